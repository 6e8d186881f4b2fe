"""Series that keep a routine: opening hours, scheduled jobs and meters. And noise, which has none."""

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import Kind, business, counts
from tsloom.data.synthetic.parts import Rng, echo, season, shocks, smoothed, wander


def by_the_week(rng: Rng, seasonality: Seasonality, rest: np.ndarray, kind: Kind) -> np.ndarray:
    """A business whose days of `rest` are unlike its working days, and that may close at night."""
    day = max(1, round(seasonality.year / 365.25))
    level = wander(rng, day * rng.between(1, 200), shocks(rng)) * rng.between(0.01, 0.25)
    level += wander(rng, day * rng.between(0.1, 3), shocks(rng)) * rng.between(0.01, 0.15)
    level += rng.time / seasonality.year * rng.normal(0.03, 0.15)
    level += season(rng, day * 7, rng.within(0, 1) + (day > 1), 0.03) * rng.between(0.01, 0.25)
    if day == 1:
        level += season(rng, seasonality.year, rng.within(0.8, 2), 0.1) * rng.between(0.01, 0.25)
    quiet = rng.pick([0, rng.within(0.1, 0.95), rng.within(1, 1.8)], [10, 65, 25])
    working = resting = np.ones(rng.steps)
    if day > 1:
        fade, size = rng.within(1.1, 2.2), rng.between(0.08, 1.2)
        working = np.exp(season(rng, day, fade, rng.between(0.01, 0.15)) * size)
        if rng.coin(0.3):
            is_open = (rng.time / day + rng.within(0, 1)) % 1 < rng.within(0.3, 0.75)
            working = working ** rng.within(0, 1) * is_open
        resting = working ** rng.within(0.3, 1) * np.exp(
            season(rng, day, fade, 0) * size * rng.between(0.1, 0.7)
        )
        rest = smoothed(rest.astype(float), day / rng.between(12, 200)).clip(0, 1)
    usual = (working * (1 - rest) + resting * rest * quiet + rng.between(0.02, 1) * rng.coin(0.6)) * np.exp(
        level
    )
    if kind is counts:
        evenness = rng.between(1, 60)
        rate = usual / (usual.mean() + 1e-9) * rng.between(0.2, 100)
        return rng.many.poisson(rate * rng.many.gamma(evenness, 1 / evenness, rng.steps)).astype(float)
    if rng.coin(0.2):
        return usual + rng.white() * usual.std() * rng.between(0.01, 0.3)
    return usual * np.exp(shocks(rng) * rng.between(0.005, 0.2))


def scheduled(rng: Rng, seasonality: Seasonality) -> np.ndarray:
    """A load with peaks or dips at fixed intervals: backups, deliveries, pay days."""
    values = np.abs(business(rng, seasonality)) if rng.coin(0.5) else 10 + shocks(rng) * rng.between(0.1, 2)
    for _ in range(rng.pick([1, 1, 2])):
        interval = round(rng.between(3, 6 + min(rng.steps / 4, 400)))
        if seasonality.year > 20_000 and rng.coin(0.5):
            interval = round(seasonality.year / 365.25 / 24 * rng.pick([1, 1, 2, 6, 24]))
        due = (rng.time + round(rng.within(0, interval))) % interval < rng.pick([1, 1, 1, 2, 3])
        sizes = np.exp(rng.white() * rng.between(0.02, 0.5)) * rng.events(rng.pick([1, 1, 0.85]))
        values = values * np.exp(
            echo(due * sizes, rng.pick([0, 0, 0.5])) * rng.between(0.1, 2.5) * rng.pick([1, 1, -1])
        )
    return values


def meter(rng: Rng, seasonality: Seasonality) -> np.ndarray:
    """A running total, which may have been set back."""
    total = np.abs(rng.pick([business, business, counts])(rng, seasonality)).cumsum()
    start = total[-1] * rng.between(0.1, 100) * rng.coin(0.7)
    if rng.coin(0.5):
        at = int(max(0, rng.present - rng.between(4, 4 + rng.present)))
        total[at:] -= total[at] + start * rng.coin(0.5)
    return total + start


def noise(rng: Rng, seasonality: Seasonality) -> np.ndarray:
    values = shocks(rng)
    return rng.pick([values + rng.between(3, 100), values, np.exp(values * rng.between(0.3, 1.2))], [5, 2, 3])


def constant(rng: Rng, seasonality: Seasonality) -> np.ndarray:
    return np.full(rng.steps, rng.pick([0.0, 1.0, rng.normal(1, 1)]))


def any_routine(rng: Rng, seasonality: Seasonality) -> Kind:
    return rng.pick([scheduled, meter, noise, constant], [34, 34, 29, 3])
