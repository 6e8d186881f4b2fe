"""Where in its month and year each step of daily data lies. Both vary in length, so no season can tell."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from tsloom.data.datasets.covariates import local_times
from tsloom.data.loading.loader import Arrays
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.io.time.calendar import WEEK, Step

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
# No year is looked for in fewer.
YEAR_WEEKS = 50


def month_days(windows: Windows, cut: WindowBatch) -> Arrays:
    """A feature, `[batch, step]`, if any window is of days or working days: each one's place in its month."""
    places = _described(windows, cut, {("D", 1): _places, ("B", 1): _places})
    return {} if places is None else {"month_day": places[..., 0]}


def year_days(windows: Windows, cut: WindowBatch) -> Arrays:
    """Likewise `[batch, step, column]`, also of weeks: the steps in a week, the weekday, and then the names.

    Each of those is `year * NAMES + name`. A week has the dates of its days, and its Sunday's feast.
    """
    kinds = {("D", 1): _day_names, ("B", 1): _day_names, ("D", 7): _week_names}
    steps = cut.length.max()
    days = _described(windows, cut, kinds, lambda step: steps >= YEAR_WEEKS * _in_a_week(step))
    return {} if days is None else {"year_day": days}


def _described(
    windows: Windows,
    cut: WindowBatch,
    kinds: Mapping[tuple[str, int], Callable[[np.ndarray, Step], np.ndarray]],
    wanted: Callable[[Step], bool] = lambda _: True,
) -> np.ndarray | None:
    """`[batch, step, column]`, by the function for each window's kind of step."""
    store = windows.store
    own = store.index.frequencies
    frequencies = np.array([(own[series] if own else store.schema.frequency) or "" for series in cut.series])
    steps = {name: Step.of(name) for name in set(frequencies) - {""}}
    steps = {name: step for name, step in steps.items() if (step.unit, step.size) in kinds and wanted(step)}
    if not steps or (times := local_times(store, cut.rows)) is None:
        return None
    parts = {}
    for name, step in steps.items():
        # Dates are slow to take apart, and the windows of a batch share many.
        days, which = np.unique(times[frequencies == name].astype("datetime64[D]"), return_inverse=True)
        parts[name] = kinds[step.unit, step.size](days, step).reshape(len(days), -1)[which]
    found = np.full((*times.shape, max(part.shape[2] for part in parts.values())), NOWHERE)
    for name, part in parts.items():
        found[frequencies == name, :, : part.shape[2]] = part
    return found


def _places(days: np.ndarray, step: Step) -> np.ndarray:
    month = days.astype("datetime64[M]")
    before, last = (step.ticks((month + ahead).astype("datetime64[D]") - 1) for ahead in (0, 1))
    ticks = step.ticks(days)
    return np.where(last - ticks < LAST_DAYS, PLACES - 1 - (last - ticks), (ticks - before - 1).clip(0))


def _in_a_week(step: Step) -> int:
    return round(WEEK / step.microseconds)


def _day_names(days: np.ndarray, step: Step) -> np.ndarray:
    weekday = pd.DatetimeIndex(days).day_of_week
    return np.column_stack([np.full(len(days), _in_a_week(step)), weekday, _names(days)])


def _week_names(labels: np.ndarray, _: Step) -> np.ndarray:
    """A Monday is taken to begin its week, and any other day to end it."""
    weekday = pd.DatetimeIndex(labels).day_of_week.to_numpy()
    firsts = labels - 6 * (weekday > 0)
    dates = [_names(firsts + day)[:, 0] for day in range(7)]
    feast = _names(firsts + (6 - weekday - (weekday > 0)) % 7)[:, 1]
    return np.column_stack([np.ones(len(labels), int), 0 * weekday, *dates, feast])


def _names(days: np.ndarray) -> np.ndarray:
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
    names = np.column_stack([month * 31 + day, feast, last, nth])
    return np.where(names == NOWHERE, NOWHERE, dates.year.to_numpy()[:, None] * NAMES + names)
