"""What happens to a series once, and should not be expected again."""

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.parts import Dice


def with_accidents(dice: Dice, values: np.ndarray, seasonality: Seasonality) -> np.ndarray:
    if dice.present < 12:
        return values
    if dice.coin(0.05):
        # Typed in another unit, or a code for a missing value.
        wrong = dice.pick(
            [values * dice.pick([10, 10, 100, 1000, 1e5, 0.01]), 0 * values - np.abs(values).mean() * 50],
            [4, 1],
        )
        values = np.where(
            _spell(dice, dice.between(1, 1 + min(4, dice.present / 20)), seasonality), wrong, values
        )
    if dice.coin(0.09):
        closure = _spell(dice, dice.between(1, 3 + dice.steps / 20), seasonality)
        values = values * np.where(
            closure, dice.pick([0, 0, dice.within(0.05, 0.6), dice.between(1.5, 4)]), 1
        )
    if values.min() == 0 and dice.coin(0.08):
        values = values - (values == 0) * dice.events(dice.between(1, 20) / dice.steps) * values.mean() * 1e-3
    return values


def _spell(dice: Dice, length: float, seasonality: Seasonality) -> np.ndarray:
    """Some steps of the past, often just where a forecast will look back to."""
    start = dice.within(0, dice.present - length - 1)
    period = dice.pick([seasonality.long_season, seasonality.season])
    if length + 2 < period < dice.present and dice.coin(0.4):
        start = dice.present - period + dice.within(0, min(dice.steps - dice.present, period - length - 2))
    return (dice.time >= start) & (dice.time < start + length)
