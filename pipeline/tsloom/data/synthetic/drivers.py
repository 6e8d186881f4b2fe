"""Variables that drive a series, and the shapes of their effects."""

import numpy as np

from tsloom.data.datasets.calendar import HOLIDAY
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import business, market, nature
from tsloom.data.synthetic.parts import Rng, jumps, season, smoothed, spells, wander

_FORMS = {"days": 14, "spells": 12, "price": 11, "weather": 24, "load": 15, "walk": 9, "noise": 4}
_FORMS |= {"holidays": 5, "constant": 1, "twin": 8}


def any_driver(
    rng: Rng, seasonality: Seasonality, others: list[np.ndarray], calendar: np.ndarray
) -> np.ndarray:
    """A promotion, a price, the weather, another forecast, or something much like one of the `others`."""
    form, day = rng.pick(list(_FORMS), list(_FORMS.values())), max(1, round(seasonality.year / 365))
    if form == "holidays" and calendar[:, HOLIDAY].any():
        return calendar[:, HOLIDAY].astype(float)
    if form in ("days", "holidays"):
        return (rng.events(rng.between(0.015, 0.45)) * 1.0)[(rng.time // rng.pick([1, day, day])).astype(int)]
    if form == "spells":
        length = rng.between(1.5, 20) * rng.pick([1, day**0.5])
        on = spells(rng, rng.between(0.05, 0.6) / length, length)
        return on * (np.exp(wander(rng, length)) if rng.coin(0.3) else 1.0)
    if form == "price":
        return (
            10 + jumps(rng, rng.between(0.02, 0.3) / day).cumsum() / 3 - 2 * spells(rng, 0.04 / day, 3 * day)
        )
    if form == "twin" and others:
        other = rng.pick(others)
        return other + other.std() * wander(rng, rng.between(0.3, 100)) * rng.between(0.1, 1)
    if form in ("noise", "constant"):
        return rng.white() * (form == "noise")
    return {"load": business, "walk": market}.get(form, nature)(rng, seasonality)


def driven(
    rng: Rng, values: np.ndarray, driver: np.ndarray, seasonality: Seasonality, rest: np.ndarray
) -> np.ndarray:
    push = _push(rng, driver, seasonality, rest)
    whole, positive = (values == values.round()).all(), values.min() >= 0
    if positive and (whole or rng.coin(0.55)):
        factor = np.exp(np.clip(push * rng.between(0.02, 0.6), -3, 2.5))
        if driver.min() == 0 and (driver > 0).mean() < 0.2 and rng.coin(0.1):
            factor = (driver == 0) * 1.0
        return np.floor(values * factor + rng.many.random(rng.steps)) if whole else values * factor
    lag = min(seasonality.season, rng.steps // 2) or 1
    moved = values + push * (values[lag:] - values[:-lag]).std() * rng.between(0.2, 6)
    if rng.coin(0.2):
        # As in power prices, the curve steepens at its ends.
        centre, size = np.median(moved), moved.std() * rng.within(0.7, 2) + 1e-9
        moved = centre + size * np.sinh(np.clip((moved - centre) / size, -3, 4))
    return moved - min(moved.min(), 0) * (positive and rng.coin(0.6))


def _push(rng: Rng, driver: np.ndarray, seasonality: Seasonality, rest: np.ndarray) -> np.ndarray:
    """Of about unit size: straight, bent or stepped; at once or slowly; always or at some times."""
    push = np.clip((driver - driver.mean()) / (driver.std() + 1e-9), -5, 5)
    if rng.coin(0.2):
        push = push + (smoothed(push, rng.between(0.5, 2 + seasonality.season / 2)) - push) * rng.within(
            0.3, 1
        )
    knee = push - rng.normal(0, 0.6)
    if driver.min() == 0 and (driver == 0).mean() > 0.4:
        push = push - push.min()
        # What an offer sells is missed after it.
        push = push - np.r_[0, push[:-1]] * rng.within(-0.3, 0.4) * rng.coin(0.2)
    elif rng.coin(0.45):
        valley = np.maximum(knee, 0) * rng.between(0.5, 2) + np.maximum(-knee - rng.within(0, 0.6), 0)
        push = rng.pick(
            [valley, valley, np.maximum(knee, 0), np.minimum(knee, 0), np.tanh(knee * rng.between(1, 8))]
        )
    if seasonality.season > 1 and rng.coin(0.3):
        wave = season(rng, seasonality.season, 2, 0)
        push = push * rng.pick(
            [1 + 0.3 * wave, 1 + 0.5 * wave, wave > 0, rest, 1 - rest * rng.within(0.3, 1)]
        )
    if rng.coin(0.55):
        push = push * (1 + rng.between(0.05, 0.5) * wander(rng, rng.between(1, 600)))
    if rng.coin(0.3):
        # The driver is only a forecast of the true cause.
        push = push + push.std() * wander(rng, rng.between(0.3, 2 + seasonality.season)) * rng.between(
            0.05, 0.5
        )
    return push * rng.pick([1, 1, -1])


def as_recorded(rng: Rng, driver: np.ndarray) -> np.ndarray:
    if rng.coin(0.02):
        mistyped = rng.time == int(rng.within(0, rng.present))
        driver = np.where(mistyped, np.abs(driver).max() * rng.pick([10, 1000, -100]), driver)
    if rng.coin(0.08):
        length = rng.between(0.3, 10)
        return np.where(spells(rng, rng.between(0.01, 0.4) / (1 + length), length), np.nan, driver)
    return np.where(rng.time < rng.within(0, 0.8) * rng.steps * rng.coin(0.04), np.nan, driver)
