"""What happens to a series once, and should not be expected again."""

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.parts import Rng


def with_accidents(rng: Rng, values: np.ndarray, seasonality: Seasonality) -> np.ndarray:
    if rng.present < 12:
        return values
    if rng.coin(0.05):
        # Typed in another unit, or a code for a missing value.
        wrong = rng.pick(
            [values * rng.pick([10, 10, 100, 1000, 1e5, 0.01]), 0 * values - np.abs(values).mean() * 50],
            [4, 1],
        )
        values = np.where(
            _spell(rng, rng.between(1, 1 + min(4, rng.present / 20)), seasonality), wrong, values
        )
    if rng.coin(0.09):
        closure = _spell(rng, rng.between(1, 3 + rng.steps / 20), seasonality)
        values = values * np.where(closure, rng.pick([0, 0, rng.within(0.05, 0.6), rng.between(1.5, 4)]), 1)
    if values.min() == 0 and rng.coin(0.08):
        values = values - (values == 0) * rng.events(rng.between(1, 20) / rng.steps) * values.mean() * 1e-3
    return values


def _spell(rng: Rng, length: float, seasonality: Seasonality) -> np.ndarray:
    """Some steps of the past, often just where a forecast will look back to."""
    start = rng.within(0, rng.present - length - 1)
    period = rng.pick([seasonality.long_season, seasonality.season])
    if length + 2 < period < rng.present and rng.coin(0.4):
        start = rng.present - period + rng.within(0, min(rng.steps - rng.present, period - length - 2))
    return (rng.time >= start) & (rng.time < start + length)
