"""Steps of time, and what a frequency implies."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from pipeline.errors import UserError
from pipeline.io.series import steps_within
from pipeline.io.time.dates import DAY
from pipeline.io.time.zones import from_wall, to_wall

# Months by their last day, by the same day, and by their first and last working day; working days; days.
CALENDAR_UNITS = ("ME", "MS", "BMS", "BME", "B", "D")
ELAPSED = "us"
_CALENDAR_SEASONS = {"B": 5, "D": 7, "W": 52, "M": 12, "BM": 12, "Q": 4, "BQ": 4}
# Spellings that pandas has retired and GluonTS files still use.
_RETIRED = {"H": "h", "T": "min", "S": "s", "L": "ms", "M": "MS", "Q": "QS", "Y": "YS", "A": "YS", "d": "D"}
_MONDAY = np.datetime64("1970-01-05")


@dataclass(frozen=True)
class Step:
    """Calendar units follow the wall clock of `zone`; elapsed time ignores it."""

    unit: str
    size: int = 1
    zone: str | None = None

    @classmethod
    def of(cls, frequency: str, zone: str | None = None, option: str = "frequency") -> "Step":
        try:
            offset = to_offset(
                re.sub(r"(?<![A-Za-z-])[A-Za-z]$", lambda m: _RETIRED.get(m[0], m[0]), frequency)
            )
            code = offset.rule_code.partition("-")[0]
            if months := re.fullmatch(r"(B?)([MQY])([SE])", code):
                unit, size = f"{months[1]}M{months[3]}", offset.n * {"M": 1, "Q": 3, "Y": 12}[months[2]]
            elif code in ("B", "D", "W"):
                unit, size = code.replace("W", "D"), offset.n * (7 if code == "W" else 1)
            else:
                unit, size = ELAPSED, offset.nanos // 1000
        except (ValueError, OverflowError):
            size = 0
        if not 0 < size < (2**58 if size and unit == ELAPSED else 10_000):
            raise UserError(
                f"`{option}`: {frequency!r} is not a step. Give one such as 10min, h, D, B, W or MS."
            )
        return cls(unit, size, zone)

    @property
    def name(self) -> str:
        """The pandas name of this step, for series that each begin where they like."""
        days = self.unit == "D" and self.size > 1
        return f"{self.size}D" if days else self.alias(_MONDAY.astype("datetime64[us]"))

    def alias(self, example: np.datetime64) -> str:
        """The pandas name of this step, for a grid that passes through `example`."""
        moment = pd.Timestamp(to_wall(np.array([example]), self.zone)[0])
        if self.unit == ELAPSED:
            units = {"h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1}
            code, length = next(item for item in units.items() if self.size % item[1] == 0)
        elif self.unit == "D" and self.size % 7 == 0:
            code, length = f"W-{moment.day_name()[:3].upper()}", 7
        elif "M" in self.unit and self.size % 3 == 0:
            letter, length = ("Q", 3) if self.size % 12 else ("Y", 12)
            month = (moment.month - 1) % length + 1 + (12 - length) * self.unit.endswith("E")
            code = (
                f"{self.unit.replace('M', letter)}-{moment.replace(2000, month, 1).month_name()[:3].upper()}"
            )
        else:
            code, length = self.unit, 1
        return code if self.size == length else f"{self.size // length}{code}"

    def ticks(self, times: np.ndarray) -> np.ndarray:
        """The number of the unit in which each time lies."""
        if self.unit == ELAPSED:
            return times.view(np.int64)
        days = to_wall(times, self.zone).astype("datetime64[D]")
        if self.unit == "B":
            return np.busday_count(_MONDAY, np.busday_offset(days, 0, roll="backward"))
        return (days - _MONDAY if self.unit == "D" else days.astype("datetime64[M]")).astype(np.int64)

    def advance(self, times: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Each time moved by its number of steps. Calendar steps keep the time of day."""
        units = steps * self.size
        if self.unit == ELAPSED:
            return times + units.astype("timedelta64[us]")
        wall = to_wall(times, self.zone)
        days = wall.astype("datetime64[D]")
        moved = self._day(self.ticks(times) + units, days - days.astype("datetime64[M]"))
        return np.where(units == 0, times, from_wall(moved + (wall - days), self.zone))

    def floor(self, times: np.ndarray) -> np.ndarray:
        """The time that names the step in which each time lies. Weeks begin on Monday."""
        if self.unit == ELAPSED:
            # One offset for all times, so that the steps stay even when the clocks change.
            winter = np.array(["2020-01-01"], "datetime64[us]")
            ahead = (to_wall(winter, self.zone) - winter).view(np.int64)
            return times - ((times.view(np.int64) + ahead) % self.size).astype("timedelta64[us]")
        ticks = self.ticks(times) // self.size * self.size + (self.size - 1) * self.unit.endswith("E")
        return from_wall(self._day(ticks, np.timedelta64(0, "D")).astype("datetime64[us]"), self.zone)

    @property
    def microseconds(self) -> float:
        """The average length."""
        return self.size * {ELAPSED: 1, "D": DAY, "B": 1.4 * DAY}.get(self.unit, 30.44 * DAY)

    def _day(self, ticks: np.ndarray, into_month: np.ndarray | np.timedelta64) -> np.ndarray:
        if self.unit in ("B", "D"):
            return np.busday_offset(_MONDAY, ticks) if self.unit == "B" else _MONDAY + ticks
        first, following = (
            (ticks + ahead).astype("datetime64[M]").astype("datetime64[D]") for ahead in (0, 1)
        )
        if self.unit == "MS":
            return np.minimum(first + into_month, following - 1)
        if self.unit == "BMS":
            return np.busday_offset(first, 0, roll="forward")
        return following - 1 if self.unit == "ME" else np.busday_offset(following - 1, 0, roll="backward")


def times_from(starts: np.ndarray, lengths: np.ndarray, step: Step) -> np.ndarray:
    """The times of series laid end to end, each counted from its own start."""
    return step.advance(np.repeat(starts, lengths), steps_within(lengths))


def season_of(frequency: str | None) -> int:
    """Steps in the shortest natural cycle: a day, a week or a year. 1 when there is none."""
    if frequency is None:
        return 1
    offset = to_offset(frequency)
    unit = offset.rule_code.partition("-")[0].rstrip("SE")
    if unit in _CALENDAR_SEASONS:
        cycle = 364 if unit == "D" and offset.n % 7 == 0 else _CALENDAR_SEASONS[unit]
        return cycle // offset.n if cycle % offset.n == 0 else 1
    if isinstance(offset, pd.offsets.Tick):
        step = pd.Timedelta(offset)
        steps, rest = divmod(pd.Timedelta(hours=24 if step >= pd.Timedelta(minutes=1) else 1), step)
        return int(steps) if steps and not rest else 1
    return 1
