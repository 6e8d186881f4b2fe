"""A model without its weights: the `config.json` of a model folder."""

import json
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.compat import released
from tsloom.config.info import FittedInfo
from tsloom.config.recipe import Recipe
from tsloom.config.secrets import redacted
from tsloom.data.loading.loader import Loader
from tsloom.data.mapping import Mapper, in_process
from tsloom.models.config import ModelConfig
from tsloom.models.published import Published, published_weights
from tsloom.models.registry import model_config
from tsloom.models.weights import WeightsFile

if TYPE_CHECKING:
    from tsloom.models.model import Model

# Later versions only add keys. 2: each dataset's `footprint` and `normal_scores`. 3: its `normal`.
# 4: its `blend`, and UniTS's `delays`, `month_days`, `recurrences`, `outliers` and `log_scale`.
# 5: a scaler's `totals`, and UniTS's `holidays`, `running_totals`, `single_year`,
# `week_shape` and `wall_clock`.
# 6: `sha256`, the digest of the weights, the `revisions` of hub models in `learnt`, the kind chronos,
# `recipe`, each dataset's `calibration`, `whole_context` and `zero_shot`, and a blend's `effects`.
FORMAT_VERSION = 6
CONFIG = "config.json"
WEIGHTS = "model.safetensors"


@released("cards")
@dataclass(frozen=True)
class ModelSpec:
    config: ModelConfig
    # Every dataset that the weights have seen, in this run or in those it started from.
    infos: tuple[FittedInfo, ...]
    # The names of those in the latest run.
    latest: tuple[str, ...]
    # The digest of the weights in the folder that it was read from.
    sha256: str | None = field(default=None, compare=False)
    # How it was pretrained. An adapted model keeps that of its base.
    recipe: Recipe | None = None

    @classmethod
    def read(cls, folder: Location) -> "ModelSpec":
        if published := Published.at(folder):
            return cls(published.config(), (), ())
        file = folder / CONFIG
        try:
            saved = json.loads(file.read_bytes())
            if saved["format_version"] > FORMAT_VERSION:
                raise UserError(f"{folder} was written by a newer tsloom. Upgrade tsloom to load it.")
            infos = tuple(FittedInfo.parse(info, str(file)) for info in saved["datasets"])
            config = model_config(saved["model"], str(file))
            recipe = Recipe.parse(saved["recipe"], str(file)) if saved.get("recipe") else None
            return cls(config, infos, tuple(saved["latest"]), saved.get("sha256"), recipe)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is not the config of a tsloom model ({error!r}).") from error

    def weights_in(self, folder: Location) -> WeightsFile:
        """The weights of the model that was read from `folder`."""
        if published := Published.at(folder):
            return published_weights(published.name)
        base = published_weights(self.config.rests_on) if self.config.rests_on else None
        return WeightsFile(folder / WEIGHTS, self.sha256, base=base)

    def write(self, folder: Location) -> None:
        saved = {
            "format_version": FORMAT_VERSION,
            "sha256": self.sha256,
            "model": self.config.model_dump(mode="json"),
            "recipe": self.recipe and self.recipe.model_dump(mode="json"),
            "latest": self.latest,
            "datasets": [info.model_dump(mode="json") for info in self.infos],
        }
        (folder / CONFIG).write(redacted(json.dumps(saved, indent=1)), durable=True)

    def build(self) -> "Model":
        return self.config.build(self.infos)

    def configure(self, loader: Loader, known: FittedInfo | None, mapper: Mapper = in_process) -> Loader:
        """`loader`, giving batches as this model needs them."""
        self.config.check(loader.info, known)
        if not loader.task.per_case and self.infos and all(info.classes for info in self.infos):
            raise UserError(
                f"The model has only learnt to classify. Teach it {loader.task.name} with `tsloom adapt`."
            )
        if not len(loader):
            return loader
        return replace(
            loader, patch=self.config.mask_patch, features=self.config.features(loader, known, mapper)
        )
