"""Steps of time, and what a frequency implies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsloom.common.errors import UserError
from tsloom.io.series import Schema, Series, steps_within
from tsloom.io.time import aliases
from tsloom.io.time.aliases import DAY_SECONDS, ELAPSED, HOURS, MONTH_DAYS, WEEK_OF_MONTH, WORKING_DAYS
from tsloom.io.time.dates import DAY, SECOND
from tsloom.io.time.zones import from_wall, to_wall

# Months by their last day, by the same day, and by their first and last working day.
MONTH_UNITS = ("ME", "MS", "BMS", "BME")
MONDAY = np.datetime64("1970-01-05")
WEEK = 7 * DAY


@dataclass(frozen=True)
class Step:
    """Calendar units follow the wall clock of `zone`; elapsed time ignores it."""

    # One of MONTH_UNITS, "D" for days, "B" for the open days of a week, or a unit of `aliases`.
    unit: str
    size: int = 1
    zone: str | None = None
    # Which parts of a week or month count. For "B" these are weekdays, by default Monday to Friday.
    slots: tuple[int, ...] = ()
    anchor: int = 0

    @classmethod
    def of(cls, frequency: str, zone: str | None = None, option: str = "frequency") -> "Step":
        try:
            unit, size, slots, anchor = aliases.parse_alias(frequency)
        except (ValueError, OverflowError):
            unit, size, slots, anchor = aliases.Alias(ELAPSED, 0)
        if not 0 < size < (2**58 if unit == ELAPSED else 10_000):
            raise UserError(
                f"`{option}`: {frequency!r} is not a step. Give one such as 10min, h, D, B, W, MS, "
                "'D Mon-Sat' or 'h Mon-Fri 09:00-16:00'."
            )
        return cls(unit, size, zone, slots, anchor)

    @property
    def name(self) -> str:
        """The name of this step, for series that each begin where they like."""
        days = self.unit == "D" and self.size > 1
        return f"{self.size}D" if days else self.alias(MONDAY.astype("datetime64[us]"))

    def alias(self, example: np.datetime64) -> str:
        """The name of this step, for a grid that passes through `example`."""
        moment = pd.Timestamp(to_wall(np.array([example]), self.zone)[0])
        return aliases.name_of(self.unit, self.size, self.slots, moment)

    def through(self, time: np.datetime64) -> "Step":
        """Months go by their last day if `time` is one, whichever way they were named."""
        if self.unit not in ("MS", "ME"):
            return self
        day = pd.Timestamp(to_wall(np.array([time]), self.zone)[0])
        return replace(self, unit="ME" if day.is_month_end else "MS" if day.day == 1 else self.unit)

    def ticks(self, times: np.ndarray) -> np.ndarray:
        """The number of the unit in which each time lies."""
        if self.unit == ELAPSED:
            return times.view(np.int64)
        wall = to_wall(times, self.zone)
        if self.unit == HOURS:
            weeks, rest = np.divmod((wall - MONDAY).view(np.int64), WEEK)
            return weeks * len(self.slots) + np.searchsorted(self.slots, rest // SECOND, "right") - 1
        days = wall.astype("datetime64[D]")
        if self.unit == "B":
            weeks, rest = np.divmod((days - MONDAY).view(np.int64), 7)
            return weeks * len(self._weekdays) + np.searchsorted(self._weekdays, rest, "right") - 1
        if self.unit == "D":
            return (days - MONDAY).view(np.int64)
        months = days.astype("datetime64[M]").view(np.int64)
        if self.unit != MONTH_DAYS:
            return months
        first = months * len(self.slots)
        return first - 1 + sum(self._day(first + slot) <= days for slot in range(len(self.slots)))

    def advance(self, times: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Each time moved by its number of steps. Steps of days and months keep the time of day."""
        units = steps * self.size
        if self.unit == ELAPSED:
            return times + units.astype("timedelta64[us]")
        if self.unit == HOURS:
            moved = self._open_time(self.ticks(times) + units)
        else:
            wall = to_wall(times, self.zone)
            days = wall.astype("datetime64[D]")
            into_month = days - days.astype("datetime64[M]") if self.unit == "MS" else 0
            moved = self._day(self.ticks(times) + units, into_month) + (wall - days)
        return np.where(units == 0, times, from_wall(moved, self.zone))

    def between(self, before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
        """The steps from each time to the other; None unless all are whole steps apart."""
        steps = (self.ticks(after) - self.ticks(before)) // self.size
        exact = (self.advance(before, steps) == after) & (self.advance(after, -steps) == before)
        return steps if exact.all() else None

    def floor(self, times: np.ndarray) -> np.ndarray:
        """The time that names the step in which each time lies: its start, or else its last day."""
        if self.unit == ELAPSED:
            # One offset for all times, so that the steps stay even when the clocks change.
            winter = np.array(["2020-01-01"], "datetime64[us]")
            ahead = (to_wall(winter, self.zone) - winter).view(np.int64)
            return times - ((times.view(np.int64) + ahead) % self.size).astype("timedelta64[us]")
        ticks = self.ticks(times)
        ticks += (self.anchor - ticks) % self.size if self._by_end else -((ticks - self.anchor) % self.size)
        wall = self._open_time(ticks) if self.unit == HOURS else self._day(ticks).astype("datetime64[us]")
        return from_wall(wall, self.zone)

    def start(self, names: np.ndarray) -> np.ndarray:
        """When the steps begin that these times name."""
        before = self.advance(names, np.full(len(names), -1))
        return before + np.timedelta64(1, "D") if self._by_end else names

    @property
    def microseconds(self) -> float:
        """The average length."""
        if self.unit in ("B", HOURS):
            return self.size * WEEK / len(self._weekdays)
        month = 30.44 * DAY / (len(self.slots) if self.unit == MONTH_DAYS else 1)
        return self.size * {ELAPSED: 1, "D": DAY}.get(self.unit, month)

    @property
    def season(self) -> int:
        """Steps in the shortest natural cycle: a day, a week or a year. 1 when there is none."""
        if self.unit == ELAPSED:
            cycle = DAY if self.size >= 60 * SECOND else 3600 * SECOND
        elif self.unit == HOURS:
            per_day = np.unique(np.array(self.slots) // DAY_SECONDS, return_counts=True)[1]
            cycle = int(per_day[0] if (per_day == per_day[0]).all() else per_day.sum())
        elif self.unit in ("B", "D"):
            cycle = len(self._weekdays) if self.unit == "B" else 7 if self.size % 7 else 364
        else:
            cycle = 12 * (len(self.slots) if self.unit == MONTH_DAYS else 1)
        return cycle // self.size if cycle % self.size == 0 else 1

    @property
    def _by_end(self) -> bool:
        return self.unit in ("ME", "BME") or (self.unit == "D" and self.anchor != 0)

    @property
    def _weekdays(self) -> tuple[int, ...]:
        return self.slots or WORKING_DAYS

    def _open_time(self, ticks: np.ndarray) -> np.ndarray:
        weeks, slots = np.divmod(ticks, len(self.slots))
        return MONDAY + (weeks * WEEK + np.take(self.slots, slots) * SECOND).astype("timedelta64[us]")

    def _day(self, ticks: np.ndarray, into_month: np.ndarray | int = 0) -> np.ndarray:
        if self.unit == "D":
            return MONDAY + ticks
        if self.unit == "B":
            weeks, slots = np.divmod(ticks, len(self._weekdays))
            return MONDAY + 7 * weeks + np.take(self._weekdays, slots)
        if self.unit == MONTH_DAYS:
            ticks, slots = np.divmod(ticks, len(self.slots))
            into_month = np.take(self.slots, slots) - 1
        first, following = (at.astype("datetime64[M]").astype("datetime64[D]") for at in (ticks, ticks + 1))
        if self.unit == WEEK_OF_MONTH:
            week, weekday = self.slots
            start = following if week < 0 else first
            return start + (weekday - (start - MONDAY).view(np.int64)) % 7 + 7 * week
        if self.unit in ("MS", MONTH_DAYS):
            return np.minimum(first + into_month, following - 1)
        if self.unit == "BMS":
            return np.asarray(np.busday_offset(first, 0, roll="forward"))
        return following - 1 if self.unit == "ME" else np.busday_offset(following - 1, 0, roll="backward")


def times_from(starts: np.ndarray, lengths: np.ndarray, step: Step) -> np.ndarray:
    """The times of series laid end to end, each counted from its own start."""
    return step.advance(np.repeat(starts, lengths), steps_within(lengths))


def season_of(frequency: str | None) -> int:
    return Step.of(frequency).season if frequency else 1


def seasons_of(schema: Schema, frequencies: Sequence[str] | None, count: int) -> np.ndarray:
    """[series], the season of each of `count` series, given their own `frequencies` if they have any."""
    codes, names = _coded(schema, frequencies, count)
    return np.array(list(map(season_of, names)), np.int64)[codes]


def future_times(schema: Schema, series: Series, horizon: int) -> np.ndarray:
    """[series, horizon], the times that follow each series' last row on its own calendar."""
    if not schema.frequency:
        raise UserError("The times do not show a step, so the next is unknown. Set `frequency`.")
    last = series.dates[np.cumsum(series.lengths) - 1]
    times = np.empty((len(last), horizon), "datetime64[us]")
    codes, names = _coded(schema, series.frequencies, len(last))
    for code, step in enumerate(Step.of(name, schema.timezone) for name in names):
        # Calendars are slow to count in, and most series end together.
        ends, which = np.unique(last[codes == code], return_inverse=True)
        ahead = step.advance(np.repeat(ends, horizon), np.tile(np.arange(1, horizon + 1), len(ends)))
        times[codes == code] = ahead.reshape(len(ends), horizon)[which]
    return times


def _coded(schema: Schema, own: Sequence[str] | None, count: int) -> tuple[np.ndarray, Sequence[str]]:
    """[series], which of the frequencies each has, and those."""
    common = np.zeros(count, np.int64), [schema.frequency or ""]
    return common if own is None else pd.factorize(np.asarray(own, object))
