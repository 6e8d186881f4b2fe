"""The kinds of series that people forecast. Each is a function from dice and a pace to values."""

import math
from collections.abc import Callable

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.parts import Dice, echo, jumps, season, shocks, smoothed, spells, swings, wander

Kind = Callable[[Dice, Seasonality], np.ndarray]


def business(dice: Dice, pace: Seasonality) -> np.ndarray:
    """Sales, visitors, load: a level that grows or wanders, seasons in proportion to it, and noise."""
    level, swing = _growth(dice, pace), _calendar(dice, pace) + _noise(dice, pace)
    level = np.clip(level - level[0], -6, 9)
    if dice.coin(0.5):
        return np.exp(level + swing)
    # Growth by equal amounts, not shares.
    straight = 1 + level - min(level.min() + 0.7, 0)
    if dice.coin(0.7):
        return straight * np.exp(swing)
    return straight + swing * straight.mean() - dice.coin(0.15) * dice.within(0, 2) * straight.mean()


def counts(dice: Dice, pace: Seasonality) -> np.ndarray:
    """From a spare part sold twice a year to hundreds of patients a month."""
    mean = dice.between(0.05, 4) if dice.coin(0.5) else dice.between(4, 400)
    log = _growth(dice, pace) * dice.within(0.2, 1) + _calendar(dice, pace) * dice.within(0.2, 1.3)
    if dice.coin(0.6 if mean < 4 else 0.1):
        # Items come into fashion and go out of it.
        log += wander(dice, dice.between(8, 300)) * dice.between(0.2, 1.2)
        log += dice.normal(-0.5, 1) * (dice.time / max(dice.steps, 60))
    rate = mean * np.exp(np.clip(log - log.mean(), -6, 4))
    if dice.coin(0.7):
        evenness = dice.between(0.5, 20) * max(1, mean) ** 0.8
        rate *= dice.many.gamma(evenness, 1 / evenness, dice.steps)
    values = dice.many.poisson(rate).astype(float)
    if mean < 4 and dice.coin(0.25):
        values *= np.ceil(dice.between(1, 10) * np.exp(dice.white() * dice.within(0, 0.8)))
    return values


def outbreak(dice: Dice, pace: Seasonality) -> np.ndarray:
    """Cases, sign-ups, downloads: waves that rise and ebb, often given as a running total."""
    memory = dice.between(10, 80)
    growth = wander(dice, memory) * dice.between(0.15, 1.5) / memory
    log = echo(growth, 1 - dice.between(0.0005, 0.02)) + wander(dice, 10) * dice.between(0.02, 0.3)
    if dice.coin(0.7):
        since = (dice.time - dice.within(-0.1, 0.6) * dice.steps) / dice.between(3, 20)
        log += np.minimum(since, 0) * 2 - np.maximum(since, 0) ** 0.7 * dice.within(-0.1, 0.9)
    log += _calendar(dice, pace) * dice.coin(0.6)
    evenness = dice.between(1, 100)
    rate = dice.between(0.1, 1000) * np.exp(np.clip(log, -20, 6))
    values = dice.many.poisson(rate * dice.many.gamma(evenness, 1 / evenness, dice.steps)).astype(float)
    return values.cumsum() if dice.coin(0.7) else values


def market(dice: Dice, pace: Seasonality) -> np.ndarray:
    """Prices and rates, whose best forecast is about the last value."""
    moves = shocks(dice) + dice.normal(0, 0.03) + 5 * jumps(dice, 0.003)
    if dice.coin(0.1):
        moves *= np.where(spells(dice, 0.01, 80), 0.03, 1)
    path = moves.cumsum() * dice.between(0.03, 0.4) / math.sqrt(pace.year)
    return np.exp(np.clip(path, -8, 8)) if dice.coin(0.8) else path


def nature(dice: Dice, pace: Seasonality) -> np.ndarray:
    """Weather, rivers and sensors: the sun's cycles, over disturbances on several scales of time."""
    day = pace.year / 365.25
    slow = dice.between(2, 30) * max(day, 0.15)
    values = wander(dice, slow, shocks(dice)) * dice.between(0.3, 2)
    values += wander(dice, slow * dice.between(3, 100)) * dice.between(0.1, 2) * dice.coin(0.6)
    values += wander(dice, slow / dice.between(3, 60), shocks(dice)) * dice.between(0.05, 1)
    if pace.year > 2 and dice.coin(0.8):
        values += np.sin(2 * np.pi * (dice.time / pace.year + dice.within(0, 1))) * dice.between(0.5, 6)
    if dice.coin(0.12):
        values += swings(dice, dice.between(5, 150), dice.between(1, 20)) * dice.between(0.5, 4)
    if day > 1.5 and dice.coin(0.85):
        sun = season(dice, day, dice.within(1.2, 3), dice.between(0.02, 0.3))
        cloud = np.exp(wander(dice, day * dice.between(0.3, 5)) * dice.between(0.08, 0.5))
        if dice.coin(0.15):
            return np.maximum(sun + dice.normal(0, 0.3), 0) * cloud / (1 + np.exp(-1 - values / values.std()))
        values += sun * cloud * dice.between(0.15, 3)
    if dice.coin(0.12):
        values += jumps(dice, dice.between(0.001, 0.02)).cumsum() * 2
    if day > 1.5 and dice.coin(0.4):
        values = smoothed(values, dice.between(0.5, 1 + day / 20))
    values = (values - values.mean()) / (values.std() + 1e-9)
    values += dice.white() * dice.between(0.01, 0.7) * dice.coin(0.6)
    return _measured(dice, values)


def machine(dice: Dice, pace: Seasonality) -> np.ndarray:
    """Equipment that switches between a few states."""
    states = dice.many.random(dice.pick([2, 2, 3, 5, 20])) * dice.between(1, 10)
    states[0] *= dice.coin(0.5)
    switches = dice.events(dice.between(0.004, 0.2)).cumsum()
    values = states[dice.many.integers(len(states), size=dice.steps + 1)[switches]]
    if dice.coin(0.4):
        values = smoothed(values, dice.between(1, 10))
    return values + wander(dice, dice.between(0.3, 20)) * dice.between(0.005, 0.5) * dice.coin(0.8)


def formula(dice: Dice, pace: Seasonality) -> np.ndarray:
    """What people try first: lines, steady growth, waves and constants, with little or no noise."""
    along = dice.time / dice.steps
    period = pace.season if pace.season > 1 and dice.coin(0.5) else dice.between(3, 8 + dice.steps / 4)
    period = round(period) if dice.coin(0.6) else period
    turns = dice.time / period + dice.within(0, 1)
    trend = dice.pick([0 * along, along, along, -along, np.exp(along * dice.within(-2, 3)), along**2])
    wave = dice.pick([np.sin(2 * np.pi * turns), np.sin(2 * np.pi * turns), turns % 1, turns % 1 < 0.4])
    values = trend * dice.between(0.3, 10) + wave * dice.coin(0.65 if dice.steps > 24 else 0.2)
    noise = dice.white() * dice.between(0.003, 0.4) * dice.coin(0.6)
    return values + noise + dice.between(1, 30) * dice.coin(0.6)


def _growth(dice: Dice, pace: Seasonality) -> np.ndarray:
    """The logarithm of a level. Its sizes are set per year, so every pace sees the same world."""
    year, slow = pace.year, pace.year < 20
    size = dice.between(0.015, 0.22) if slow else dice.between(0.03, 0.6)
    drift = dice.normal(0.05, 0.045) if dice.coin(0.75) else dice.normal(0.09, 0.13)
    drift *= dice.coin(0.9 if year < 6 else 0.75)
    # Young things grow fast, and then slow down.
    rate = drift * np.exp(-dice.time / year / dice.between(8, 80) * dice.coin(0.4))
    if dice.coin(0.7):
        rate = rate + wander(dice, year * dice.between(0.5, 15)) * size * dice.between(0.12, 1)
    moves = rate / year + shocks(dice) * size * dice.between(0.2, 1.2) / math.sqrt(year)
    if dice.coin(0.3):
        moves += jumps(dice, min(0.05, dice.between(0.05, 1) / year)) * size * dice.between(1, 4)
    level = moves.cumsum() if dice.coin(0.8) else echo(moves, 1 - min(0.5, dice.between(0.05, 2) / year))
    if dice.coin(0.3):
        level += (
            swings(dice, year * dice.within(3, 10), dice.between(0.3, 1.5)) * size * dice.between(0.3, 1.5)
        )
    if dice.coin(0.15):
        slumps = dice.events(min(0.05, 0.15 / year)) * dice.normal(-3, 2) * size
        level += echo(slumps, math.exp(-1 / (year * dice.between(0.1, 2))))
    if not slow and dice.coin(0.7):
        days = dice.between(1, 40) if year > 100 else dice.between(7, 100)
        level += wander(dice, days * year / 365, shocks(dice)) * dice.between(0.01, 0.25)
    return level


def _calendar(dice: Dice, pace: Seasonality) -> np.ndarray:
    """The logarithm of the seasons of a year, a week and a day, and of holidays."""
    year, total = pace.year, np.zeros(dice.steps)
    change = dice.between(0.02, 0.3) * dice.coin(0.8)
    if 1.5 < year < 100:
        if dice.coin(0.75):
            period = pace.season if year < 30 else year
            fade = dice.within(0, 1.6) if year < 30 else dice.within(0.5, 1.8)
            total = season(dice, period, fade, change) * dice.between(0.02, 0.5)
            total *= np.exp(wander(dice, year * dice.between(2, 30)) * dice.between(0.03, 0.4))
    elif year >= 100:
        if year < 2000 and dice.coin(0.6):
            total += season(dice, year, dice.within(0.8, 2), change) * dice.between(0.02, 0.3)
        if dice.coin(0.9):
            total += _week(dice, pace, change / 3)
    return np.clip(total, -4, 4)


def _week(dice: Dice, pace: Seasonality, change: float) -> np.ndarray:
    day = pace.season if pace.year > 500 else 1
    week = 7 if pace.year > 500 else max(pace.season, 2)
    start = dice.within(0, day * week) // 1
    days = ((dice.time + start) // day).astype(int)
    holidays = dice.many.random(days[-1] + 1) < 0.025 * dice.coin(0.6)
    resting = ((days % week >= week - dice.pick([2, 2, 1])) & (week > 5) | holidays[days]) * 1.0
    size = dice.between(0.04, 1.0 if day > 1 else 0.6)
    if day == 1:
        pattern = season(dice, week, dice.within(0, 1), change, start) * dice.between(0.1, 1)
        if dice.coin(0.15):
            pattern += season(dice, pace.year / 12, dice.within(0.5, 1.5), 0) * dice.between(0.1, 0.7)
        return size * (pattern + resting * dice.normal(-1, 1.3) * dice.coin(0.7))
    fade = dice.within(1.1, 2.2)
    pattern = season(dice, day, fade, change, start % day)
    if dice.coin(0.75):
        other = season(dice, day, fade, 0, start % day) * dice.between(0.1, 0.9)
        resting = smoothed(resting, day / 16)
        pattern += resting * (other - dice.within(0, 0.6) * (pattern + 1.5) + dice.normal(0, 0.2))
        pattern += season(dice, day * week, 1, 0) * dice.between(0.02, 0.3)
    return size * pattern * np.exp(wander(dice, day * dice.between(0.5, 20)) * dice.between(0.02, 0.3))


def _noise(dice: Dice, pace: Seasonality) -> np.ndarray:
    if not dice.coin(0.5 if pace.year < 2 else 0.92):
        return np.zeros(dice.steps)
    size = dice.between(0.005, 0.25)
    if pace.year > 500:
        lasting = wander(dice, pace.season * dice.between(0.04, 1), shocks(dice))
        return size * (lasting + shocks(dice) * dice.between(0.05, 1))
    return size * (wander(dice, dice.between(0.3, 6), shocks(dice)) if dice.coin(0.5) else shocks(dice))


def _measured(dice: Dice, values: np.ndarray) -> np.ndarray:
    """Standardised values as an instrument reports them."""
    form = dice.pick(["level", "skewed", "rain", "speed", "capped", "river"], [62, 14, 6, 6, 7, 5])
    if form == "skewed":
        return np.exp(values * dice.between(0.2, 1))
    if form == "rain":
        return np.maximum(values + dice.white() * dice.between(0.1, 2) - dice.within(0, 2), 0) ** 1.5
    if form == "speed":
        return np.abs(values + dice.within(0.5, 2))
    if form == "capped":
        return np.minimum(values, dice.within(0.3, 1.5)) + 5
    if form == "river":
        rain = dice.events(dice.between(0.02, 0.3)) * np.exp(values / 2 + dice.white())
        return smoothed(echo(rain, 1 - dice.between(0.03, 0.4)), 1) + 0.3
    return values + (dice.between(1.5, 200) if dice.coin(0.7) else dice.normal())


KINDS: tuple[Kind, ...] = (business, counts, outbreak, market, nature, machine, formula)
# Up to this many steps a year, how common each kind is.
MIXTURES = {
    6: (86, 3, 0.5, 3, 4, 0.5, 3),
    20: (64, 22, 1, 4, 5, 1, 3),
    100: (55, 17, 4, 10, 10, 1, 3),
    300: (35, 8, 2, 45, 6, 1, 3),
    500: (40, 17, 13, 12, 13, 1, 4),
    math.inf: (41, 8, 0.5, 4, 40, 3.5, 3),
}


def any_kind(dice: Dice, pace: Seasonality) -> Kind:
    return dice.pick(KINDS, next(weights for most, weights in MIXTURES.items() if pace.year <= most))
