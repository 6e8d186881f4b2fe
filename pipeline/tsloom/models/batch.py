"""A batch as a model sees it."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tsloom.compat import released, with_released_extras
from tsloom.data.loading.loader import Arrays, Loader

# What is scored, or used only for scoring, never reaches a model.
_WITHHELD = {"target", "flags", "fresh", "ends", "series", "dataset"}


@released("exercise")
@dataclass(frozen=True)
class Batch:
    task: str
    # The training dataset whose own parameters apply; None for data that the model has not seen.
    dataset: str | None
    inputs: Tensor  # [batch, step, variable], scaled; NaN is missing, hidden or padding
    length: Tensor  # [batch], the last steps of `inputs` that are not padding
    variables: Tensor  # [variable], positions among the dataset's variables
    padded: bool
    # How many of the first variables are predicted.
    targets: int
    horizon: int
    # `uniform` [batch], a draw from [0, 1) per window, in training; `future` [batch, horizon, covariate];
    # and whatever the model's features add.
    extras: dict[str, Tensor]

    @classmethod
    def of(cls, arrays: Arrays, loader: Loader, dataset: str | None, device: torch.device) -> "Batch":
        tensors = {name: to_device(array, device) for name, array in arrays.items() if name not in _WITHHELD}
        return cls(
            task=loader.task.name,
            dataset=dataset,
            inputs=tensors.pop("inputs"),
            length=tensors.pop("length"),
            variables=tensors.pop("variables"),
            padded=bool(arrays["length"].min() < arrays["inputs"].shape[1]),
            targets=int((arrays["variables"] < loader.info.targets).sum()),
            horizon=loader.info.horizon,
            extras=with_released_extras(tensors),
        )

    def at(self, positions: np.ndarray | None) -> "Batch":
        """As the variables at these positions of its dataset, if it holds only some of them."""
        return (
            self if positions is None else replace(self, variables=to_device(positions, self.inputs.device))
        )

    def rows(self, rows: slice) -> "Batch":
        """Some of its windows, provided that every extra has a row for each."""
        extras = {name: extra[rows] for name, extra in self.extras.items()}
        return replace(self, inputs=self.inputs[rows], length=self.length[rows], extras=extras)


def to_device(array: np.ndarray, device: torch.device) -> Tensor:
    tensor = torch.from_numpy(array if array.flags.writeable else array.copy())
    return (tensor.pin_memory() if device.type == "cuda" else tensor).to(device, non_blocking=True)
