"""The `model` keys of a Chronos model that is being fine-tuned."""

import importlib.util
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import PositiveInt

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.config.job import Lora, Method
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Feature, Loader
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.data.mapping import Mapper
from tsloom.models.config import ModelConfig, Rate

CHRONOS_2, BOLT = "Chronos2Pipeline", "ChronosBoltPipeline"
TRAINABLE = (CHRONOS_2, BOLT)
# The targets of a wide table that inform each other. Attention between them grows with the square.
MAX_TARGETS = 128


def is_installed() -> bool:
    """Whether the extra `tsloom[chronos]` is there."""
    found = importlib.util.find_spec("chronos")
    # Other packages are imported by the same name.
    return bool(found and found.submodule_search_locations and importlib.util.find_spec("chronos.chronos2"))


def require_package() -> None:
    if not is_installed():
        raise UserError("Chronos models need their makers' package. Run `pip install 'tsloom[chronos]'`.")


def pipeline_of(architecture: Mapping[str, Any]) -> str:
    """The name of the package's class that runs the model with this `config.json`."""
    return str(architecture.get("chronos_pipeline_class", "ChronosPipeline"))


def steps_at_once(architecture: Mapping[str, Any]) -> int:
    """The horizon of one pass through the network. A longer one is unrolled."""
    sizes = architecture["chronos_config"]
    return int(
        sizes.get("prediction_length") or sizes.get("max_output_patches", 1) * sizes["output_patch_size"]
    )


def columns_of(variables: Sequence[str], targets: int) -> np.ndarray:
    """`[variable]`: a number that the covariates named `column=category` share by column, or else -1."""
    numbers: dict[str, int] = {}
    return np.array(
        [
            numbers.setdefault(name.partition("=")[0], place) if place >= targets and "=" in name else -1
            for place, name in enumerate(variables)
        ]
    )


class ChronosConfig(ModelConfig):
    """`learnt` holds the published `architecture`, the hub model that it `rests_on`, and any `adapter`."""

    network = "tsloom.models.chronos.network:Chronos"
    methods = {"lora": 2e-4, "full": 2e-5}  # noqa: RUF012
    adjustable = ("dropout", "training_context")
    reads_future = reads_blank_future = True

    dropout: Rate = 0.0
    # A step of training reads only the end of a window: its activations grow with every patch.
    training_context: PositiveInt = 1024

    @classmethod
    def of(cls, architecture: Mapping[str, Any], hub_name: str | None) -> Self:
        """The config of a published model, with its pinned name if it came from the hub."""
        if pipeline_of(architecture) not in TRAINABLE:
            raise UserError(
                f"This Chronos model ({pipeline_of(architecture)}) only forecasts. "
                "Train amazon/chronos-2 or a Chronos-Bolt model."
            )
        learnt = {"architecture": dict(architecture), "rests_on": hub_name}
        learnt |= {"revisions": {hub_name.partition("@")[0]: hub_name}} if hub_name else {}
        return cls(kind="chronos", quantiles=architecture["chronos_config"]["quantiles"], learnt=learnt)

    @property
    def architecture(self) -> dict[str, Any]:
        return dict(self.learnt["architecture"])

    @property
    def is_bolt(self) -> bool:
        return pipeline_of(self.architecture) == BOLT

    @property
    def reads_other_variables(self) -> bool:
        return not self.is_bolt

    @property
    def unread(self) -> tuple[str, ...]:
        return ("description", "variable_descriptions", "static")

    @property
    def longest_history(self) -> int | None:
        return int(self.architecture["chronos_config"]["context_length"]) if self.learnt else None

    def max_targets(self, info: DatasetInfo) -> int:
        return MAX_TARGETS

    def adapted_by(self, method: Method | None, lora: Lora) -> Self:
        if method != "lora":
            return self.learn(rests_on=None)
        adapter = self.learnt.get("adapter", lora.model_dump())
        if lora.changed() and adapter != lora.model_dump():
            warn("The model's own adapter goes on training, with the `lora.rank` and `lora.alpha` it has.")
        return self.learn(adapter=adapter)

    @property
    def rests_on(self) -> str | None:
        return self.learnt["rests_on"] if "adapter" in self.learnt else None

    def stores(self, weight: str) -> bool:
        return not self.rests_on or ".adapter." in weight

    def fitted(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        if "architecture" not in self.learnt:
            raise UserError("A chronos model starts from published weights. Write `model: amazon/chronos-2`.")
        require_package()
        if max(dataset.info.horizon for dataset in datasets) > (most := steps_at_once(self.architecture)):
            notice(
                f"This model forecasts {most} steps at a time, so it trains on the horizon's first {most}."
            )
        return self

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        super().check(info, known)
        if self.is_bolt and info.covariates:
            warn(f"{info.name}: Chronos-Bolt reads no `covariates`. Use amazon/chronos-2 for them.")

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        columns = columns_of(loader.info.variables, loader.info.targets)
        return (partial(_columns, columns),) if columns.max() >= 0 and not self.is_bolt else ()


def _columns(columns: np.ndarray, windows: Windows, cut: WindowBatch) -> Arrays:
    return {"columns": np.tile(columns[cut.variables], (len(cut.series), 1))}
