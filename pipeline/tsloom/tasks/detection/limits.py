"""Readings as the lasting signs of a fault see them: with their tails compressed, and their spikes cut.

Otherwise one large value, which heavy-tailed data has all the time, spoils every window that holds it.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

from tsloom.config.info import Limits
from tsloom.tasks.detection.readings import Readings

# The bulk holds this share of normal values, and is at least so many standard deviations wide.
BULK, LEAST_BULK = 0.9, 0.2
# Jumps and errors are cut at this multiple of what this share of normal ones stay under.
SLACK, USUAL = 1.5, 0.98
NEIGHBOURS = 5


def learn_limits(readings: Readings, spread: np.ndarray) -> Limits:
    """The limits that normal data keeps.

    Args:
        readings: The normal data.
        spread: The model's usual one on it.
    """
    median = _quantile(readings.values, 0.5)
    bulk = np.maximum(_quantile(np.abs(readings.values - median), BULK), LEAST_BULK)
    seen = _compressed_readings(readings, median, bulk)
    jumps, errors = seen.values - _neighbours(seen.values), seen.errors / seen.expected(spread)
    jump, error = (SLACK * _quantile(np.abs(part), USUAL) for part in (jumps, errors))
    return Limits(median=median.tolist(), bulk=bulk.tolist(), jump=jump.tolist(), error=error.tolist())


def within_limits(readings: Readings, spread: np.ndarray, limits: Limits) -> Readings:
    seen = _compressed_readings(readings, np.array(limits.median), np.array(limits.bulk))
    most = np.array(limits.error) * seen.expected(spread)
    return Readings(limited_values(readings.values, limits), seen.errors.clip(-most, most), seen.spreads)


def limited_values(values: np.ndarray, limits: Limits) -> np.ndarray:
    values, most = _compressed(values, np.array(limits.median), np.array(limits.bulk)), np.array(limits.jump)
    around = _neighbours(values)
    return around + (values - around).clip(-most, most)


def _compressed(values: np.ndarray, median: np.ndarray, bulk: np.ndarray) -> np.ndarray:
    return bulk * np.arcsinh((values - median) / bulk)


def _compressed_readings(readings: Readings, median: np.ndarray, bulk: np.ndarray) -> Readings:
    compressed, guesses = partial(_compressed, median=median, bulk=bulk), readings.values - readings.errors
    values, band = compressed(readings.values), compressed(guesses + [[[-1]], [[1]]] * readings.spreads)
    return Readings(values, values - compressed(guesses), (band[1] - band[0]) / 2)


def _neighbours(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).rolling(NEIGHBOURS, 1, center=True).median().to_numpy()


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """`[variable]`, and 0 for one without a value."""
    with warnings.catch_warnings(action="ignore"):
        return np.nan_to_num(np.nanquantile(values, share, axis=0))
