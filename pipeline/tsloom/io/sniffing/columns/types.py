"""The types and notations of a table's key and time columns, in which results are given back."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from tsloom.io.formats.parquet import is_uuid
from tsloom.io.series import UNTYPED, Column
from tsloom.io.sniffing.names import split_ids
from tsloom.io.sniffing.numbers import as_names, as_text
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.columns import MICROSECONDS, TimeFormat
from tsloom.io.time.writing import write_times

_TRIED = 40
_MOST_PADDED = 10_000
_TIMESTAMP = "timestamp[us]"
_DIGITS = ("%Y", "%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")
_MONTHS = ("%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m.%Y", "%b %Y", "%B %Y", "%b-%y", "%b-%Y", "%Y %b", "%Y-%b")
_PERIODS = (*_MONTHS, "%YQ%q", "%Y-Q%q", "%Y Q%q", "Q%q %Y", "Q%q-%Y", "%G-W%V", "%GW%V")
_DAYS = ("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%d-%b-%y")
_PARTS = {
    "year": ("%Y", "%y"),
    "quarter": ("%q", "Q%q"),
    "month": ("%m", "%-m", "%b", "%B", "M%m", "Q%q", "Q0%q"),
    "week": ("%V", "%-V"),
    "day": ("%d", "%-d"),
    "yearday": ("%j", "%-j"),
    "clock": ("%H:%M", "%H:%M:%S", "%-H:%M", "%-H:%M:%S", "%H%M", "%I:%M %p", "%-I:%M %p"),
    "hour": ("%H", "%-H"),
    "minute": ("%M", "%-M"),
    "second": ("%S", "%-S"),
}


def key_column(sample: Sample, name: str) -> Column:
    stored, cells = sample.sheet.types.get(name), sample.first.columns[name]
    if stored is None:
        return Column(name=name, type=UNTYPED)
    written = pc.unique(cells).drop_null() if sample.is_text(name) else pa.array([], pa.string())
    odd = written.filter(pc.invert(pc.is_in(as_names(written), written.cast(pa.string()))))[:_MOST_PADDED]
    return Column(
        name=name,
        written=sample.sheet.written.get(name),
        type="uuid" if is_uuid(stored) else _type_name(cells.type),
        categorical=pa.types.is_dictionary(stored),
        padded=dict(zip(as_names(odd).to_pylist(), odd.to_pylist(), strict=True)),
    )


def typed_keys(keys: tuple[Column, ...], ids: pa.Array) -> tuple[Column, ...]:
    """Keys from a file of text are numbers if all of them are written just as numbers are: 7, but not 007."""

    def typed(key: Column, cells: pa.Array) -> Column:
        forms = {"int64": r"^(0|-?[1-9]\d{0,17})$", "double": r"^(0|-?[1-9]\d{0,14})\.0$"}
        fitting = (kind for kind in forms if not pc.match_substring_regex(cells, forms[kind]).false_count)
        return key.but(type=next(fitting, "string")) if key.type == UNTYPED else key

    return tuple(map(typed, keys, split_ids(ids, len(keys)))) if keys else ()


def time_columns(sample: Sample, clock: TimeFormat, resampled: bool) -> tuple[Column, ...]:
    """None at all if the times cannot be written again as the table has them."""
    times, in_utc = clock.read(sample.head)
    rows, months = np.flatnonzero(~np.isnat(times)), clock.months(sample.head)
    if not len(rows):
        return ()
    rows = rows[months[rows] == np.bincount(months[rows]).argmax()]
    rows = rows[np.unique(times[rows], return_index=True)[1]]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _TRIED).astype(np.int64))]
    zone, columns = clock.zone if in_utc.any() else None, []
    hours = clock.parts.get("hour")
    ending = hours is not None and bool(sample.numbers(hours).max(initial=0) == 24)
    for part, name in clock.parts.items():
        cells = sample.head.columns[name].take(rows)
        kind, written = _stored_type(sample, name, cells, part == "date"), sample.sheet.written.get(name)
        plain = Column(name=name, written=written, type=kind, naive=not zone, hour_ending=ending)
        # Some types and notations leave no choice.
        if len(clock.parts) == 1 and clock.notation in MICROSECONDS:
            return (plain.but(notation=clock.notation),)
        if len(clock.parts) == 1 and plain.type.startswith(("period", "timestamp", "date")):
            return (plain.but(type=_TIMESTAMP) if resampled and plain.type.startswith("period") else plain,)
        notations = _notations(plain, part, cells, clock, typed=name in sample.sheet.types)
        options = (plain.but(notation=notation) for notation in notations)
        found = next((option for option in options if _gives(option, times[rows], zone, cells)), None)
        if part == "date" and not found:
            found = plain.but(type=_TIMESTAMP, notation="%Y-%m-%d" if len(clock.parts) > 1 else None)
        if not found:
            return ()
        columns.append(found)
    shown = (write_times(times[rows], zone, column) for column in columns)
    complete = len(columns) == 1 or len(set(zip(*shown, strict=True))) == len(rows)
    return tuple(columns) if complete else ()


def _notations(column: Column, part: str, cells: pa.Array, clock: TimeFormat, typed: bool) -> Iterator[Any]:
    if column.type.startswith(("time32", "time64")):
        yield None
    elif column.type.startswith(("timestamp", "date")):
        yield "%Y-%m-%d"
    elif part != "date":
        yield from ("%G",) if part == "year" and "week" in clock.parts else _PARTS[part]
    else:
        own = {"yearweek": ("%G%V", "%G-%V", "%G/%V"), "yearquarter": ("%Y%q", "%Y0%q", "%Y-%q")}
        yield from (*own.get(clock.notation, ()), *_DIGITS, *_PERIODS)
        # In a file, a date is a date however it is written. In a typed table, text was chosen.
        if typed and column.type.endswith("string"):
            yield from _guessed(as_text(cells)[-1].as_py(), clock.order == "dmy")


def _guessed(cell: str, day_first: bool) -> Iterator[str]:
    with warnings.catch_warnings(action="ignore"):
        guess = guess_datetime_format(cell, day_first)
    for pattern in filter(None, (guess, *_DAYS)):
        for offset in ("%:z", "%z", "Z"):
            full = pattern.replace("%z", offset)
            yield from (full, re.sub("%([dm])", r"%-\1", full), re.sub("%([dmHI])", r"%-\1", full))


def _gives(column: Column, times: np.ndarray, zone: str | None, cells: pa.Array) -> bool:
    """Whether the times, written in this way, are the cells."""
    with suppress(pa.ArrowInvalid):
        kind = pa.type_for_alias(column.type)
        wanted = as_text(cells).cast(kind) if pa.types.is_string(cells.type) else cells
        # One cell rules out most patterns.
        written = (pa.array(write_times(some, zone, column)).cast(wanted.type) for some in (times[:1], times))
        return all(own.equals(wanted[: len(own)]) for own in written)
    return False


def _stored_type(sample: Sample, name: str, cells: pa.Array, is_main: bool) -> str:
    if is_main and sample.holds_durations(name):
        return "duration[us]"
    if (stored := sample.sheet.types.get(name)) is None:
        whole = pc.all(pc.match_substring_regex(as_text(cells), r"^-?\d{1,19}$")).as_py()
        return "int64" if whole else "double" if sample.holds_numbers(name) else "string"
    if getattr(stored, "extension_name", None) == "pandas.period":
        return f"period[{stored.freq}]"
    return _type_name(cells.type)


def _type_name(kind: pa.DataType) -> str:
    name = f"timestamp[{kind.unit}]" if pa.types.is_timestamp(kind) and kind.tz else str(kind)
    with suppress(ValueError):
        return str(pa.type_for_alias(name))
    return "string"
