"""Kinds of series that change course for good, and kinds that only seem to.

Without the second, a model takes one incomplete month for the end of a product.
"""

import numpy as np
from scipy.special import expit

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import Kind, business, counts, nature
from tsloom.data.synthetic.parts import Rng, shocks, smoothed, wander


def life_cycle(rng: Rng, periods: Seasonality) -> np.ndarray:
    """A product that catches on, and then holds its level or fades."""
    since = rng.time - _turn(rng)
    rise = expit(since / rng.between(0.5, 3 + rng.steps / 12) + rng.within(0, 4)) ** rng.coin(0.7)
    fade = np.exp(-np.maximum(since, 0) / rng.between(3, 10 + rng.steps / 2))
    left = rng.pick([0, rng.between(0.02, 0.6), 1], [45, 30, 25])
    return _scaled(rng, periods, rise * (left + (1 - left) * fade))


def discontinued(rng: Rng, periods: Seasonality) -> np.ndarray:
    """An item that is dropped, at once or as its stock runs out."""
    selling_off = rng.between(1, 12) if rng.coin(0.4) else 1e-3
    return _scaled(rng, periods, np.clip((_turn(rng) - rng.time) / selling_off, 0, 1))


def shifted(rng: Rng, periods: Seasonality) -> np.ndarray:
    """A customer won or lost, a new tariff, a moved sensor."""
    after = smoothed((rng.time > _turn(rng)) * 1.0, rng.between(0.03, 3))
    if rng.coin(0.7):
        return _scaled(rng, periods, np.exp(after * rng.between(0.15, 4) * rng.pick([1, -1])))
    values = nature(rng, periods)
    return values + after * values.std() * rng.between(1, 10) * rng.pick([1, -1])


def bent(rng: Rng, periods: Seasonality) -> np.ndarray:
    """A steady trend that ends in a plateau, or takes another slope."""
    after = expit((rng.time - _turn(rng)) / rng.between(0.2, 1 + rng.steps / 25))
    before, later = rng.pick([(1, 0), (-1, 0), (0, 1), (0, -1), (1, rng.normal(0, 1.2))], [40, 12, 15, 8, 25])
    path = (before + (later - before) * after).cumsum()
    level = rng.between(0.05, 3) + (path - path.min()) / (np.ptp(path) + 1e-9)
    if rng.coin(0.5):
        return _scaled(rng, periods, level)
    return level + wander(rng, rng.between(0.2, 5), shocks(rng)) * rng.between(0.002, 0.08)


def interrupted(rng: Rng, periods: Seasonality) -> np.ndarray:
    """An incomplete last period, a stock-out, a one-off order. Most reach up to the present."""
    length = rng.pick([1, 2, 3, round(rng.between(3, 6 + rng.steps / 20))], [68, 14, 4, 14])
    # A long one that is still on cannot be told from a lasting turn.
    is_on = rng.coin(0.85 if length < 3 else 0.3)
    end = rng.present + rng.pick([0, 1, 2], [85, 10, 5]) if is_on else rng.present - rng.between(1, 30)
    size = rng.pick([0, rng.within(0.02, 0.8), rng.between(1.5, 100)], [30, 45, 25])
    factor = np.where((end - length <= rng.time) & (rng.time < end), size, 1.0)
    return np.abs(rng.pick([business, counts], [75, 25])(rng, periods)) * factor


def introduced(rng: Rng, periods: Seasonality) -> np.ndarray:
    """An item whose first sale, often a large one, came lately."""
    values, first = counts(rng, periods), int(rng.present - rng.between(0.3, 1 + rng.present / 3))
    if rng.coin(0.6):
        values *= rng.events(rng.within(0.1, 0.6))
    values[:first] = 0
    values[first] = max(1, values.max() if rng.coin(0.5) else np.ceil(values.mean()))
    return values


def seasonal(rng: Rng, periods: Seasonality) -> np.ndarray:
    """An item that sells nothing for part of each cycle, and always returns."""
    period = periods.year if 4 <= periods.year <= rng.steps / 2 else max(periods.season, 4)
    wave = np.sin(2 * np.pi * (rng.time / period + rng.within(0, 1))) + rng.within(-0.5, 0.7)
    return _scaled(rng, periods, np.maximum(wave, 0) ** rng.between(0.1, 2))


def _turn(rng: Rng) -> float:
    """When it happens: some steps before the present, and more often lately than long ago."""
    return rng.present - rng.between(1.8, 4 + 0.9 * rng.present)


def _scaled(rng: Rng, periods: Seasonality, factor: np.ndarray) -> np.ndarray:
    """Sales in proportion to `factor`. Counts stay whole."""
    if rng.coin(0.4):
        return rng.many.binomial(counts(rng, periods).astype(int), factor / (factor.max() or 1)) * 1.0
    values = np.abs(business(rng, periods))
    # Its own growth would hide the turn.
    return values / (smoothed(values, 2 + rng.steps / 10) + 1e-9) ** rng.within(0, 1) * factor


_KINDS = {life_cycle: 15, discontinued: 8, shifted: 23, bent: 13, interrupted: 26, introduced: 9, seasonal: 6}


def any_turn(rng: Rng, periods: Seasonality) -> Kind:
    return rng.pick(list(_KINDS), list(_KINDS.values()))
