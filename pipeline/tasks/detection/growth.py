"""A series that grows or shrinks throughout is levelled before it is compared with itself.

Otherwise its small end is too calm, its large end too rough, and a fault at the small end goes unseen.
"""

import numpy as np
import pandas as pd

from pipeline.tasks.detection.evidence import Readings

BLOCKS, LEAST_BLOCK = 8, 4
# Of a normal distribution, in median distances from its centre.
DEVIATION = 1.4826


def levelled(readings: Readings) -> Readings:
    """Each variable with a steady trend, as deviations from it in units of its noise at that level."""
    steps = np.arange(len(readings.values))
    if len(steps) < BLOCKS * LEAST_BLOCK:
        return readings
    blocks = steps * BLOCKS // len(steps)

    def by_block(part: np.ndarray) -> np.ndarray:
        return pd.DataFrame(part).groupby(blocks).median().to_numpy()

    values, errors, spreads = (part.copy() for part in (readings.values, readings.errors, readings.spreads))
    levels, noises, expected = by_block(values), by_block(np.abs(errors)), by_block(spreads)
    for variable in np.flatnonzero(_is_steady(levels, noises)):
        level = levels[:, variable]
        centres = (np.arange(-1, BLOCKS + 1) + 0.5) * len(steps) / BLOCKS
        trend = np.interp(steps, centres, np.pad(level, 1, "reflect", reflect_type="odd"))
        size, expected_size = (_size(level, part[:, variable], trend) for part in (noises, expected))
        deviations = _without_drift(pd.Series((values[:, variable] - trend) / size))
        # The signs' floors assume a spread of about 1.
        spread = max(1.0, np.nanquantile(np.abs(deviations), 0.68))
        values[:, variable] = deviations / spread
        errors[:, variable] /= size * spread
        spreads[:, variable] *= DEVIATION / (expected_size * spread)
    return Readings(values, errors, spreads)


def _without_drift(deviations: pd.Series) -> np.ndarray:
    """The second median leaves out what stood far from the first, so that a fault does not drag it."""
    kept = deviations
    for _ in range(2):
        rest = deviations - kept.rolling(len(kept) // BLOCKS, 1, center=True).median().ffill().bfill()
        kept = deviations.where(rest.abs() <= 2 * DEVIATION * rest.abs().median())
    return rest.to_numpy()


def _is_steady(levels: np.ndarray, noises: np.ndarray) -> np.ndarray:
    """`[variable]`: whether the level gets from end to end in three moves or more. A shift takes fewer."""
    span, way = np.ptp(levels, axis=0), levels[-1] - levels[0]
    third = np.sort(np.diff(levels, axis=0) * np.sign(way), axis=0)[-3]
    return (np.abs(way) > 0.7 * span) & (third > span / 10) & (span > 3 * noises.max(0)) & (noises.min(0) > 0)


def _size(levels: np.ndarray, sizes: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Theil and Sen's line through the blocks, which one with a fault does not bend."""
    runs, rises = levels - levels[:, None], sizes - sizes[:, None]
    slope = np.median(rises[runs > 0] / runs[runs > 0])
    return np.maximum(np.median(sizes - slope * levels) + slope * trend, sizes.min() / 2 + 1e-12)
