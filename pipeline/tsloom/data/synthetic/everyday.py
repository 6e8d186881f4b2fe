"""Windows of everyday data: series of some kind, tied to each other and to covariates, and flawed."""

from collections.abc import Callable

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import Kind, any_kind, business, nature
from tsloom.data.synthetic.parts import Rng, jumps, smoothed, spells, wander
from tsloom.data.synthetic.turns import any_turn

# Data without times has one of these sets of seasonal periods, which the model is not told.
_UNTOLD = [
    Seasonality.of(step) for step in ("YS", "QS", "MS", "MS", "W", "D", "D", "h", "h", "30min", "15min")
]
_FAMILIES: dict[str, Callable[[Rng, Seasonality], Kind]] = {"everyday": any_kind, "turning": any_turn}


def generate(
    keys: np.ndarray,
    steps: int,
    variables: int,
    covariates: int,
    periods: Seasonality,
    family: str = "everyday",
    horizon: int = 0,
) -> np.ndarray:
    """`[window, step, variable]`, the last of which are `covariates`. Each window follows from its key."""
    windows = [
        _window(Rng(int(key), steps, horizon), variables - covariates, covariates, periods, family)
        for key in keys
    ]
    values = np.array(windows)
    # Not centred: where zero lies is part of what a series says.
    spread = np.nan_to_num(values - values[..., :1]).std(2, keepdims=True)
    return (values / np.where(spread > 1e-9, spread, 1)).transpose(0, 2, 1).astype(np.float32)


def _window(rng: Rng, count: int, covariates: int, periods: Seasonality, family: str) -> list[np.ndarray]:
    periods = any_seasonality(rng, periods)
    kind = _FAMILIES[family](rng, periods)
    series = [kind(rng, periods)]
    for _ in range(count - 1):
        own = (kind if rng.coin(0.8) else any_kind(rng, periods))(rng, periods)
        series.append(related(rng, own, rng.pick(series)) if rng.coin(0.7) else own)
    drivers = [_driver(rng, periods) for _ in range(covariates)]
    for driver in drivers:
        series = [_driven(rng, values, driver) if rng.coin(0.7) else values for values in series]
    return [flawed(rng, values) for values in series] + drivers


def any_seasonality(rng: Rng, periods: Seasonality) -> Seasonality:
    """The one given, unless the data has no times."""
    if periods.year:
        return periods
    odd = round(rng.between(4, 200))
    return rng.pick(_UNTOLD) if rng.coin(0.7) else Seasonality(odd, 7 * odd, 365.25 * odd)


def related(rng: Rng, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`own`, moved by `other`: a little, or until it is nearly a copy; at once, or some steps later."""
    if rng.coin(0.25):
        other = smoothed(other, rng.between(1, 20))
    pull = (other - other.mean()) / (other.std() + 1e-9) * rng.between(0.3, 10) * rng.pick([1, 1, 1, -1])
    return own + pull * own.std()


def _driver(rng: Rng, periods: Seasonality) -> np.ndarray:
    """Promotions, prices, the weather, or another forecast."""
    form = rng.pick(["days", "spells", "price", "weather", "forecast"], [25, 20, 15, 25, 15])
    if form == "days":
        return rng.events(rng.between(0.03, 0.4)) * 1.0
    if form == "spells":
        length = rng.between(2, 20)
        return spells(rng, rng.between(0.1, 0.5) / length, length) * 1.0
    if form == "price":
        return 10 + jumps(rng, rng.between(0.02, 0.3)).cumsum() / 3 - 2 * spells(rng, 0.03, 4)
    return (nature if form == "weather" else business)(rng, periods)


def _driven(rng: Rng, values: np.ndarray, driver: np.ndarray) -> np.ndarray:
    push = np.clip((driver - driver.mean()) / (driver.std() + 1e-9), -5, 5)
    if rng.coin(0.15):
        push = np.abs(push - rng.normal(0, 0.5))
    if rng.coin(0.15):
        push = smoothed(push, rng.between(0.5, 4))
    if rng.coin(0.4):
        push = push * (1 + rng.between(0.1, 0.5) * wander(rng, rng.between(1, 200)))
    push = push * rng.pick([1, 1, -1])
    if values.min() >= 0 and rng.coin(0.65):
        return values * np.exp(push * rng.between(0.03, 0.5))
    moved = values + push * np.diff(values).std() * rng.between(0.3, 5)
    return np.maximum(moved, 0) if values.min() >= 0 else moved


def flawed(rng: Rng, values: np.ndarray) -> np.ndarray:
    """Outliers, bursts, outages, rounding and gaps."""
    if rng.steps > 60 and rng.coin(0.06):
        bursts = spells(rng, rng.between(0.002, 0.02), rng.between(0.5, 4))
        if rng.coin(0.5):
            # As in power prices, they come in strained spells, and at the peaks.
            bursts &= spells(rng, 0.01, 60) | (values > np.median(values))
        size = np.diff(values).std() * rng.between(3, 40) * (1 if values.min() >= 0 else rng.pick([1, -1]))
        values = values + bursts * size * np.exp(0.7 * wander(rng, 4))
    if rng.coin(0.12):
        odd = jumps(rng, rng.between(0.002, 0.04))
        if values.min() >= 0 and rng.coin(0.6):
            values = values * np.exp(odd * rng.between(0.1, 0.8))
        else:
            values = np.maximum(values + odd * np.diff(values).std() * 5, 0 if values.min() >= 0 else -np.inf)
    if rng.coin(0.03):
        values = values * ~spells(rng, rng.between(0.001, 0.02), rng.between(0.5, 10))
    if rng.coin(0.02):
        values = values * (rng.time > rng.within(0, 0.6) * rng.steps)
    if rng.coin(0.08) and (grain := values.std() * rng.between(0.03, 0.6)):
        values = np.round(values / grain) * grain
    if rng.coin(0.1):
        length = rng.between(0.3, 2 + rng.steps / 20)
        lost = spells(rng, rng.between(0.01, 0.3) / (1 + length), length)
        lost[0] = False
        values = np.where(lost, np.nan, values)
    return values
