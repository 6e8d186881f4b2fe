"""A series whose size changes slowly but much is levelled before it is compared with itself.

Otherwise its small part is too calm, its large part too rough, and a fault in either goes unseen.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from tsloom.data.gaps import interpolated
from tsloom.tasks.detection.readings import Readings

BLOCKS, LEAST_BLOCK = 8, 4
# The trend's spline. It has pieces enough for some years of seasons, each too long to follow a fault.
PIECES, LEAST_PIECE = 24, 32
# It is fitted over and over, ever less stiffly, to the values within NEAR deviations of the last fit.
STIFFNESSES, NEAR = (100, 10, 1, 0.1, 0.01, 0.001, 0.001, 0.001), 3.0
# Of a normal distribution, in median distances from its centre.
DEVIATION = 1.4826


def levelled(readings: Readings) -> Readings:
    """Each such variable as deviations from its trend, in units of its noise at that level."""
    steps = np.arange(len(readings.values))
    if len(steps) < BLOCKS * LEAST_BLOCK:
        return readings
    blocks = steps * BLOCKS // len(steps)

    def by_block(part: np.ndarray) -> np.ndarray:
        medians = pd.DataFrame(part).groupby(blocks).median()
        return np.apply_along_axis(interpolated, 0, medians.to_numpy())

    values, errors, spreads = (part.copy() for part in (readings.values, readings.errors, readings.spreads))
    levels, noises, expected = by_block(values), by_block(np.abs(errors)), by_block(spreads)
    for variable in np.flatnonzero(_grows(levels, noises, by_block(np.abs(values - levels[blocks])))):
        level, series = levels[:, variable], pd.Series(values[:, variable])
        size_at = partial(_size, level, noises[:, variable])
        trend = _trend(series, size_at)
        size, expected_size = size_at(trend), _size(level, expected[:, variable], trend)
        deviations = (series - trend) / size
        # The signs' floors assume a spread of about 1.
        spread = max(1.0, _deviation(deviations))
        values[:, variable] = deviations / spread
        errors[:, variable] /= size * spread
        spreads[:, variable] *= DEVIATION / (expected_size * spread)
    return Readings(values, errors, spreads)


def _grows(levels: np.ndarray, noises: np.ndarray, swings: np.ndarray) -> np.ndarray:
    """`[variable]`: whether the level goes from end to end, or takes its swings along, in several moves.

    A shift that is a fault takes one or two.
    """
    span, way, moves = np.ptp(levels, axis=0), levels[-1] - levels[0], np.diff(levels, axis=0)
    is_onward = (np.abs(way) > 0.7 * span) & (np.sort(moves * np.sign(way), axis=0)[-3] > span / 10)
    ranked = np.take_along_axis(swings, levels.argsort(axis=0), axis=0)
    swells = (ranked[-2:].min(0) > 2 * ranked[:2].max(0)) & (np.sort(np.abs(moves), axis=0)[-3] > span / 10)
    return (is_onward | swells) & (span > 3 * np.median(swings, axis=0)) & (noises.min(0) > 0)


def _trend(values: pd.Series, size_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """It starts as a moving median, and from there can follow a bend, or the slope at an end, but no jump."""
    from scipy.interpolate import BSpline  # Slow to import, and every command imports the tasks.

    steps = len(values)
    pieces = np.clip(steps // LEAST_PIECE, 2, PIECES)
    basis = BSpline.design_matrix(np.arange(steps), np.arange(-3, pieces + 4) * steps / pieces, 3)
    bends, knots = np.diff(np.eye(pieces + 3), 2, axis=0), np.linspace(0, steps - 1, pieces + 1, dtype=int)
    trend = interpolated(values.rolling(steps // BLOCKS, 1, center=True).median().to_numpy())
    for stiffness in STIFFNESSES:
        size = size_at(trend)
        deviations = (values - trend) / size
        # A lasting fault may hide among a week's swings, but not in their mean.
        means = deviations.rolling(LEAST_PIECE // 2, 1, center=True).mean()
        usual = _deviation(deviations)
        is_near = (deviations.abs() <= NEAR * usual) & (
            means.abs() <= max(NEAR * _deviation(means), 2 * usual)
        )
        weights = is_near.to_numpy() / size**2
        penalty = stiffness * steps / pieces * (bends.T / size[knots] ** 2) @ bends
        gram = (basis.T * weights @ basis).toarray() + penalty
        trend = basis @ np.linalg.lstsq(gram, basis.T @ (weights * values.fillna(0).to_numpy()))[0]
    return trend


def _deviation(values: pd.Series) -> float:
    return DEVIATION * float(values.abs().median())


def _size(levels: np.ndarray, sizes: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Theil and Sen's line through the blocks, which one with a fault does not bend."""
    runs, rises = levels - levels[:, None], sizes - sizes[:, None]
    slope = np.median(rises[runs > 0] / runs[runs > 0])
    return np.maximum(np.median(sizes - slope * levels) + slope * trend, sizes.min() / 2 + 1e-12)
