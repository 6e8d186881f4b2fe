"""Where in its month and year each step of daily data lies. Both vary in length, so no season can tell."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pipeline.data.datasets.covariates import local_times
from pipeline.data.loading.loader import Arrays
from pipeline.data.loading.windows import WindowBatch, Windows
from pipeline.io.time.calendar import Step

NOWHERE = -1
# The last days of a month are counted from its end.
PLACES, LAST_DAYS = 31, 3

# A day of the year has up to four names, numbered in this order: its date, its distance from a moving feast,
# and as the last or the n-th such weekday of its month.
EASTER, THANKSGIVING = range(-48, 61), range(-1, 5)
DATES = 12 * 31
_EASTER = DATES - EASTER.start
_THANKSGIVING = _EASTER + EASTER.stop - THANKSGIVING.start
_LAST = _THANKSGIVING + THANKSGIVING.stop
_NTH = _LAST + 12 * 7
NAMES = _NTH + 12 * 7 * 4
# Those that are holidays in many countries.
FAMILIAR = (
    *((month - 1) * 31 + day - 1 for month, day in ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))),
    *(_EASTER + days for days in (-2, 0, 1)),
    *(_THANKSGIVING + days for days in (0, 1)),
)
# A year of working days.
YEAR_STEPS = 250


def month_days(windows: Windows, cut: WindowBatch) -> Arrays:
    """A feature, `[batch, step]`, if any window is of days or working days: each one's place in its month."""
    places = _of_days(windows, cut, _places)
    return {} if places is None else {"month_day": places}


def year_days(windows: Windows, cut: WindowBatch) -> Arrays:
    """Likewise, if any spans a year. `[batch, step, 6]`: a day's year, its weekday, and its four names."""
    days = _of_days(windows, cut, _names) if cut.length.max() >= YEAR_STEPS else None
    return {} if days is None else {"year_day": days}


def _of_days(
    windows: Windows, cut: WindowBatch, describe: Callable[[np.ndarray, Step], np.ndarray]
) -> np.ndarray | None:
    store = windows.store
    own = store.index.frequencies
    frequencies = np.array([(own[series] if own else store.schema.frequency) or "" for series in cut.series])
    steps = {name: Step.of(name) for name in set(frequencies) - {""}}
    daily = {name: step for name, step in steps.items() if step.unit in ("D", "B") and step.size == 1}
    if not daily or (times := local_times(store, cut.rows)) is None:
        return None
    found = None
    for name, step in daily.items():
        # Dates are slow to take apart, and the windows of a batch share many.
        days, which = np.unique(times[frequencies == name].astype("datetime64[D]"), return_inverse=True)
        described = describe(days, step)
        found = np.full(times.shape + described.shape[1:], NOWHERE) if found is None else found
        found[frequencies == name] = described[which]
    return found


def _places(days: np.ndarray, step: Step) -> np.ndarray:
    month = days.astype("datetime64[M]")
    before, last = (step.ticks((month + ahead).astype("datetime64[D]") - 1) for ahead in (0, 1))
    ticks = step.ticks(days)
    return np.where(last - ticks < LAST_DAYS, PLACES - 1 - (last - ticks), (ticks - before - 1).clip(0))


def _names(days: np.ndarray, _: Step) -> np.ndarray:
    dates = pd.DatetimeIndex(days)
    month, day, weekday = dates.month - 1, dates.day - 1, dates.day_of_week
    years, which = np.unique(days.astype("datetime64[Y]"), return_inverse=True)
    easters = np.array([pd.Timestamp(year) + pd.offsets.Easter() for year in years], "datetime64[D]")
    thanksgivings = np.busday_offset(years + np.timedelta64(10, "M"), 3, "forward", "Thu")
    feast = np.full(len(days), NOWHERE)
    for own, near, name in ((easters, EASTER, _EASTER), (thanksgivings, THANKSGIVING, _THANKSGIVING)):
        distance = (days - own[which]).astype(int)
        feast = np.where(np.isin(distance, near), name + distance, feast)
    last = np.where(day + 7 >= dates.days_in_month, _LAST + month * 7 + weekday, NOWHERE)
    nth = np.where(day < 28, _NTH + (month * 7 + weekday) * 4 + day // 7, NOWHERE)
    return np.column_stack([dates.year, weekday, month * 31 + day, feast, last, nth])
