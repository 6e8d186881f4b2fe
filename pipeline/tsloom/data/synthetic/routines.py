"""Series that keep a routine: opening hours, scheduled jobs and meters. And noise, which has none."""

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import Kind, business, counts
from tsloom.data.synthetic.parts import Dice, echo, season, shocks, smoothed, wander


def by_the_week(dice: Dice, seasonality: Seasonality, rest: np.ndarray, kind: Kind) -> np.ndarray:
    """A business whose days of `rest` are unlike its working days, and that may close at night."""
    day = max(1, round(seasonality.year / 365.25))
    level = wander(dice, day * dice.between(1, 200), shocks(dice)) * dice.between(0.01, 0.25)
    level += wander(dice, day * dice.between(0.1, 3), shocks(dice)) * dice.between(0.01, 0.15)
    level += dice.time / seasonality.year * dice.normal(0.03, 0.15)
    level += season(dice, day * 7, dice.within(0, 1) + (day > 1), 0.03) * dice.between(0.01, 0.25)
    if day == 1:
        level += season(dice, seasonality.year, dice.within(0.8, 2), 0.1) * dice.between(0.01, 0.25)
    quiet = dice.pick([0, dice.within(0.1, 0.95), dice.within(1, 1.8)], [10, 65, 25])
    working = resting = np.ones(dice.steps)
    if day > 1:
        fade, size = dice.within(1.1, 2.2), dice.between(0.08, 1.2)
        working = np.exp(season(dice, day, fade, dice.between(0.01, 0.15)) * size)
        if dice.coin(0.3):
            is_open = (dice.time / day + dice.within(0, 1)) % 1 < dice.within(0.3, 0.75)
            working = working ** dice.within(0, 1) * is_open
        resting = working ** dice.within(0.3, 1) * np.exp(
            season(dice, day, fade, 0) * size * dice.between(0.1, 0.7)
        )
        rest = smoothed(rest.astype(float), day / dice.between(12, 200)).clip(0, 1)
    usual = (working * (1 - rest) + resting * rest * quiet + dice.between(0.02, 1) * dice.coin(0.6)) * np.exp(
        level
    )
    if kind is counts:
        evenness = dice.between(1, 60)
        rate = usual / (usual.mean() + 1e-9) * dice.between(0.2, 100)
        return dice.many.poisson(rate * dice.many.gamma(evenness, 1 / evenness, dice.steps)).astype(float)
    if dice.coin(0.2):
        return usual + dice.white() * usual.std() * dice.between(0.01, 0.3)
    return usual * np.exp(shocks(dice) * dice.between(0.005, 0.2))


def scheduled(dice: Dice, seasonality: Seasonality) -> np.ndarray:
    """A load with peaks or dips at fixed intervals: backups, deliveries, pay days."""
    values = (
        np.abs(business(dice, seasonality)) if dice.coin(0.5) else 10 + shocks(dice) * dice.between(0.1, 2)
    )
    for _ in range(dice.pick([1, 1, 2])):
        interval = round(dice.between(3, 6 + min(dice.steps / 4, 400)))
        if seasonality.year > 20_000 and dice.coin(0.5):
            interval = round(seasonality.year / 365.25 / 24 * dice.pick([1, 1, 2, 6, 24]))
        due = (dice.time + round(dice.within(0, interval))) % interval < dice.pick([1, 1, 1, 2, 3])
        sizes = np.exp(dice.white() * dice.between(0.02, 0.5)) * dice.events(dice.pick([1, 1, 0.85]))
        values = values * np.exp(
            echo(due * sizes, dice.pick([0, 0, 0.5])) * dice.between(0.1, 2.5) * dice.pick([1, 1, -1])
        )
    return values


def meter(dice: Dice, seasonality: Seasonality) -> np.ndarray:
    """A running total, which may have been set back."""
    total = np.abs(dice.pick([business, business, counts])(dice, seasonality)).cumsum()
    start = total[-1] * dice.between(0.1, 100) * dice.coin(0.7)
    if dice.coin(0.5):
        at = int(max(0, dice.present - dice.between(4, 4 + dice.present)))
        total[at:] -= total[at] + start * dice.coin(0.5)
    return total + start


def noise(dice: Dice, seasonality: Seasonality) -> np.ndarray:
    values = shocks(dice)
    return dice.pick(
        [values + dice.between(3, 100), values, np.exp(values * dice.between(0.3, 1.2))], [5, 2, 3]
    )


def constant(dice: Dice, seasonality: Seasonality) -> np.ndarray:
    return np.full(dice.steps, dice.pick([0.0, 1.0, dice.normal(1, 1)]))


def any_routine(dice: Dice, seasonality: Seasonality) -> Kind:
    return dice.pick([scheduled, meter, noise, constant], [34, 34, 29, 3])
