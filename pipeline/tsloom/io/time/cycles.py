"""Calendars that leave part of each week or month out: opening hours and days, and some days of a month."""

import numpy as np
import pandas as pd

from tsloom.io.time.aliases import DAY_SECONDS, HOURS, MONTH_DAYS, WORKING_DAYS
from tsloom.io.time.calendar import MONDAY, Step
from tsloom.io.time.dates import SECOND

# A period without rows is closed if it recurs this often, and chance would hardly leave it empty.
_RECURRENCES = 3
_SIGNIFICANCE = 0.01
_SATURDAY, _SUNDAY = 5, 6


def days_of_month(wall: np.ndarray, pairs: int, zone: str | None) -> Step | None:
    """Twice a month, every ten days and the like. A month's last day stands in for the days that it lacks."""
    dates = pd.DatetimeIndex(wall.ravel())
    days = sorted({*dates.day[~dates.is_month_end]})
    days += [31] * bool(dates.day.max() > max(days, default=0))
    usual = days in ([1, 15], [1, 16], [15, 31])
    is_shown = 2 <= len(days) <= 4 and days[-2] < 28 and pairs >= (2 if usual else 2 * len(days))
    return Step(MONTH_DAYS, 1, zone, tuple(days)) if is_shown else None


class Opening:
    """Tells the times of the week at which there is never a row from rows that happen to be missing."""

    def __init__(self, wall: np.ndarray, counts: np.ndarray, series: int, zone: str | None) -> None:
        """`wall` is `[2, pair]`, neighbouring times, and each pair occurs `counts` times."""
        self.pairs, self.series, self.zone = counts.sum(), series, zone
        weeks, seconds = np.divmod((wall - MONDAY).view(np.int64) // SECOND, 7 * DAY_SECONDS)
        self.places, codes = np.unique(seconds.ravel(), return_inverse=True)
        ending = np.bincount(codes, np.r_[-counts, counts])
        self._passed = (weeks[1] - weeks[0]) @ counts + np.r_[np.cumsum(ending[::-1])[::-1], 0]

    def _passes(self, slots: np.ndarray) -> np.ndarray:
        """How often each second of the week is reached or passed over."""
        return self._passed[np.searchsorted(self.places, slots)]

    def days(self) -> Step | None:
        """For rows that are whole days apart."""
        seen = np.unique(self.places // DAY_SECONDS)
        days = tuple(self._open_days(self._absence(seen * DAY_SECONDS)).tolist())
        if not 1 < len(days) < 7 or self._absence(np.array(days) * DAY_SECONDS) > 0.45:
            return None
        return Step("B", 1, self.zone, () if days == WORKING_DAYS else days)

    def hours(self, size: int) -> Step | None:
        """For rows that are at least `size` seconds apart."""
        places, absence = self.places, self._absence(self.places)
        seen = np.unique(places % DAY_SECONDS)
        ends = np.r_[seen[1:], seen[0] + DAY_SECONDS]
        if len(seen) < 2 or (ends - seen).min() < size:
            return None
        clock = np.concatenate([np.arange(*period, size) for period in zip(seen, ends, strict=True)])
        clock = np.sort(clock % DAY_SECONDS)
        passes = self._passes(np.arange(7)[:, None] * DAY_SECONDS + clock).sum(axis=0)
        nights = _RECURRENCES if absence else 2
        daily = clock[~self._closed(~np.isin(clock, seen), passes, absence, nights)]
        slots = (self._open_days(absence)[:, None] * DAY_SECONDS + daily).ravel()
        slots = slots[~self._closed(~np.isin(slots, places), self._passes(slots), absence, _RECURRENCES)]
        if len(slots) == 7 * len(clock) or np.diff(slots).min() < size or self._absence(slots) > 0.5:
            return None
        return Step(HOURS, 1, self.zone, tuple(slots.tolist()))

    def _absence(self, slots: np.ndarray) -> float:
        """The share of these slots that have no row."""
        return float(1 - self.pairs / self._passes(slots).sum())

    def _open_days(self, absence: float) -> np.ndarray:
        days = np.arange(7)
        empty, passes = ~np.isin(days, self.places // DAY_SECONDS), self._passes(days * DAY_SECONDS)
        closed = self._closed(empty, passes, absence, _RECURRENCES)
        # A free weekend or Sunday is so common that it takes less to believe in one.
        sundays = 1 if empty[_SATURDAY] else 2
        if absence < 0.1 and empty[_SUNDAY] and passes[_SUNDAY] >= sundays * self.series:
            closed[_SATURDAY:] = empty[_SATURDAY:]
        return days[~closed]

    def _closed(self, empty: np.ndarray, passes: np.ndarray, absence: float, least: int) -> np.ndarray:
        """Which of the empty slots of a cycle are closed. Series share outages, so they count as one."""
        period = np.cumsum(~empty) % max(1, (~empty).sum())
        passes = passes / self.series
        rare = np.bincount(period, empty & (passes < least)) > 0
        probability = len(empty) * absence ** np.bincount(period, empty * passes)
        return empty & (~rare & (probability < _SIGNIFICANCE))[period]
