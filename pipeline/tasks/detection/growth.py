"""A series whose size changes slowly but much is levelled before it is compared with itself.

Otherwise its small part is too calm, its large part too rough, and a fault in either goes unseen.
"""

import numpy as np
import pandas as pd

from pipeline.data.gaps import bridged
from pipeline.tasks.detection.evidence import Readings

BLOCKS, LEAST_BLOCK = 8, 4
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
        return np.apply_along_axis(bridged, 0, medians.to_numpy())

    values, errors, spreads = (part.copy() for part in (readings.values, readings.errors, readings.spreads))
    levels, noises, expected = by_block(values), by_block(np.abs(errors)), by_block(spreads)
    centres = (np.arange(-1, BLOCKS + 1) + 0.5) * len(steps) / BLOCKS
    for variable in np.flatnonzero(_grows(levels, noises, by_block(np.abs(values - levels[blocks])))):
        level, series = levels[:, variable], pd.Series(values[:, variable])
        trend = np.interp(steps, centres, np.pad(level, 1, "reflect", reflect_type="odd"))
        trend += _drift(series - trend)
        size, expected_size = (_size(level, part[:, variable], trend) for part in (noises, expected))
        deviations = (series - trend) / size
        deviations -= _drift(deviations)
        # The signs' floors assume a spread of about 1.
        spread = max(1.0, DEVIATION * deviations.abs().median())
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


def _drift(values: pd.Series) -> np.ndarray:
    """A moving median, and again without what stood far from it, so that a fault does not drag it."""
    kept = values
    for _ in range(2):
        drift = bridged(kept.rolling(len(kept) // BLOCKS, 1, center=True).median().to_numpy())
        distances = (values - drift).abs()
        kept = values.where(distances <= 2 * DEVIATION * distances.median())
    return drift


def _size(levels: np.ndarray, sizes: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Theil and Sen's line through the blocks, which one with a fault does not bend."""
    runs, rises = levels - levels[:, None], sizes - sizes[:, None]
    slope = np.median(rises[runs > 0] / runs[runs > 0])
    return np.maximum(np.median(sizes - slope * levels) + slope * trend, sizes.min() / 2 + 1e-12)
