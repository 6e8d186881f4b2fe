"""The two invertible transforms in which a series is modelled: a linear one, and a logarithmic one.

Seasons and effects that add are simple in the first, and those that multiply in the second. Both are an
inverse hyperbolic sine, so both take any sign and tame gross errors.
"""

from typing import NamedTuple, Self

import torch
from torch import Tensor

from tsloom.models.units.lookback.statistics import median, typical_size

VIEWS = 2
# The linear view is straight for about this many units on either side of the centre.
STRAIGHT = 8.0
# The logarithmic view is straight under this share of a typical value.
KNEE = 0.2
# A zero that is farther from the centre makes no difference, and would cost precision.
FARTHEST_ZERO = 50.0
# In the unit, a distance counts as at most this many times those of late, and those of all but a few steps.
LIMIT, FEW = 6, 3


class Views(NamedTuple):
    centre: Tensor  # [row, 1]
    unit: Tensor  # [row, 1], a typical distance from the centre
    varies: Tensor  # [row, 1]
    # [row, view, 1], in units: how far the centre lies above the middle of the straight part, and its width.
    offset: Tensor
    knee: Tensor

    @classmethod
    def of(cls, values: Tensor, weights: Tensor, recent: Tensor, lately: Tensor, zero: Tensor) -> Self:
        """`values` is `[row, step]`. The `recent` ones set the centre, and those `lately` limit the unit."""
        centre = median(values, recent).nan_to_num(posinf=0.0)
        distances = _limited(values - centre, weights > 0, lately)
        spread, size = typical_size(distances, weights), (centre - zero).abs()
        varies = spread > 0
        unit = torch.where(varies, spread, torch.where(size > 0, size / 4, 1.0))
        height = ((centre - zero) / unit).clamp(-FARTHEST_ZERO, FARTHEST_ZERO)
        knee = KNEE * typical_size(distances / unit + height, weights) + 0.02
        offset = torch.stack([0 * height, height], dim=1)
        return cls(centre, unit, varies, offset, torch.stack([0 * knee + STRAIGHT, knee], dim=1))

    def in_units(self, values: Tensor) -> Tensor:
        return (values - self.centre) / self.unit

    def transformed(self, units: Tensor) -> Tensor:
        """`[row, step]` to `[row, view, step]`. Each view is 0 at the centre, and has a slope of 1 there."""
        bent = ((units[:, None] + self.offset) / self.knee).asinh()
        return (bent - (self.offset / self.knee).asinh()) * self._gain

    def restored(self, viewed: Tensor) -> tuple[Tensor, Tensor]:
        """`[row, view, step]` in units, and how many units a small move in the view then makes."""
        bent = (viewed / self._gain + (self.offset / self.knee).asinh()).clamp(-14, 14)
        return bent.sinh() * self.knee - self.offset, bent.detach().cosh() * self.knee / self._gain

    @property
    def _gain(self) -> Tensor:
        return (self.offset.square() + self.knee.square()).sqrt()


def _limited(distances: Tensor, seen: Tensor, lately: Tensor) -> Tensor:
    """So that neither a few typing errors nor a level of long ago makes all else look flat."""
    sizes = distances.abs() * seen
    largest = sizes.topk(min(FEW + 1, sizes.shape[1])).values
    few = (seen.sum(1, keepdim=True) // 8).clamp(max=FEW)
    limits = torch.cat([largest.gather(1, few), (sizes * lately).amax(1, keepdim=True)], dim=1)
    limit = LIMIT * torch.where(limits > 0, limits, torch.inf).amin(1, keepdim=True)
    return distances.clamp(-limit, limit)
