"""How a model was pretrained, which its folder keeps so that a later job can go on in the same way."""

from typing import Any

from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import Objective
from tsloom.config.job import Masking
from tsloom.config.strict import Strict

# The keys of `train` that belong to the model, and not to one run of it.
INHERITED = {"optimizer", "lr", "betas", "weight_decay", "clip", "schedule", "accumulate"}


class Recipe(Strict):
    objective: Objective
    masking: Masking
    # The `INHERITED` keys, as they were when the weights were first trained.
    train: dict[str, Any]
    # The usual batch, as a number of the standard windows of `data/corpus/sizes.py`.
    batch_size: int
    # The job's `synthetic://` entries, each with its context, batch size and weight.
    generated: tuple[dict[str, Any], ...] = ()

    @property
    def entries(self) -> tuple[DatasetOptions, ...]:
        return tuple(DatasetOptions.parse(entry, "the model's recipe") for entry in self.generated)
