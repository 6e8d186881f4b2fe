"""Windows on a real calendar: series of any kind, moved by dates and other variables, and with accidents."""

from typing import NamedTuple

import numpy as np

from tsloom.data.datasets.calendar import (
    DAYS_A_YEAR,
    EVENTS,
    FIRST_EVENT,
    FIRST_NAME,
    HOLIDAY,
    REST,
    calendar_of,
)
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.accidents import with_accidents
from tsloom.data.synthetic.drivers import any_driver, as_recorded, driven
from tsloom.data.synthetic.everyday import any_seasonality, flawed, related
from tsloom.data.synthetic.kinds import Kind, any_kind, business, counts
from tsloom.data.synthetic.parts import Rng, season, shocks, smoothed, wander
from tsloom.data.synthetic.routines import any_routine, by_the_week
from tsloom.data.synthetic.turns import any_turn

# Days since 1970 on which a window may end.
LAST_DAYS = (12_000, 22_000)


class Roles(NamedTuple):
    targets: int
    past_only: int
    known: int


def generate(
    keys: np.ndarray, steps: int, roles: Roles, seasonality: Seasonality, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """`[window, step, variable]` and `[window, step, calendar column]`. Each window follows from its key."""
    windows = [_window(Rng(int(key), steps, horizon), roles, seasonality) for key in keys]
    values, dates = map(np.array, zip(*windows, strict=True))
    # Not centred: where zero lies is part of what a series says.
    size = np.nan_to_num(np.abs(values)).mean(2, keepdims=True)
    return (values / np.where(size > 1e-9, size, 1)).transpose(0, 2, 1).astype(np.float32), dates


def _window(rng: Rng, roles: Roles, seasonality: Seasonality) -> tuple[list[np.ndarray], np.ndarray]:
    true, told = _calendars(rng, seasonality.year)
    seasonality = any_seasonality(rng, seasonality)
    has_drivers = bool(roles.past_only + roles.known)
    kind = _kind(rng, seasonality, has_drivers)

    def draw(kind: Kind) -> np.ndarray:
        human = kind in (business, counts)
        if human and true[:, REST].any() and rng.coin(0.65):
            return _with_dates(rng, by_the_week(rng, seasonality, true[:, REST], kind), true, seasonality)
        values = kind(rng, seasonality)
        return _with_dates(rng, values, true, seasonality) if human else values

    series = [draw(kind)]
    for _ in range(roles.targets - 1):
        own = draw(kind if rng.coin(0.8) else any_kind(rng, seasonality))
        series.append(related(rng, own, rng.pick(series)) if rng.coin(0.75) else own)

    drivers: list[np.ndarray] = []
    acting = rng.pick([0, 1], [15, 85]) * rng.within(0.4, 2.5) / max(1, roles.past_only + roles.known) ** 0.7
    for number in range(roles.past_only + roles.known):
        driver, is_known = any_driver(rng, seasonality, drivers, true), number >= roles.past_only
        if rng.coin(acting * (1 if is_known else 0.6)):
            lead = round(rng.between(1, 12 if is_known else 32)) * rng.coin(0.1 if is_known else 0.6)
            cause = np.r_[np.full(lead, driver[0]), driver][: rng.steps]
            series = [driven(rng, values, cause, seasonality, true[:, REST]) for values in series]
        elif not is_known and rng.coin(0.3):
            # It moves with the target, but tells nothing of its future.
            driver = related(rng, driver + 1e-3 * rng.white(), series[0])
        drivers.append(driver)
    series = [flawed(rng, with_accidents(rng, values, seasonality)) for values in series]
    return series + [as_recorded(rng, driver) for driver in drivers], told


def _kind(rng: Rng, seasonality: Seasonality, has_drivers: bool) -> Kind:
    if has_drivers and rng.coin(0.5):
        return business
    family = rng.pick([any_kind, any_turn, any_routine], [80, 9, 11 if seasonality.year > 20 else 3])
    return family(rng, seasonality)


def _calendars(rng: Rng, year: float) -> tuple[np.ndarray, np.ndarray]:
    """The calendar that the series follows, and the one that is told, which may lack its country."""
    if year <= 11:
        return (np.zeros((rng.steps, FIRST_EVENT), np.float32),) * 2
    last, back = rng.within(*LAST_DAYS), np.arange(1 - rng.steps, 1)
    if year < 13:
        days = (int(last / 30.44) + back).astype("datetime64[M]").astype("datetime64[D]")
    elif 250 < year < 270:
        days = np.busday_offset(np.datetime64(int(last), "D"), back, "forward")
    else:
        days = ((round(last * year / DAYS_A_YEAR) + back + 0.5) * round(DAYS_A_YEAR / year, 9)).astype(
            "datetime64[D]"
        )
        days = days + (round(rng.within(0, 6)) if year < 100 else 0)
    years = np.arange(days[0].astype("datetime64[Y]"), days[-1].astype("datetime64[Y]") + 1)
    # Counted from March, so that leap years do not move them.
    marches = (years + np.timedelta64(2, "M")).astype("datetime64[D]").view(np.int64)
    own = (marches[:, None] + np.r_[rng.many.integers(0, 290, round(rng.within(2, 9))), 299, 306]).ravel()
    true = calendar_of(days, year, own)
    return true, true if rng.coin(0.25) else calendar_of(days, year, own[:0])


def _with_dates(rng: Rng, values: np.ndarray, calendar: np.ndarray, seasonality: Seasonality) -> np.ndarray:
    """Holidays, feasts and days of the month, which mostly lower a series or mostly raise it."""
    events = calendar[:, FIRST_EVENT:FIRST_NAME]
    if not events.shape[1] or values.min() < 0 or rng.coin(0.3):
        return values
    days = max(1.0, DAYS_A_YEAR / seasonality.year)
    chance = np.full(len(EVENTS), rng.within(0.1, 0.7))
    chance[[EVENTS.index(name) for name in ("new year", "christmas", "christmas eve", "public holiday")]] += (
        0.4
    )
    lean = np.full(len(EVENTS), rng.pick([-1.0, -0.7, 0.4]))
    lean[[EVENTS.index(name) for name in ("before christmas", "holy week", "black friday")]] *= rng.pick(
        [0.2, -0.7]
    )
    sizes = (lean + 0.6 * rng.many.standard_normal(len(EVENTS))) * rng.between(0.08, 1.0)
    sizes *= rng.many.random(len(EVENTS)) < chance
    monthly = slice(EVENTS.index("first of the month"), EVENTS.index("weekend"))
    sizes[monthly] = rng.many.normal(0.5, 0.7, 4) * rng.between(0.03, 0.5) * rng.coin(0.25)
    sizes[-2:] = (rng.normal(0, 0.5), 1.0) if days > 20 and rng.coin(0.6) else 0
    centred = events - np.median(events, 0) * (days > 1.5)
    factor = np.exp(centred @ sizes / days**0.8 * (1 + rng.between(0.05, 0.4) * rng.white()))
    if days < 1.5 and rng.coin(0.12):
        factor *= 1 - (calendar[:, HOLIDAY] if rng.coin(0.5) else events[:, EVENTS.index("christmas")])
    if calendar.shape[1] > FIRST_NAME and rng.coin(0.6):
        factor *= _special_days(rng, calendar[:, FIRST_NAME:])
    if days < 8 and rng.coin(0.3):
        # School holidays, sales and the like, at about the same time each year.
        peaks = np.maximum(np.abs(season(rng, seasonality.year, rng.within(0.3, 1), 0.05)) - 1, 0)
        factor *= np.exp(
            smoothed(peaks, 3 / days) * rng.normal(0, 0.4) * (1 + 0.2 * wander(rng, 300 / days, shocks(rng)))
        )
    whole = (values == values.round()).all()
    return np.floor(values * factor + rng.many.random(rng.steps)) if whole else values * factor


def _special_days(rng: Rng, names: np.ndarray) -> np.ndarray:
    """A factor for each day: a few days of a series' own, such as a local feast, often with one ahead."""
    factor, lean, size = np.ones(rng.steps), rng.pick([-1, -1, 0, 1]), rng.between(0.15, 1.2)
    for number in range(round(rng.between(1, 8))):
        name = names[:, rng.pick(range(names.shape[1]), [5, 1, 1, 1, 2])]
        day = int(rng.within(rng.present * (number == 0 and rng.coin(0.6)), rng.steps)) % rng.steps
        change = np.exp(size * rng.normal(lean, 0.7)) * (lean >= 0 or rng.coin(0.85))
        factor[(name == name[day]) & (name > 0)] *= change
    return factor
