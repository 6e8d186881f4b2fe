"""What UniTS keeps from a base model, and what each adaptation method trains."""

from collections.abc import Sequence

from torch import Tensor
from torch.nn import functional

from pipeline.config.card import Card
from pipeline.config.job import Method
from pipeline.models.tuning import Tuning
from pipeline.models.units.tokens import dataset_key, uses_cls

_PER_DATASET = ("tokens.datasets.", "classes.")


def units_tuning(method: Method | None, cards: Sequence[Card]) -> Tuning:
    """Other datasets' tokens, and towers that these datasets do not use, never move."""
    own = tuple(f"{group}{dataset_key(card.name)}." for card in cards for group in _PER_DATASET)
    masked = any(card.objective == "masked" for card in cards)
    used = {
        "gen_tower.": masked or any(card.task != "classify" for card in cards),
        "quantile_tower.": masked or any(card.task == "forecast" for card in cards),
        "cls_tower.": any(map(uses_cls, cards)),
        "tokens.cls": any(map(uses_cls, cards)),
        "echo_tower.": masked,
    }
    if method == "prompt":
        return Tuning(train=own)
    if method == "lora":
        return Tuning(train=own, lora=("blocks.", *(part for part in used if used[part])))
    return Tuning(train=("", *own), freeze=(*_PER_DATASET, *(part for part in used if not used[part])))


def inheritance(
    weights: dict[str, Tensor], base_cards: Sequence[Card], cards: Sequence[Card], prompts: int
) -> dict[str, Tensor]:
    """The base's weights under our names for its datasets, with prompts resized to our number of them."""
    keys = {dataset_key(old.name): dataset_key(new.name) for old, new in zip(base_cards, cards, strict=False)}
    inherited = {}
    for name, tensor in weights.items():
        if name.endswith(".prompt") and tensor.shape[-2] != prompts:
            stretched = functional.interpolate(tensor.view(-1, *tensor.shape[-2:]).mT, prompts, mode="linear")
            tensor = stretched.mT.reshape(*tensor.shape[:-2], prompts, -1)
        inherited[".".join(keys.get(part, part) for part in name.split("."))] = tensor
    # Going on with a dataset that the base knows, its tokens are where to start.
    for old, new in ((old, new) for old in base_cards for new in cards[len(base_cards) :]):
        if (old.name, old.variables, old.task) == (new.name, new.variables, new.task):
            source, destination = (
                f"tokens.datasets.{key}." for key in (keys[dataset_key(old.name)], dataset_key(new.name))
            )
            inherited |= {
                name.replace(source, destination): inherited[name]
                for name in inherited
                if name.startswith(source)
            }
    return inherited
