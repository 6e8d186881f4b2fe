"""What each adaptation method trains in UniTS, and how a base model's weights are made to fit."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from torch import Tensor
from torch.nn import functional

from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.model import dataset_key
from tsloom.models.tuning import Tuning
from tsloom.models.units.tokens import uses_cls

_PER_DATASET = ("tokens.datasets.", "classes.")


def units_tuning(method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
    """Other datasets' tokens, and towers that these datasets do not use, never move."""
    own = tuple(f"{group}{dataset_key(info.name)}." for info in infos for group in _PER_DATASET)
    masked = any(info.objective == "masked" for info in infos)
    used = {
        "gen_tower.": masked or any(info.task != "classify" for info in infos),
        "quantile_tower.": masked or any(info.task == "forecast" for info in infos),
        "cls_tower.": any(map(uses_cls, infos)),
        "tokens.cls": any(map(uses_cls, infos)),
        "echo_tower.": masked,
    }
    if method == "prompt":
        return Tuning(train=own)
    if method == "head":
        towers = (part for part in ("gen_tower.", "quantile_tower.") if used[part])
        return Tuning(train=(*(part for part in own if part.startswith("classes.")), *towers))
    if method == "lora":
        return Tuning(train=own, lora=("blocks.", *(part for part in used if used[part])))
    return Tuning(train=("", *own), freeze=(*_PER_DATASET, *(part for part in used if not used[part])))


def resized_prompts(prompts: Tensor, count: int) -> Tensor:
    """`[..., prompt, width]`, stretched to `count` prompts."""
    stretched = functional.interpolate(prompts.view(-1, *prompts.shape[-2:]).mT, count, mode="linear")
    return stretched.mT.reshape(*prompts.shape[:-2], count, -1)


def folded_classes(weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """Each `averaged` class embedding plus its `trained` part, for a model that keeps only the former."""
    owners = [name.removesuffix("trained") for name in weights if fnmatchcase(name, "classes.*.trained")]
    return {f"{owner}averaged": weights[f"{owner}averaged"] + weights[f"{owner}trained"] for owner in owners}
