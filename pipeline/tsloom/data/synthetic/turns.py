"""Kinds of series that change course for good, and kinds that only seem to.

Without the second, a model takes one incomplete month for the end of a product.
"""

import numpy as np
from scipy.special import expit

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import Kind, business, counts, nature
from tsloom.data.synthetic.parts import Dice, shocks, smoothed, wander


def life_cycle(dice: Dice, pace: Seasonality) -> np.ndarray:
    """A product that catches on, and then holds its level or fades."""
    since = dice.time - _turn(dice)
    rise = expit(since / dice.between(0.5, 3 + dice.steps / 12) + dice.within(0, 4)) ** dice.coin(0.7)
    fade = np.exp(-np.maximum(since, 0) / dice.between(3, 10 + dice.steps / 2))
    left = dice.pick([0, dice.between(0.02, 0.6), 1], [45, 30, 25])
    return _scaled(dice, pace, rise * (left + (1 - left) * fade))


def discontinued(dice: Dice, pace: Seasonality) -> np.ndarray:
    """An item that is dropped, at once or as its stock runs out."""
    selling_off = dice.between(1, 12) if dice.coin(0.4) else 1e-3
    return _scaled(dice, pace, np.clip((_turn(dice) - dice.time) / selling_off, 0, 1))


def shifted(dice: Dice, pace: Seasonality) -> np.ndarray:
    """A customer won or lost, a new tariff, a moved sensor."""
    after = smoothed((dice.time > _turn(dice)) * 1.0, dice.between(0.03, 3))
    if dice.coin(0.7):
        return _scaled(dice, pace, np.exp(after * dice.between(0.15, 4) * dice.pick([1, -1])))
    values = nature(dice, pace)
    return values + after * values.std() * dice.between(1, 10) * dice.pick([1, -1])


def bent(dice: Dice, pace: Seasonality) -> np.ndarray:
    """A steady trend that ends in a plateau, or takes another slope."""
    after = expit((dice.time - _turn(dice)) / dice.between(0.2, 1 + dice.steps / 25))
    before, later = dice.pick(
        [(1, 0), (-1, 0), (0, 1), (0, -1), (1, dice.normal(0, 1.2))], [40, 12, 15, 8, 25]
    )
    path = (before + (later - before) * after).cumsum()
    level = dice.between(0.05, 3) + (path - path.min()) / (np.ptp(path) + 1e-9)
    if dice.coin(0.5):
        return _scaled(dice, pace, level)
    return level + wander(dice, dice.between(0.2, 5), shocks(dice)) * dice.between(0.002, 0.08)


def interrupted(dice: Dice, pace: Seasonality) -> np.ndarray:
    """An incomplete last period, a stock-out, a one-off order. Most reach up to the present."""
    length = dice.pick([1, 2, 3, round(dice.between(3, 6 + dice.steps / 20))], [68, 14, 4, 14])
    # A long one that is still on cannot be told from a lasting turn.
    is_on = dice.coin(0.85 if length < 3 else 0.3)
    end = dice.present + dice.pick([0, 1, 2], [85, 10, 5]) if is_on else dice.present - dice.between(1, 30)
    size = dice.pick([0, dice.within(0.02, 0.8), dice.between(1.5, 100)], [30, 45, 25])
    factor = np.where((end - length <= dice.time) & (dice.time < end), size, 1.0)
    return np.abs(dice.pick([business, counts], [75, 25])(dice, pace)) * factor


def introduced(dice: Dice, pace: Seasonality) -> np.ndarray:
    """An item whose first sale, often a large one, came lately."""
    values, first = counts(dice, pace), int(dice.present - dice.between(0.3, 1 + dice.present / 3))
    if dice.coin(0.6):
        values *= dice.events(dice.within(0.1, 0.6))
    values[:first] = 0
    values[first] = max(1, values.max() if dice.coin(0.5) else np.ceil(values.mean()))
    return values


def seasonal(dice: Dice, pace: Seasonality) -> np.ndarray:
    """An item that sells nothing for part of each cycle, and always returns."""
    period = pace.year if 4 <= pace.year <= dice.steps / 2 else max(pace.season, 4)
    wave = np.sin(2 * np.pi * (dice.time / period + dice.within(0, 1))) + dice.within(-0.5, 0.7)
    return _scaled(dice, pace, np.maximum(wave, 0) ** dice.between(0.1, 2))


def _turn(dice: Dice) -> float:
    """When it happens: some steps before the present, and more often lately than long ago."""
    return dice.present - dice.between(1.8, 4 + 0.9 * dice.present)


def _scaled(dice: Dice, pace: Seasonality, factor: np.ndarray) -> np.ndarray:
    """Sales in proportion to `factor`. Counts stay whole."""
    if dice.coin(0.4):
        return dice.many.binomial(counts(dice, pace).astype(int), factor / (factor.max() or 1)) * 1.0
    values = np.abs(business(dice, pace))
    # Its own growth would hide the turn.
    return values / (smoothed(values, 2 + dice.steps / 10) + 1e-9) ** dice.within(0, 1) * factor


_KINDS = {life_cycle: 15, discontinued: 8, shifted: 23, bent: 13, interrupted: 26, introduced: 9, seasonal: 6}


def any_turn(dice: Dice, pace: Seasonality) -> Kind:
    return dice.pick(list(_KINDS), list(_KINDS.values()))
