"""Sample paths, by a Gaussian copula: correlated normal paths, each step mapped through its quantiles."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from tsloom.planning.dependence import correlate, posterior
from tsloom.planning.marginals import Marginals

# Series share this many sources of randomness, in the proportions in which their past errors agreed.
FACTORS = 64
# The paths of so many values are in memory at a time.
CHUNK_VALUES = 500_000
# Quantiles of totals come from this many paths, or more if too few would lie beyond the farthest.
TOTAL_PATHS, BEYOND, MOST_PATHS = 1024, 10, 2**16
_SOBOL_DIMENSIONS = 21_201


@dataclass(frozen=True)
class Sampler:
    """Paths of one number are one scenario, in which series move together as their errors have."""

    horizon: int
    samples: int
    seed: int = 0

    def paths(self, marginals: Marginals, *, whole_numbers: bool = False) -> np.ndarray:
        """`[row, step, sample]`. With `whole_numbers`, they are rounded so that their totals are kept."""
        choices, factors = self._shared
        shocks = (_loadings(marginals) @ factors).reshape(-1, self.horizon + 2, self.samples)
        paths = _paths(marginals, shocks[:, 1:], choices)
        if not whole_numbers:
            return paths
        start = ndtr(shocks[:, :1]).astype(float).clip(1e-6, 1 - 1e-6)
        return np.diff(np.floor(paths.cumsum(axis=1) + start), axis=1, prepend=0)

    def chunks(self, series: int, targets: int = 1) -> Iterator[np.ndarray]:
        """The places of so many `series`, in runs whose paths take little memory."""
        size = max(1, CHUNK_VALUES // (targets * self.horizon * self.samples))
        return (np.arange(first, min(first + size, series)) for first in range(0, series, size))

    @cached_property
    def _shared(self) -> tuple[np.ndarray, np.ndarray]:
        random = np.random.default_rng(self.seed)
        choices = (random.permutation(self.samples) + random.random(self.samples)) / self.samples
        return choices, random.standard_normal((FACTORS, (self.horizon + 2) * self.samples), np.float32)


def cumulative_quantiles(marginals: Marginals, levels: Sequence[float], samples: int | None) -> np.ndarray:
    """`[row, step, level]`, the quantiles of the totals up to each step.

    Args:
        marginals: With scores.
        levels: The levels to give.
        samples: The number of paths, if not the default. They are quasi-random, and the same at every call.
    """
    from scipy.stats.qmc import LatinHypercube, Sobol

    rows, horizon = marginals.point.shape
    needed = np.clip(BEYOND / min(*levels, 1 - max(levels)), TOTAL_PATHS, MOST_PATHS)
    samples = samples or 2 ** int(np.ceil(np.log2(needed)))
    with warnings.catch_warnings(action="ignore"):  # Sobol's points are most even in powers of two.
        engine = Sobol if horizon + 2 <= _SOBOL_DIMENSIONS else LatinHypercube
        points = engine(horizon + 2, seed=0).random(samples).T.clip(1e-9, 1 - 1e-9)
    shocks, places = ndtri(points[None, 1:]), (np.array(levels) * samples).astype(int)
    found = np.empty((rows, horizon, len(levels)))
    for chunk in Sampler(horizon, samples).chunks(rows):
        found[chunk] = np.sort(_paths(marginals.take(chunk), shocks, points[0]).cumsum(axis=1))[..., places]
    return found


def _paths(marginals: Marginals, shocks: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """The first step of `shocks` is that of a level which is not yet known, and lasts throughout."""
    assert marginals.scores is not None
    normal = correlate(shocks[:, 1:], posterior(marginals.scores), choices)
    if (share := marginals.level_share[:, None, None]).any():
        normal = np.sqrt(1 - share) * normal + np.sqrt(share) * shocks[:, :1]
    return marginals.distribution.draw(ndtr(normal))


def _loadings(marginals: Marginals) -> np.ndarray:
    """`[row, factor]`, each row of length 1. The product of two rows is the correlation of their errors."""
    assert marginals.scores is not None
    scores = marginals.scores.reshape(len(marginals.scores), -1)
    # A series with no errors at all moves on its own.
    untested = np.flatnonzero(~np.nan_to_num(scores).any(axis=1))
    projection = np.linalg.qr(np.random.default_rng(0).normal(size=(max(scores.shape[1], FACTORS), FACTORS)))[
        0
    ]
    loadings = np.nan_to_num(scores) @ projection[: scores.shape[1]]
    for row, random in zip(untested, marginals.take(untested).generators(1), strict=True):
        loadings[row] = random.normal(size=FACTORS)
    return (loadings / np.linalg.norm(loadings, axis=1, keepdims=True)).astype(np.float32)
