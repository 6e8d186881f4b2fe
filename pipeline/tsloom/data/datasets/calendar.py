"""What the calendar says of each step: days of rest, the clock, and dates on which many series stand out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from tsloom.config.country import public_holidays
from tsloom.data.datasets.covariates import local_times
from tsloom.data.datasets.seasonality import Seasonalities
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.windows import WindowBatch, Windows

DAYS_A_YEAR = 365.25
# The first columns. CLOCK is how many steps the clock has been moved, and LEAP corrects a lag of whole years.
REST, HOLIDAY, CLOCK, LEAP, FIRST_EVENT = range(5)
# The others count such days in each step, if steps last from a day to a month.
EVENTS = (
    "public holiday",
    "new year",
    "first of may",
    "fourth of july",
    "before christmas",
    "christmas eve",
    "christmas",
    "boxing day",
    "after christmas",
    "new year's eve",
    "holy week",
    "good friday",
    "easter",
    "easter monday",
    "thanksgiving",
    "black friday",
    "first of the month",
    "early in the month",
    "middle of the month",
    "last of the month",
    "weekend",
    "any day",
)
# In daily data, the last columns give each day a number under `NAMES` in these ways. 0 is no name.
NAMINGS = (
    "date",
    "day of the month",
    "weekday in the month",
    "weekday from the month's end",
    "days from easter",
)
FIRST_NAME, NAMES = FIRST_EVENT + len(EVENTS), 448
_OBSERVED = [
    EVENTS.index(name) for name in ("new year", "christmas", "boxing day", "good friday", "easter monday")
]
# Events are worked out for this many days at a time.
_PAGE = 4096


def columns_at(year: float) -> int:
    """How many columns the calendar has at `year` steps a year."""
    return FIRST_NAME + len(NAMINGS) * (year > 200) if 11 < year < 370 else FIRST_EVENT


def calendar_of(times: np.ndarray, year: float, public: np.ndarray) -> np.ndarray:
    """`[..., column]` for wall-clock `times` of `year` steps a year. `public` holidays are days."""
    days = times.astype("datetime64[D]").view(np.int64)
    found = np.zeros((*days.shape, columns_at(year)), np.float32)
    if year <= 11:
        return found
    start, stop = _spans(days, year)
    first = start.min() // _PAGE
    (totals, names), origin = _almanac(first, stop.max() // _PAGE), first * _PAGE
    public = np.unique(public)
    holidays = np.searchsorted(public, stop) - np.searchsorted(public, start)
    if year > 200:
        found[..., HOLIDAY] = (
            holidays if len(public) else totals[stop - origin, 0] - totals[start - origin, 0]
        )
        found[..., REST] = np.maximum(found[..., HOLIDAY], (days + 3) % 7 >= 5)
    if 360 < year < 370:
        cycles = (days - np.datetime64("2000-03-01").astype(np.int64) + 0.75) // DAYS_A_YEAR
        found[..., LEAP] = 0.375 - cycles * DAYS_A_YEAR % 1
    if found.shape[-1] > FIRST_NAME:
        found[..., FIRST_NAME:] = names.take(days - origin, 0)
    if found.shape[-1] > FIRST_EVENT:
        found[..., FIRST_EVENT:FIRST_NAME] = totals.take(stop - origin, 0) - totals.take(start - origin, 0)
        found[..., FIRST_EVENT] = holidays
    return found


def _spans(days: np.ndarray, year: float) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each step, and the day after its last."""
    if year < 13:
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        return months.astype("datetime64[D]").view(np.int64), (months + 1).astype("datetime64[D]").view(
            np.int64
        )
    length = max(1, round(DAYS_A_YEAR / year))
    # A Monday is taken to begin its week, and any other day to end it.
    start = days - 6 * (length == 7) * ((days + 3) % 7 > 0)
    return start, start + length


@lru_cache(maxsize=32)
def _almanac(first_page: int, last_page: int) -> tuple[np.ndarray, np.ndarray]:
    """For each day: how often each event has come before, and its names."""
    days = np.arange(first_page * _PAGE, (last_page + 1) * _PAGE).astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, weekday = (days - months).astype(int) + 1, (days.view(np.int64) + 3) % 7
    date = 100 * ((months - years).astype(int) + 1) + day
    distinct, which = np.unique(years, return_inverse=True)
    easters = [
        pd.Timestamp(min(max(year, 1583), 4099), 1, 1) + pd.offsets.Easter()
        for year in distinct.astype(int) + 1970
    ]
    easter = (days - np.array(easters, "datetime64[D]")[which]).astype(int)

    def within(values: np.ndarray, first: int, last: int) -> np.ndarray:
        return (values >= first) & (values <= last)

    columns = [
        date < 0,
        *(date == one for one in (101, 501, 704)),
        within(date, 1218, 1223),
        *(date == one for one in (1224, 1225, 1226)),
        within(date, 1227, 1230),
        date == 1231,
        within(easter, -6, -3),
        *(easter == one for one in (-2, 0, 1)),
        (weekday == 3) & within(date, 1122, 1128),
        (weekday == 4) & within(date, 1123, 1129),
        day == 1,
        within(day, 2, 5),
        within(day, 15, 16),
        (days + 1).astype("datetime64[M]") > months,
        weekday >= 5,
        date > 0,
    ]
    events = np.stack(columns, axis=1, dtype=np.float32)
    # Without a country, public holidays are those that most countries observe.
    events[:, 0] = events[:, _OBSERVED].max(1)
    month, left = date // 100 - 1, ((months + 1).astype("datetime64[D]") - days).astype(int)
    names = [
        31 * month + day,
        np.where(left <= 3, 28 + left, day),
        1 + 35 * month + 5 * weekday + (day - 1) // 7,
        (1 + 7 * month + weekday) * (left <= 7),
        (easter + 50) * within(easter, -49, 62),
    ]
    return np.pad(events.cumsum(0), ((1, 0), (0, 0))), np.stack(names, axis=1, dtype=np.float32)


@lru_cache(maxsize=64)
def public_days(country: str | None, start: int, stop: int) -> np.ndarray:
    """The public holidays of these years, as days since 1970."""
    days = public_holidays(country, range(start, stop)) if country else []
    return np.array(days, "datetime64[D]").view(np.int64)


@dataclass(frozen=True)
class Dates:
    """A feature, `[batch, step, column]`. Data without times has zeros."""

    seasonalities: Seasonalities
    horizon: int
    country: str | None

    @classmethod
    def of(cls, loader: Loader) -> "Dates":
        return cls(Seasonalities.of(loader), loader.info.horizon, loader.options.country)

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        if cut.dates is not None:
            return {"dates": cut.dates}
        store, years = windows.store, self.seasonalities(windows, cut)["seasonality"][:, 2]
        # By the whole dataset, so that every worker's slice of a batch takes one way through the network.
        width = max(map(columns_at, np.unique(self.seasonalities.table[:, 2])))
        times = local_times(store, cut.rows)
        found = np.zeros((*cut.rows.shape, FIRST_EVENT if times is None else width), np.float32)
        if times is None:
            return {"dates": found}
        first, last = (
            int(time.astype("datetime64[Y]").view(np.int64)) for time in (times.min(), times.max())
        )
        public = public_days(self.country, 1969 + first, 1972 + last)
        for year in np.unique(years):
            own = calendar_of(times[years == year], year, public)
            found[years == year, :, : own.shape[2]] = own
        if store.schema.timezone:
            offsets = (times - store.take("times", cut.rows)) / np.timedelta64(1, "D")
            leads = (offsets - offsets[:, -self.horizon - 1, None]) * years[:, None] / DAYS_A_YEAR
            found[..., CLOCK] = leads.round() * (years[:, None] > 400)
        return {"dates": found}
