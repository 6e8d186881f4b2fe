"""Calendars that leave part of each week or month out: opening hours and days, and some days of a month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsloom.io.time.aliases import DAY_SECONDS, HOURS, MONTH_DAYS, WORKING_DAYS
from tsloom.io.time.calendar import MONDAY, WEEK, Step
from tsloom.io.time.dates import SECOND

_MOST_PLACES = 1 << 15
# Added to the number of a month's last day, which stands in for the days that the month lacks.
_LAST = 100
# A stretch without rows is closed if it recurs this often, and chance would hardly leave it empty.
_RECURRENCES = 3
_SIGNIFICANCE = 0.01
_SATURDAY, _SUNDAY = 5, 6


@dataclass(frozen=True)
class Cycle:
    """Where in the week (by the second) or the month (by the day) pairs of neighbouring rows lie."""

    places: np.ndarray
    # [place], the pairs that end there, less those that begin there.
    net: np.ndarray
    # The ends of a week or month that the pairs cross.
    turns: int

    @classmethod
    def of_week(cls, wall: np.ndarray, counts: np.ndarray) -> "Cycle | None":
        """`wall` is `[2, pair]`, and each pair occurs `counts` times."""
        weeks, rest = np.divmod((wall - MONDAY).view(np.int64), WEEK)
        if (rest % SECOND).any() or (wall[1] <= wall[0]).any():
            return None
        return cls._of(rest.ravel() // SECOND, np.r_[-counts, counts], (weeks[1] - weeks[0]) @ counts)

    @classmethod
    def of_month(cls, wall: np.ndarray, counts: np.ndarray) -> "Cycle | None":
        days = pd.DatetimeIndex(wall.ravel())
        months = wall.astype("datetime64[M]").view(np.int64)
        places = np.asarray(days.day + _LAST * days.is_month_end)
        return cls._of(places, np.r_[-counts, counts], (months[1] - months[0]) @ counts)

    @classmethod
    def merged(cls, parts: Sequence["Cycle | None"]) -> "Cycle | None":
        known = [part for part in parts if part]
        if len(known) < len(parts):
            return None
        places, net = (np.concatenate([getattr(part, name) for part in known]) for name in ("places", "net"))
        return cls._of(places, net, sum(part.turns for part in known))

    @classmethod
    def _of(cls, places: np.ndarray, net: np.ndarray, turns: int) -> "Cycle | None":
        codes, distinct = pd.factorize(places, sort=True)
        return cls(distinct, np.bincount(codes, net), int(turns)) if len(distinct) <= _MOST_PLACES else None

    def passes(self, slots: np.ndarray) -> np.ndarray:
        """How often each slot is reached or passed over."""
        later = np.r_[np.cumsum(self.net[::-1])[::-1], 0]
        return self.turns + later[np.searchsorted(self.places, slots)]

    def steps(self, step: Step) -> int | None:
        """The units of `step` that the pairs span; None if a row lies outside them."""
        slots = np.array(step.slots)
        if step.unit == MONTH_DAYS:
            days = self.places % _LAST
            fits = np.isin(days, slots) | ((self.places > _LAST) & (days <= slots[-1]))
        else:
            unit = DAY_SECONDS if step.unit == "B" else 1
            fits, slots = np.isin(self.places // unit, slots), slots * unit
        return int(self.passes(slots).sum()) if fits.all() else None


def days_of_month(month: Cycle, pairs: int, zone: str | None) -> Step | None:
    """Twice a month, every ten days and the like."""
    days = [int(day) for day in month.places if day < _LAST]
    if month.places[-1] - _LAST > max(days, default=0):
        days.append(31)
    usual = days in ([1, 15], [1, 16], [15, 31])
    if not 2 <= len(days) <= 4 or days[-2] >= 28 or pairs < (2 if usual else 2 * len(days)):
        return None
    step = Step(MONTH_DAYS, 1, zone, tuple(days))
    return step if 4 * pairs >= 3 * (month.steps(step) or 4 * pairs) else None


@dataclass(frozen=True)
class Opening:
    """Tells the times at which there is never a row from rows that happen to be missing."""

    week: Cycle
    pairs: int
    series: int
    zone: str | None

    def days(self) -> Step | None:
        """For rows that are whole days apart."""
        seen = np.unique(self.week.places // DAY_SECONDS)
        days = tuple(self._open_days(self._absence(seen * DAY_SECONDS)).tolist())
        if not 1 < len(days) < 7 or self._absence(np.array(days) * DAY_SECONDS) > 0.5:
            return None
        return Step("B", 1, self.zone, () if days == WORKING_DAYS else days)

    def hours(self, size: int) -> Step | None:
        """For rows that are at least `size` seconds apart."""
        places, absence = self.week.places, self._absence(self.week.places)
        seen = np.unique(places % DAY_SECONDS)
        ends = np.r_[seen[1:], seen[0] + DAY_SECONDS]
        if len(seen) < 2 or (ends - seen).min() < size:
            return None
        clock = np.concatenate([np.arange(*stretch, size) for stretch in zip(seen, ends, strict=True)])
        clock = np.sort(clock % DAY_SECONDS)
        passes = self.week.passes(np.arange(7)[:, None] * DAY_SECONDS + clock).sum(axis=0)
        nights = _RECURRENCES if absence else 2
        daily = clock[~self._closed(~np.isin(clock, seen), passes, absence, nights)]
        slots = (self._open_days(absence)[:, None] * DAY_SECONDS + daily).ravel()
        slots = slots[~self._closed(~np.isin(slots, places), self.week.passes(slots), absence)]
        if len(slots) == 7 * len(clock) or np.diff(slots).min() < size or self._absence(slots) > 0.5:
            return None
        return Step(HOURS, 1, self.zone, tuple(slots.tolist()))

    def _absence(self, slots: np.ndarray) -> float:
        """The share of these slots that have no row."""
        return float(1 - self.pairs / self.week.passes(slots).sum())

    def _open_days(self, absence: float) -> np.ndarray:
        days = np.arange(7)
        empty, passes = ~np.isin(days, self.week.places // DAY_SECONDS), self.week.passes(days * DAY_SECONDS)
        closed = self._closed(empty, passes, absence)
        # A free weekend or Sunday is so common that it takes less to believe in one.
        sundays = 1 if empty[_SATURDAY] else 2
        if absence < 0.1 and empty[_SUNDAY] and passes[_SUNDAY] >= sundays * self.series:
            closed[_SATURDAY:] = empty[_SATURDAY:]
        return days[~closed]

    def _closed(
        self, empty: np.ndarray, passes: np.ndarray, absence: float, least: int = _RECURRENCES
    ) -> np.ndarray:
        """Which of the empty slots of a cycle are closed. Series share outages, so they count as one."""
        stretch = np.cumsum(~empty) % max(1, (~empty).sum())
        passes = passes / self.series
        rare = np.bincount(stretch, empty & (passes < least)) > 0
        probability = len(empty) * absence ** np.bincount(stretch, empty * passes)
        return empty & (~rare & (probability < _SIGNIFICANCE))[stretch]
