"""What several steps read off a batch."""

import torch
from torch import Tensor

from tsloom.data.datasets.seasonality import YEAR
from tsloom.io.time.dates import DAY
from tsloom.models.batch import Batch


def whole_past(batch: Batch) -> Tensor:
    """`[batch, step, variable]`: the inputs, after any `earlier` steps that only the week's shape reads."""
    return torch.cat([batch.extras.get("earlier", batch.inputs[:, :0]), batch.inputs], dim=1)


def floor_of(batch: Batch, inputs: Tensor) -> Tensor:
    """`[batch, 1, target]`: the user's zero if no input lies under it, and else minus infinity."""
    zero = batch.extras["zero"][:, None, : batch.targets]
    return zero.masked_fill((inputs[..., : batch.targets] < zero).any(1, keepdim=True), -torch.inf)


def steps_a_day(batch: Batch) -> Tensor:
    """`[batch]`, and 0 where the step is unknown."""
    return batch.extras["seasonality"][:, 2] / (YEAR / DAY)
