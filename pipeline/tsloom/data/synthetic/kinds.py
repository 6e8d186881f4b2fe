"""The kinds of series that people forecast. Each is a function from an `Rng` and periods to values."""

import math
from collections.abc import Callable

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.parts import Rng, echo, jumps, season, shocks, smoothed, spells, swings, wander

Kind = Callable[[Rng, Seasonality], np.ndarray]


def business(rng: Rng, periods: Seasonality) -> np.ndarray:
    """Sales, visitors, load: a level that grows or wanders, seasons in proportion to it, and noise."""
    level, swing = _growth(rng, periods), _calendar(rng, periods) + _noise(rng, periods)
    level = np.clip(level - level[0], -6, 9)
    if rng.coin(0.5):
        return np.exp(level + swing)
    # Growth by equal amounts, not shares.
    straight = 1 + level - min(level.min() + 0.7, 0)
    if rng.coin(0.7):
        return straight * np.exp(swing)
    return straight + swing * straight.mean() - rng.coin(0.15) * rng.within(0, 2) * straight.mean()


def counts(rng: Rng, periods: Seasonality) -> np.ndarray:
    """From a spare part sold twice a year to hundreds of patients a month."""
    mean = rng.between(0.05, 4) if rng.coin(0.5) else rng.between(4, 400)
    log = _growth(rng, periods) * rng.within(0.2, 1) + _calendar(rng, periods) * rng.within(0.2, 1.3)
    if rng.coin(0.6 if mean < 4 else 0.1):
        # Items come into fashion and go out of it.
        log += wander(rng, rng.between(8, 300)) * rng.between(0.2, 1.2)
        log += rng.normal(-0.5, 1) * (rng.time / max(rng.steps, 60))
    rate = mean * np.exp(np.clip(log - log.mean(), -6, 4))
    if rng.coin(0.7):
        evenness = rng.between(0.5, 20) * max(1, mean) ** 0.8
        rate *= rng.many.gamma(evenness, 1 / evenness, rng.steps)
    values = rng.many.poisson(rate).astype(float)
    if mean < 4 and rng.coin(0.25):
        values *= np.ceil(rng.between(1, 10) * np.exp(rng.white() * rng.within(0, 0.8)))
    return values


def outbreak(rng: Rng, periods: Seasonality) -> np.ndarray:
    """Cases, sign-ups, downloads: waves that rise and ebb, often given as a running total."""
    memory = rng.between(10, 80)
    growth = wander(rng, memory) * rng.between(0.15, 1.5) / memory
    log = echo(growth, 1 - rng.between(0.0005, 0.02)) + wander(rng, 10) * rng.between(0.02, 0.3)
    if rng.coin(0.7):
        since = (rng.time - rng.within(-0.1, 0.6) * rng.steps) / rng.between(3, 20)
        log += np.minimum(since, 0) * 2 - np.maximum(since, 0) ** 0.7 * rng.within(-0.1, 0.9)
    log += _calendar(rng, periods) * rng.coin(0.6)
    evenness = rng.between(1, 100)
    rate = rng.between(0.1, 1000) * np.exp(np.clip(log, -20, 6))
    values = rng.many.poisson(rate * rng.many.gamma(evenness, 1 / evenness, rng.steps)).astype(float)
    return values.cumsum() if rng.coin(0.7) else values


def market(rng: Rng, periods: Seasonality) -> np.ndarray:
    """Prices and rates, whose best forecast is about the last value."""
    moves = shocks(rng) + rng.normal(0, 0.03) + 5 * jumps(rng, 0.003)
    if rng.coin(0.1):
        moves *= np.where(spells(rng, 0.01, 80), 0.03, 1)
    path = moves.cumsum() * rng.between(0.03, 0.4) / math.sqrt(periods.year)
    return np.exp(np.clip(path, -8, 8)) if rng.coin(0.8) else path


def nature(rng: Rng, periods: Seasonality) -> np.ndarray:
    """Weather, rivers and sensors: the sun's cycles, over disturbances on several scales of time."""
    day = periods.year / 365.25
    slow = rng.between(2, 30) * max(day, 0.15)
    values = wander(rng, slow, shocks(rng)) * rng.between(0.3, 2)
    values += wander(rng, slow * rng.between(3, 100)) * rng.between(0.1, 2) * rng.coin(0.6)
    values += wander(rng, slow / rng.between(3, 60), shocks(rng)) * rng.between(0.05, 1)
    if periods.year > 2 and rng.coin(0.8):
        values += np.sin(2 * np.pi * (rng.time / periods.year + rng.within(0, 1))) * rng.between(0.5, 6)
    if rng.coin(0.12):
        values += swings(rng, rng.between(5, 150), rng.between(1, 20)) * rng.between(0.5, 4)
    if day > 1.5 and rng.coin(0.85):
        sun = season(rng, day, rng.within(1.2, 3), rng.between(0.02, 0.3))
        cloud = np.exp(wander(rng, day * rng.between(0.3, 5)) * rng.between(0.08, 0.5))
        if rng.coin(0.15):
            return np.maximum(sun + rng.normal(0, 0.3), 0) * cloud / (1 + np.exp(-1 - values / values.std()))
        values += sun * cloud * rng.between(0.15, 3)
    if rng.coin(0.12):
        values += jumps(rng, rng.between(0.001, 0.02)).cumsum() * 2
    if day > 1.5 and rng.coin(0.4):
        values = smoothed(values, rng.between(0.5, 1 + day / 20))
    values = (values - values.mean()) / (values.std() + 1e-9)
    values += rng.white() * rng.between(0.01, 0.7) * rng.coin(0.6)
    return _measured(rng, values)


def machine(rng: Rng, periods: Seasonality) -> np.ndarray:
    """Equipment that switches between a few states."""
    states = rng.many.random(rng.pick([2, 2, 3, 5, 20])) * rng.between(1, 10)
    states[0] *= rng.coin(0.5)
    switches = rng.events(rng.between(0.004, 0.2)).cumsum()
    values = states[rng.many.integers(len(states), size=rng.steps + 1)[switches]]
    if rng.coin(0.4):
        values = smoothed(values, rng.between(1, 10))
    return values + wander(rng, rng.between(0.3, 20)) * rng.between(0.005, 0.5) * rng.coin(0.8)


def formula(rng: Rng, periods: Seasonality) -> np.ndarray:
    """What people try first: lines, steady growth, waves and constants, with little or no noise."""
    along = rng.time / rng.steps
    period = periods.season if periods.season > 1 and rng.coin(0.5) else rng.between(3, 8 + rng.steps / 4)
    period = round(period) if rng.coin(0.6) else period
    turns = rng.time / period + rng.within(0, 1)
    trend = rng.pick([0 * along, along, along, -along, np.exp(along * rng.within(-2, 3)), along**2])
    wave = rng.pick([np.sin(2 * np.pi * turns), np.sin(2 * np.pi * turns), turns % 1, turns % 1 < 0.4])
    values = trend * rng.between(0.3, 10) + wave * rng.coin(0.65 if rng.steps > 24 else 0.2)
    noise = rng.white() * rng.between(0.003, 0.4) * rng.coin(0.6)
    return values + noise + rng.between(1, 30) * rng.coin(0.6)


def _growth(rng: Rng, periods: Seasonality) -> np.ndarray:
    """The logarithm of a level. Its sizes are set per year, so every frequency sees the same world."""
    year, slow = periods.year, periods.year < 20
    size = rng.between(0.015, 0.22) if slow else rng.between(0.03, 0.6)
    drift = rng.normal(0.05, 0.045) if rng.coin(0.75) else rng.normal(0.09, 0.13)
    drift *= rng.coin(0.9 if year < 6 else 0.75)
    # Young things grow fast, and then slow down.
    rate = drift * np.exp(-rng.time / year / rng.between(8, 80) * rng.coin(0.4))
    if rng.coin(0.7):
        rate = rate + wander(rng, year * rng.between(0.5, 15)) * size * rng.between(0.12, 1)
    moves = rate / year + shocks(rng) * size * rng.between(0.2, 1.2) / math.sqrt(year)
    if rng.coin(0.3):
        moves += jumps(rng, min(0.05, rng.between(0.05, 1) / year)) * size * rng.between(1, 4)
    level = moves.cumsum() if rng.coin(0.8) else echo(moves, 1 - min(0.5, rng.between(0.05, 2) / year))
    if rng.coin(0.3):
        level += swings(rng, year * rng.within(3, 10), rng.between(0.3, 1.5)) * size * rng.between(0.3, 1.5)
    if rng.coin(0.15):
        slumps = rng.events(min(0.05, 0.15 / year)) * rng.normal(-3, 2) * size
        level += echo(slumps, math.exp(-1 / (year * rng.between(0.1, 2))))
    if not slow and rng.coin(0.7):
        days = rng.between(1, 40) if year > 100 else rng.between(7, 100)
        level += wander(rng, days * year / 365, shocks(rng)) * rng.between(0.01, 0.25)
    return level


def _calendar(rng: Rng, periods: Seasonality) -> np.ndarray:
    """The logarithm of the seasons of a year, a week and a day, and of holidays."""
    year, total = periods.year, np.zeros(rng.steps)
    change = rng.between(0.02, 0.3) * rng.coin(0.8)
    if 1.5 < year < 100:
        if rng.coin(0.75):
            period = periods.season if year < 30 else year
            fade = rng.within(0, 1.6) if year < 30 else rng.within(0.5, 1.8)
            total = season(rng, period, fade, change) * rng.between(0.02, 0.5)
            total *= np.exp(wander(rng, year * rng.between(2, 30)) * rng.between(0.03, 0.4))
    elif year >= 100:
        if year < 2000 and rng.coin(0.6):
            total += season(rng, year, rng.within(0.8, 2), change) * rng.between(0.02, 0.3)
        if rng.coin(0.9):
            total += _week(rng, periods, change / 3)
    return np.clip(total, -4, 4)


def _week(rng: Rng, periods: Seasonality, change: float) -> np.ndarray:
    day = periods.season if periods.year > 500 else 1
    week = 7 if periods.year > 500 else max(periods.season, 2)
    start = rng.within(0, day * week) // 1
    days = ((rng.time + start) // day).astype(int)
    holidays = rng.many.random(days[-1] + 1) < 0.025 * rng.coin(0.6)
    resting = ((days % week >= week - rng.pick([2, 2, 1])) & (week > 5) | holidays[days]) * 1.0
    size = rng.between(0.04, 1.0 if day > 1 else 0.6)
    if day == 1:
        pattern = season(rng, week, rng.within(0, 1), change, start) * rng.between(0.1, 1)
        if rng.coin(0.15):
            pattern += season(rng, periods.year / 12, rng.within(0.5, 1.5), 0) * rng.between(0.1, 0.7)
        return size * (pattern + resting * rng.normal(-1, 1.3) * rng.coin(0.7))
    fade = rng.within(1.1, 2.2)
    pattern = season(rng, day, fade, change, start % day)
    if rng.coin(0.75):
        other = season(rng, day, fade, 0, start % day) * rng.between(0.1, 0.9)
        resting = smoothed(resting, day / 16)
        pattern += resting * (other - rng.within(0, 0.6) * (pattern + 1.5) + rng.normal(0, 0.2))
        pattern += season(rng, day * week, 1, 0) * rng.between(0.02, 0.3)
    return size * pattern * np.exp(wander(rng, day * rng.between(0.5, 20)) * rng.between(0.02, 0.3))


def _noise(rng: Rng, periods: Seasonality) -> np.ndarray:
    if not rng.coin(0.5 if periods.year < 2 else 0.92):
        return np.zeros(rng.steps)
    size = rng.between(0.005, 0.25)
    if periods.year > 500:
        lasting = wander(rng, periods.season * rng.between(0.04, 1), shocks(rng))
        return size * (lasting + shocks(rng) * rng.between(0.05, 1))
    return size * (wander(rng, rng.between(0.3, 6), shocks(rng)) if rng.coin(0.5) else shocks(rng))


def _measured(rng: Rng, values: np.ndarray) -> np.ndarray:
    """Standardised values as an instrument reports them."""
    form = rng.pick(["level", "skewed", "rain", "speed", "capped", "river"], [62, 14, 6, 6, 7, 5])
    if form == "skewed":
        return np.exp(values * rng.between(0.2, 1))
    if form == "rain":
        return np.maximum(values + rng.white() * rng.between(0.1, 2) - rng.within(0, 2), 0) ** 1.5
    if form == "speed":
        return np.abs(values + rng.within(0.5, 2))
    if form == "capped":
        return np.minimum(values, rng.within(0.3, 1.5)) + 5
    if form == "river":
        rain = rng.events(rng.between(0.02, 0.3)) * np.exp(values / 2 + rng.white())
        return smoothed(echo(rain, 1 - rng.between(0.03, 0.4)), 1) + 0.3
    return values + (rng.between(1.5, 200) if rng.coin(0.7) else rng.normal())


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


def any_kind(rng: Rng, periods: Seasonality) -> Kind:
    return rng.pick(KINDS, next(weights for most, weights in MIXTURES.items() if periods.year <= most))
