"""Windows of everyday data: series of some kind, tied to each other and to covariates, and flawed."""

from collections.abc import Callable

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.kinds import Kind, any_kind, business, nature
from tsloom.data.synthetic.parts import Dice, jumps, smoothed, spells, wander
from tsloom.data.synthetic.turns import any_turn

# Data without times has one of these paces, untold.
_UNTOLD = [
    Seasonality.of(step) for step in ("YS", "QS", "MS", "MS", "W", "D", "D", "h", "h", "30min", "15min")
]
_FAMILIES: dict[str, Callable[[Dice, Seasonality], Kind]] = {"everyday": any_kind, "turning": any_turn}


def generate(
    keys: np.ndarray,
    steps: int,
    variables: int,
    covariates: int,
    pace: Seasonality,
    family: str = "everyday",
    horizon: int = 0,
) -> np.ndarray:
    """`[window, step, variable]`, the last of which are `covariates`. Each window follows from its key."""
    windows = [
        _window(Dice(int(key), steps, horizon), variables - covariates, covariates, pace, family)
        for key in keys
    ]
    values = np.array(windows)
    # Not centred: where zero lies is part of what a series says.
    spread = np.nan_to_num(values - values[..., :1]).std(2, keepdims=True)
    return (values / np.where(spread > 1e-9, spread, 1)).transpose(0, 2, 1).astype(np.float32)


def _window(dice: Dice, count: int, covariates: int, pace: Seasonality, family: str) -> list[np.ndarray]:
    pace = any_seasonality(dice, pace)
    kind = _FAMILIES[family](dice, pace)
    series = [kind(dice, pace)]
    for _ in range(count - 1):
        own = (kind if dice.coin(0.8) else any_kind(dice, pace))(dice, pace)
        series.append(related(dice, own, dice.pick(series)) if dice.coin(0.7) else own)
    drivers = [_driver(dice, pace) for _ in range(covariates)]
    for driver in drivers:
        series = [_driven(dice, values, driver) if dice.coin(0.7) else values for values in series]
    return [flawed(dice, values) for values in series] + drivers


def any_seasonality(dice: Dice, pace: Seasonality) -> Seasonality:
    """The one given, unless the data has no times."""
    if pace.year:
        return pace
    odd = round(dice.between(4, 200))
    return dice.pick(_UNTOLD) if dice.coin(0.7) else Seasonality(odd, 7 * odd, 365.25 * odd)


def related(dice: Dice, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`own`, moved by `other`: a little, or until it is nearly a copy; at once, or some steps later."""
    if dice.coin(0.25):
        other = smoothed(other, dice.between(1, 20))
    pull = (other - other.mean()) / (other.std() + 1e-9) * dice.between(0.3, 10) * dice.pick([1, 1, 1, -1])
    return own + pull * own.std()


def _driver(dice: Dice, pace: Seasonality) -> np.ndarray:
    """Promotions, prices, the weather, or another forecast."""
    form = dice.pick(["days", "spells", "price", "weather", "forecast"], [25, 20, 15, 25, 15])
    if form == "days":
        return dice.events(dice.between(0.03, 0.4)) * 1.0
    if form == "spells":
        length = dice.between(2, 20)
        return spells(dice, dice.between(0.1, 0.5) / length, length) * 1.0
    if form == "price":
        return 10 + jumps(dice, dice.between(0.02, 0.3)).cumsum() / 3 - 2 * spells(dice, 0.03, 4)
    return (nature if form == "weather" else business)(dice, pace)


def _driven(dice: Dice, values: np.ndarray, driver: np.ndarray) -> np.ndarray:
    push = np.clip((driver - driver.mean()) / (driver.std() + 1e-9), -5, 5)
    if dice.coin(0.15):
        push = np.abs(push - dice.normal(0, 0.5))
    if dice.coin(0.15):
        push = smoothed(push, dice.between(0.5, 4))
    if dice.coin(0.4):
        push = push * (1 + dice.between(0.1, 0.5) * wander(dice, dice.between(1, 200)))
    push = push * dice.pick([1, 1, -1])
    if values.min() >= 0 and dice.coin(0.65):
        return values * np.exp(push * dice.between(0.03, 0.5))
    moved = values + push * np.diff(values).std() * dice.between(0.3, 5)
    return np.maximum(moved, 0) if values.min() >= 0 else moved


def flawed(dice: Dice, values: np.ndarray) -> np.ndarray:
    """Outliers, bursts, outages, rounding and gaps."""
    if dice.steps > 60 and dice.coin(0.06):
        bursts = spells(dice, dice.between(0.002, 0.02), dice.between(0.5, 4))
        if dice.coin(0.5):
            # As in power prices, they come in strained spells, and at the peaks.
            bursts &= spells(dice, 0.01, 60) | (values > np.median(values))
        size = np.diff(values).std() * dice.between(3, 40) * (1 if values.min() >= 0 else dice.pick([1, -1]))
        values = values + bursts * size * np.exp(0.7 * wander(dice, 4))
    if dice.coin(0.12):
        odd = jumps(dice, dice.between(0.002, 0.04))
        if values.min() >= 0 and dice.coin(0.6):
            values = values * np.exp(odd * dice.between(0.1, 0.8))
        else:
            values = np.maximum(values + odd * np.diff(values).std() * 5, 0 if values.min() >= 0 else -np.inf)
    if dice.coin(0.03):
        values = values * ~spells(dice, dice.between(0.001, 0.02), dice.between(0.5, 10))
    if dice.coin(0.02):
        values = values * (dice.time > dice.within(0, 0.6) * dice.steps)
    if dice.coin(0.08) and (grain := values.std() * dice.between(0.03, 0.6)):
        values = np.round(values / grain) * grain
    if dice.coin(0.1):
        length = dice.between(0.3, 2 + dice.steps / 20)
        lost = spells(dice, dice.between(0.01, 0.3) / (1 + length), length)
        lost[0] = False
        values = np.where(lost, np.nan, values)
    return values
