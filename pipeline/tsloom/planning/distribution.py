"""A whole distribution for each step, made from a model's few quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np

from tsloom.models.forecasting import at_levels

# Each added level leaves this share of the probability that lay beyond the one before, down to the least.
TAIL_RATIO, LEAST_PROBABILITY = 1 / 3, 1e-6
# A series is intermittent if this share of its recent steps is zero, and none is negative.
ZERO_SHARE, RECENT_STEPS = 0.25, 365
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Distribution:
    """A quantile function that is linear between its levels, which run from nearly 0 to nearly 1.

    Attributes:
        levels: `[level]`, ascending.
        quantiles: `[row, step, level]`.
    """

    levels: np.ndarray
    quantiles: np.ndarray

    @classmethod
    def with_tails(cls, quantiles: np.ndarray, levels: Sequence[float], past: np.ndarray) -> Self:
        """A model's quantiles as they are, and exponential tails beyond them.

        Args:
            quantiles: `[row, step, level]`.
            levels: At least two, ascending.
            past: `[row, step]`. A row that was never negative gets no tail below zero.
        """
        own = np.asarray(levels, float)
        below, falls = _tail(-quantiles[..., 1::-1], 1 - own[1::-1])
        above, rises = _tail(quantiles[..., -2:], own[-2:])
        lower, upper = quantiles[..., :1] - falls[..., ::-1], quantiles[..., -1:] + rises
        signed = np.asarray((past < 0).any(axis=1))
        lower = np.maximum(lower, np.where(signed[:, None, None], -np.inf, quantiles[..., :1].clip(max=0)))
        if (sparse := is_intermittent(past)).any():
            orders = _large_orders(quantiles[sparse, :, -1], own[-1], 1 - above, past[sparse])
            upper[sparse] = np.maximum(upper[sparse], orders)
        return cls(np.r_[below[::-1], own, 1 - above], np.concatenate([lower, quantiles, upper], axis=2))

    @property
    def mean(self) -> np.ndarray:
        """`[row, step]`."""
        return self.quantiles @ self._weights

    @property
    def std(self) -> np.ndarray:
        """`[row, step]`."""
        return np.sqrt((self.quantiles - self.mean[..., None]) ** 2 @ self._weights)

    def at(self, levels: Sequence[float]) -> np.ndarray:
        """`[row, step, level]`, the quantiles at these levels."""
        return at_levels(self.quantiles, self.levels.tolist(), levels)

    def draw(self, probabilities: np.ndarray) -> np.ndarray:
        """The quantiles at levels that differ by row and step, both `[row, step, sample]`."""
        places = np.interp(probabilities, self.levels, np.arange(len(self.levels)))
        below = places.astype(np.intp).clip(max=len(self.levels) - 2)
        low, high = (np.take_along_axis(self.quantiles, at, 2) for at in (below, below + 1))
        return low + (places - below) * (high - low)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """The probability of less than `values`, both `[row, step]`."""
        above = (self.quantiles < values[..., None]).sum(axis=2).clip(1, len(self.levels) - 1)
        low, high = (
            np.take_along_axis(self.quantiles, at[..., None], 2)[..., 0] for at in (above - 1, above)
        )
        share = np.divide(values - low, high - low, out=1.0 * (values > high), where=high > low).clip(0, 1)
        return self.levels[above - 1] + share * np.diff(self.levels)[above - 1]

    def clipped(self, low: np.ndarray | float, high: np.ndarray | float) -> Self:
        """With the probability beyond the bounds put on them. Bounds broadcast against `[row, step]`."""
        return replace(self, quantiles=self.quantiles.clip(np.expand_dims(low, -1), np.expand_dims(high, -1)))

    def widened(self, spread: np.ndarray) -> Self:
        """With the same mean, but a level that is itself uncertain, by a share `spread` of it, `[row]`."""
        mean = self.mean
        own = np.divide(self.std, mean, out=np.zeros_like(mean), where=mean > 0)
        added = (np.hypot(own, spread[:, None]) - own) * (mean > 0)
        scores = np.array([_NORMAL.inv_cdf(level) for level in self.levels])
        wider = np.sort(self.quantiles * np.exp(np.sqrt(np.log1p(added**2))[..., None] * scores))
        ratio = np.divide(mean, wider @ self._weights, out=np.ones_like(mean), where=added > 0)
        return replace(self, quantiles=wider * ratio[..., None])

    @property
    def _weights(self) -> np.ndarray:
        return np.diff(np.r_[0, (self.levels[1:] + self.levels[:-1]) / 2, 1])


def is_intermittent(past: np.ndarray) -> np.ndarray:
    """`[row]`, whether `past`, `[row, step]`, is demand that is often zero."""
    recent = past[:, -RECENT_STEPS:]
    often = (recent == 0).sum(axis=1) >= ZERO_SHARE * (~np.isnan(recent)).sum(axis=1)
    return often & (recent > 0).any(axis=1) & ~(recent < 0).any(axis=1)


def row_quantiles(values: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """`[row, level]` of `[row, value]`, without its NaN. It is many times faster than `np.nanquantile`."""
    ordered, last = np.sort(values), ((~np.isnan(values)).sum(axis=1, keepdims=True) - 1).clip(0)
    places = (np.asarray(levels) * (last + 1) - 0.5).clip(0, last)
    low, high = (np.take_along_axis(ordered, at(places).astype(int), 1) for at in (np.floor, np.ceil))
    return low + places % 1 * (high - low)


def _tail(outer: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability beyond each added level, and how far its quantile lies beyond the last of `outer`.

    The tail starts with the slope that a normal distribution through the two `outer` quantiles has there.
    """
    inner, last = map(_NORMAL.inv_cdf, levels)
    left = 1 - levels[1]
    steps = np.arange(1, max(1, np.ceil(np.log(LEAST_PROBABILITY / left) / np.log(TAIL_RATIO))) + 1)
    scale = np.diff(outer) / (last - inner) * left / _NORMAL.pdf(last)
    return left * TAIL_RATIO**steps, scale * steps * -np.log(TAIL_RATIO)


def _large_orders(top: np.ndarray, level: float, added: np.ndarray, past: np.ndarray) -> np.ndarray:
    """`[row, step, added]`: the upper tail of each row's past, scaled to meet the model's `top` quantile.

    Much of sparse demand comes in orders that are too rare for the model's highest quantile to show.
    """
    seen = row_quantiles(past[:, -RECENT_STEPS:], np.r_[level, added])
    ratio = np.divide(top, seen[:, :1], out=np.ones_like(top), where=seen[:, :1] > 0)
    return top[..., None] + ratio.clip(0, 1)[..., None] * (seen[:, None, 1:] - seen[:, None, :1])
