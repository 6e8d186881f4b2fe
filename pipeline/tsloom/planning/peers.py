"""What a group of established series has in common: a level, a course over time, and covariates' lifts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tsloom.planning.distribution import row_quantiles

# A series' own level is taken as constant over so many steps, or over a season if that is longer.
BLOCK = 28
# A lift is at most this factor, up or down. A step under the least, as of a closed shop, shows no level.
MOST_LIFT, LEAST_FACTOR = 1000.0, 0.1
# A single peer shows no spread of levels. This is assumed, as a standard deviation of logarithms.
LONE_SPREAD = 1.0
_ITERATIONS = 10


@dataclass(frozen=True)
class Peers:
    """Some series, as they would have gone with every covariate at its usual value.

    Attributes:
        slopes: `[covariate]`, the logarithm of each one's lift for each unit of its deviation.
        shapes: `[peer, step]`, each one's values over its own mean.
        index: `[step]`, the mean of `shapes`.
        levels: `[peer]`, those means, as the latest steps would put them.
    """

    slopes: np.ndarray
    shapes: np.ndarray
    index: np.ndarray
    levels: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, deviations: np.ndarray, season: int, prior: np.ndarray) -> Self:
        """Learn from series that each have a positive mean.

        Args:
            values: `[peer, step]`.
            deviations: `[peer, covariate, step]`, of the covariates from their usual values.
            season: The steps in a season.
            prior: The slopes that hold where these series show none.
        """
        slopes = _slopes(values.clip(0), deviations, season, prior) if len(prior) else prior
        plain = deflated(values, lift(slopes, deviations))
        means = _mean(plain, axis=1)
        shapes = plain / np.where(means > 0, means, np.nan)[:, None]
        index, latest = _mean(shapes, axis=0), slice(-max(2 * BLOCK, season), None)
        recent = _ratio(plain[:, latest], index[latest])
        return cls(slopes, shapes, index, np.where(np.isnan(recent), means, recent))

    def level_of(self, plain: np.ndarray) -> tuple[float, float]:
        """The level of a new series, and its uncertainty as a share of it.

        Its own values count for more as they grow in number, and as the peers differ in level.

        Args:
            plain: `[step]`, its values without any lift, on the peers' steps.
        """
        levels = self.levels[self.levels > 0]
        usual = float(levels.mean()) if len(levels) else 0.0
        between = float(np.log(levels).var(ddof=1)) if len(levels) > 1 else LONE_SPREAD**2
        seen = ~np.isnan(plain + self.index)
        if (exposure := self.index[seen].sum()) <= 0:
            return usual, between**0.5
        noise = np.nanmean(np.diff(self.shapes - self.index) ** 2) / 2 * seen.sum() / exposure**2
        own, noise = plain[seen].sum() / exposure, float(np.nan_to_num(noise))
        # A series far from all its peers is evidence that levels differ more than theirs show.
        between = max(between, np.log(own / usual) ** 2 - noise if own > 0 and usual > 0 else 0, 1e-12)
        weight = between / (between + noise)
        level = (
            own**weight * usual ** (1 - weight)
            if own > 0 and usual > 0
            else weight * own + (1 - weight) * usual
        )
        return float(level), float((1 - weight) * between) ** 0.5

    def history(self, random: np.random.Generator) -> np.ndarray:
        """`[step]`, a past at level 1. Each step is that of a random peer, so it is as noisy as they are."""
        keys = np.where(np.isnan(self.shapes), -1, random.random(self.shapes.shape))
        return np.take_along_axis(self.shapes, keys.argmax(axis=0)[None], 0)[0]


def deviations_of(covariates: np.ndarray, usual: np.ndarray, relative: np.ndarray) -> np.ndarray:
    """`[series, covariate, step]`, how far covariates lie from their `usual` values. A blank does not.

    Args:
        covariates: `[series, covariate, step]`.
        usual: `[series, covariate]`.
        relative: `[covariate]`, whether it counts by the logarithm of its ratio, as a price does.
    """
    usual = usual[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = np.where(relative[:, None], np.log(covariates / usual), covariates - usual)
    return np.where(np.isfinite(deviations), deviations, 0)


def medians(values: np.ndarray) -> np.ndarray:
    """Over the last axis, without NaN."""
    return row_quantiles(values.reshape(-1, values.shape[-1]), [0.5]).reshape(values.shape[:-1])


def lift(slopes: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """`[..., step]`, the factor by which covariates, `[..., covariate, step]`, multiply a series."""
    return np.exp((slopes[..., None] * deviations).sum(axis=-2).clip(-np.log(MOST_LIFT), np.log(MOST_LIFT)))


def deflated(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """`values` without their lift."""
    return values / np.where(factors < LEAST_FACTOR, np.nan, factors)


def _slopes(values: np.ndarray, deviations: np.ndarray, season: int, prior: np.ndarray) -> np.ndarray:
    """By Poisson regression, with a level for each block of each series, and seasonal factors."""
    block = season * -(-BLOCK // season)
    padding = -values.shape[1] % block
    values = np.pad(values / _mean(values, axis=1)[:, None], ((0, 0), (padding, 0)), constant_values=np.nan)
    seen, values = ~np.isnan(values).reshape(-1, block), np.nan_to_num(values).reshape(-1, block)
    deviations = (
        np.pad(deviations, ((0, 0), (0, 0), (padding, 0))).swapaxes(0, 1).reshape(len(prior), -1, block)
    )
    places, slopes, seasonal = np.arange(block) % season, prior.copy(), np.ones(block)
    # The prior weighs as much as one step at a typical deviation.
    sizes = (deviations**2).sum(axis=(1, 2)) / (deviations != 0).sum(axis=(1, 2)).clip(1)
    penalty = np.where(sizes > 0, sizes, 1)
    for _ in range(_ITERATIONS):
        expected = seen * seasonal * lift(slopes, deviations.swapaxes(0, 1))
        expected *= (values.sum(axis=1) / expected.sum(axis=1).clip(1e-12))[:, None]
        change = np.bincount(places, values.sum(axis=0)) / np.bincount(places, expected.sum(axis=0)).clip(
            1e-12
        )
        seasonal, expected = seasonal * change[places], expected * change[places]
        centres = (deviations * expected).sum(axis=2) / expected.sum(axis=1).clip(1e-12)
        centred = (deviations - centres[..., None]).reshape(len(prior), -1)
        gradient = centred @ (values - expected).ravel() - penalty * (slopes - prior)
        step = np.linalg.solve((centred * expected.ravel()) @ centred.T + np.diag(penalty), gradient)
        slopes += step / max(1, np.abs(step * np.sqrt(penalty)).max())
    return slopes


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    count = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def _ratio(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    exposure = np.nansum(0 * values + index, axis=1)
    return np.nansum(values, axis=1) / np.where(exposure > 0, exposure, np.nan)
