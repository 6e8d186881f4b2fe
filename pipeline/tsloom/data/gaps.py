"""Filling gaps, without a model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsloom.common.ridge import RidgeRegression
from tsloom.compat import released_names


def interpolated(values: np.ndarray) -> np.ndarray:
    """`[step]`, with straight lines across gaps and the nearest value at its ends. All NaN stays so."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else values


def seasonal_part(values: np.ndarray, season: int) -> np.ndarray:
    """`[step]`: the mean swing of each step's phase. It is zero if under two seasons are observed."""
    seen, phase = ~np.isnan(values), np.arange(len(values)) % season
    swings = np.zeros(len(values))
    if season < 2 or seen.sum() < 2 * season:
        return swings
    # Gaps flatten the first estimate of the trend, and each round mends that a little.
    for _ in range(3):
        trend = pd.Series(interpolated(values - swings)).rolling(season, 1, center=True).mean().to_numpy()
        means = np.bincount(phase[seen], (values - trend)[seen], season)
        counts = np.bincount(phase[seen], minlength=season)
        profile = interpolated(np.tile(means / np.where(counts, counts, np.nan), 3))[season : 2 * season]
        swings = (profile - profile.mean())[phase]
    return swings


def runs(mask: np.ndarray) -> np.ndarray:
    """`[run, 2]`: where each run of True starts and stops."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def from_edges(
    values: np.ndarray, others: np.ndarray, gap: slice, season: int, levels: Sequence[float]
) -> np.ndarray:
    """`[1 + level, step]`: the long `gap` of `values` filled, and then its quantiles.

    `others` `[step, variable]` explain what they can. The rest is its season, on a line between its levels
    at the two edges. The band is as wide as that rest strays from those levels outside the gap.
    """
    seen = ~np.isnan(values)
    others = others[
        :, (np.isnan(others[gap]).mean(axis=0) < 0.2) & (np.isnan(others[seen]).mean(axis=0) < 0.5)
    ]
    explained = _explained(values, others, season) if others.size else 0
    swings = explained + seasonal_part(values - explained, season)
    rest, near = values - swings, max(season, 8)
    sides = [side[~np.isnan(side)] for side in (rest[: gap.start][::-1], rest[gap.stop :])]
    sides = [side for side in sides if len(side)]
    edges = [side[:near].mean() for side in sides]
    filled = swings[gap] + np.linspace(edges[0], edges[-1], gap.stop - gap.start)
    strays = np.concatenate([side - edge for side, edge in zip(sides, edges, strict=True)])
    return filled + np.r_[0, np.quantile(np.r_[strays, -strays], levels)][:, None]


def _explained(values: np.ndarray, others: np.ndarray, season: int) -> np.ndarray:
    """By a ridge regression of changes, so that a trend or a season that they merely share is no cause."""
    lines = np.apply_along_axis(interpolated, 0, others)
    changes, moves = values[season:] - values[:-season], lines[season:] - lines[:-season]
    changes, moves = changes[~np.isnan(changes)], moves[~np.isnan(changes)]
    ridge = RidgeRegression().add(moves, changes[:, None])
    penalties = ridge.gram.diagonal() * (0.01 + moves.shape[1] / max(len(changes), 1)) + 1e-12
    return (lines - lines.mean(axis=0)) @ ridge.weights(penalties)[:, 0]


__getattr__ = released_names(__name__)
