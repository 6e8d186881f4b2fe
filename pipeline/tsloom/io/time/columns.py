"""Reading the time of each row from the columns that hold it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.config.source import DateOrder
from tsloom.io.formats.sheet import Cells
from tsloom.io.sniffing.numbers import NumberStyle, as_text, rewritten
from tsloom.io.time.dates import DAY, FIRST_YEAR, SECOND, Dates, parse_dates

# How the main column is written: as dates, as a year and its week or quarter, as fiscal years, as days since
# Excel's day 0, as plain numbers that are no dates, or in a unit since 1970.
Notation = Literal["dates", "yearweek", "yearquarter", "fiscal", "excel", "count", "s", "ms", "us", "ns"]
MICROSECONDS = {"excel": DAY, "count": SECOND, "s": SECOND, "ms": 1000, "us": 1, "ns": 0.001}
EXCEL_1970 = 25569
# Time since a start, as pandas and stopwatches write it.
ELAPSED_TEXT = r"^(?:(?P<d>\d+) days?,? )?(?P<h>\d+):(?P<m>\d\d):(?P<s>\d\d(?:\.\d+)?)$"
_AS_DATES = {
    "yearweek": (r"^(\d{4})\D?(\d\d?)$", r"\1-w\2"),
    "yearquarter": (r"^(\d{4})\D?0?(\d)$", r"\1-q\2"),
    "fiscal": (r"^(?:FY ?)?(\d{4})(?:\D\d{2,4})?$", r"\1"),
}
# Parts that are added to a date: their seconds, and the least and most that they can be.
_ADDED = {"yearday": (86_400, 1, 366), "hour": (3600, 0, 24), "minute": (60, 0, 59), "second": (1, 0, 60)}


@dataclass(frozen=True)
class TimeFormat:
    # The column of each part: "date" or "year" first, then any of "month", "quarter", "week", "day",
    # "yearday", "clock", "hour", "minute" and "second".
    parts: dict[str, str]
    notation: Notation = "dates"
    order: DateOrder | None = None
    first_year: int = FIRST_YEAR
    # Where a year begins in a later month, such as April, earlier months lie in the next calendar year.
    first_month: int = 1
    zone: str | None = None
    # A pattern of what follows each time and is no part of it, after a group that is.
    trailer: str | None = None
    # Whether times without an offset are on the wall clock of `zone`.
    local: bool = False
    newest_first: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.parts.values())

    def read(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """The times (NaT where there is none), and which of them are in UTC and not on the wall clock."""
        columns = {part: cells.columns[name] for part, name in self.parts.items()}
        main = columns.get("date")
        if main is not None and (pa.types.is_timestamp(main.type) or pa.types.is_date(main.type)):
            zone = getattr(main.type, "tz", None)
            times = main.cast(pa.timestamp("us", zone), safe=False).to_numpy(zero_copy_only=False)
            in_utc = np.full(len(main), zone is not None)
            if "clock" in columns:
                clock, _ = parse_dates(_on("1970-01-01", columns["clock"]), None)
                times = times + (clock - np.datetime64(0, "us"))
        elif self.notation not in MICROSECONDS:
            times, in_utc = parse_dates(self.text(cells.columns), self.order, self.first_year)
            if self.first_month > 1:
                index = pd.DatetimeIndex(times)
                times = np.where(index.month < self.first_month, index + pd.DateOffset(years=1), times)
        else:
            times = self._from_numbers(main)
            in_utc = np.full(len(times), self.zone is not None and self.notation != "excel")
        for part in columns.keys() & _ADDED:
            length, least, most = _ADDED[part]
            counts = _numbers(columns[part])
            counts = np.where((counts >= least) & (counts <= most), counts - least, np.nan)
            times = times + _elapsed(counts * length * SECOND)
        return times, in_utc

    def months(self, cells: Cells) -> np.ndarray:
        """[row], the length of the period that each row is for: 12 for a year, and 0 for a day or less."""
        main = cells.columns[self.columns[0]]
        timed = len(self.parts) > 3 or pa.types.is_temporal(main.type) or ":" in str(main[0])
        if timed or self.notation not in ("dates", "yearquarter"):
            return np.zeros(len(cells), np.int64)
        encoded = self.text(cells.columns).dictionary_encode()
        return Dates.of(encoded.dictionary).months[encoded.indices.to_numpy()]

    def text(self, table: dict[str, pa.Array]) -> pa.Array:
        """The parts as one written date."""
        cells = {part: _whole(table[name]) for part, name in self.parts.items() if part not in _ADDED}
        if "date" in cells:
            date = rewritten(cells["date"], filter(None, [_AS_DATES.get(self.notation)]))
        else:
            year, month, day = (cells.get(part, "1") for part in ("year", "month", "day"))
            if "quarter" in cells:
                month = pc.replace_substring_regex(cells["quarter"], r"^(\d)$", r"q\1")
            elif "week" in cells:
                month, day = "w", cells["week"]
            # A year may be written only beside its first row.
            year = pc.fill_null_forward(pc.if_else(pc.equal(year, ""), None, year)).fill_null("")
            year = rewritten(year, [(r"^(\d)$", r"0\1"), _AS_DATES["fiscal"]])
            date = pc.binary_join_element_wise(year, month, day, "-")
            if self.parts.keys() <= {"year", "quarter", "month"}:
                date = pc.replace_substring_regex(date, r"^(\d{4}-.*)-1$", r"\1")
        if "clock" in cells:
            date = _on(date, cells["clock"])
        return pc.replace_substring_regex(date, self.trailer, r"\1") if self.trailer else date

    def _from_numbers(self, column: pa.Array) -> np.ndarray:
        numbers = _numbers(column)
        if self.notation == "excel":
            # Days are often saved with five decimals, so fractions of a second count only in faster data.
            seconds = (numbers - EXCEL_1970) * 86_400
            steps = np.abs(np.diff(seconds))
            elapsed = np.round(seconds, 3 if ((steps > 0) & (steps < 0.8)).any() else 0) * SECOND
        else:
            elapsed = numbers * MICROSECONDS[self.notation]
        return np.datetime64(0, "us") + _elapsed(elapsed)


def _numbers(column: pa.Array) -> np.ndarray:
    if pa.types.is_string(column.type):
        column = pc.replace_substring_regex(column, r",(\d)", r".\1")
        if pc.match_substring_regex(column, ELAPSED_TEXT).true_count:
            days, *clock = map(_numbers, pc.extract_regex(column, ELAPSED_TEXT).flatten())
            return np.nan_to_num(days) * 86_400 + np.dot([3600, 60, 1], clock)
    return NumberStyle().parse(column)[0].to_numpy(zero_copy_only=False)


def _elapsed(microseconds: np.ndarray) -> np.ndarray:
    valid = np.abs(microseconds) < 2.5e17
    elapsed = np.round(np.where(valid, microseconds, 0)).astype("timedelta64[us]")
    return np.where(valid, elapsed, np.timedelta64("NaT", "us"))


def _whole(column: pa.Array) -> pa.Array:
    """As text; 2020.0 as 2020."""
    text = as_text(column)
    return pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1") if text[0].as_py().endswith(".0") else text


def _on(date: "pa.Array | str", clock: pa.Array) -> pa.Array:
    """A date with a time of day, which may be written as 930 or as the period 09:30-10:00."""
    text = _whole(clock)
    if pc.any(pc.ascii_is_decimal(text)).as_py():
        padded = pc.if_else(pc.ascii_is_decimal(text), pc.utf8_lpad(text, 4, "0"), text)
        text = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)$", r"\1:\2")
    text = pc.replace_substring_regex(text, r"^(\d\d?:\d\d) ?(-|\x{2013}|to) ?\d\d?:\d\d$", r"\1")
    if isinstance(date, pa.Array):
        date = pc.replace_substring_regex(date, r"[ T]00:00(:00(\.0+)?)?$", "")
    return pc.binary_join_element_wise(date, pc.if_else(pc.equal(text, ""), "?", text), " ")
