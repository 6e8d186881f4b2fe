"""One record per series, with a `start` and a list of values as `target`, in JSON Lines, Parquet or Arrow."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.json import parse_json
from tsloom.io.formats.parser import Parser, new_ids
from tsloom.io.formats.sheet import BATCH_CELLS
from tsloom.io.limits import batched, check_columns
from tsloom.io.series import UNTYPED, Column, Schema, Series
from tsloom.io.sniffing.encoding import Span
from tsloom.io.sniffing.names import ID_NAMES, find, key, require
from tsloom.io.sniffing.numbers import NumberStyle
from tsloom.io.time.calendar import Step, times_from
from tsloom.io.time.dates import held_times, parse_dates

Record = dict[str, Any]
# Records, each with its place in the file.
Placed = Iterator[tuple[str, Record]]
_DYNAMIC = ("target", "past_feat_dynamic_real", "feat_dynamic_real", "dynamic_feat")


class GluonParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source, records: Callable[..., Placed]) -> None:
        self.source, self._records = source, records
        self.refuse("layout", "categorical", "time")
        place, first = next(records(files[0], source))
        keys = list(first)
        usual = [name for name in keys if key(name) in ID_NAMES][:1]
        self._ids = require(source.id, keys, "id", place) or tuple(usual)
        self._static = require(source.static, keys, "static", place)
        self._label = find(source.label, keys) if source.label else None
        given = (name for name in _DYNAMIC if first.get(name) is not None)
        self._fields = [name for name in given if name not in source.ignore]
        variables = []
        for name in self._fields:
            count = len(_rows(first, name, place))
            variables += [name] if count == 1 else [f"{name}_{row}" for row in range(count)]
        check_columns(len(variables), place)

        frequency = source.frequency or first.get("freq") or _declared_frequency(files[0])
        timed = frequency and first.get("start") is not None
        notes = [] if timed else ["Without a `start` and a `frequency`, the steps are counted."]
        used = {*self._fields, *self._ids, *self._static, *source.ignore, self._label, "start", "freq"}
        if unused := [name for name in keys if name not in used]:
            notes.append(f"Fields that are set aside: {listing(map(repr, unused))}.")
        (start,), (in_utc,) = parse_dates(pa.array([str(first.get("start"))]), source.date_order)
        zone = source.timezone or ("UTC" if in_utc else None)
        step = Step.of(str(frequency)) if timed else None
        self._frequency = step and step.name
        # A period may be named after its end, and start on its first day.
        step = step.through(start) if step and not zone and not np.isnat(start) else step
        keyed = len(files) == 1 and len(self._ids) == 1
        self.schema = Schema(
            variables=tuple(variables),
            frequency=step.name if step else None,
            input_keys=(Column(name=self._ids[0], type=UNTYPED),) if keyed else (),
            timezone=zone if timed else None,
            cases=self._label is not None,
            notes=tuple(notes),
        )

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        style, found = NumberStyle(missing=self.source.missing), self._records(file, self.source)
        read = ((place, record, self._values(record, place)) for place, record in found)
        for group in batched(read, lambda item: item[2].size + 32, BATCH_CELLS // 2):
            places, records, values = zip(*group, strict=True)
            lengths = np.array(list(map(len, values)), np.int64)
            keys = zip(*(_texts(records, name) for name in self._ids), strict=True)
            yield Series(
                ids=new_ids(file, list(map("/".join, keys)) or [None] * len(records), tally),
                lengths=lengths,
                values=style.mask(np.concatenate(values), tally),
                times=self._times(records, places, lengths) if self.schema.frequency else None,
                labels=_texts(records, self._label) if self._label else None,
                static={name: _texts(records, name) for name in self._static},
            )

    def _values(self, record: Record, place: str) -> np.ndarray:
        """`[row, variable]`. Features that are known ahead may be longer than the target."""
        rows = [row for name in self._fields for row in _rows(record, name, place)]
        if len(rows) != len(self.schema.variables):
            raise UserError(f"{place} has {len(rows)} variables, unlike the first series. Give all the same.")
        values = np.full((max(map(len, rows)), len(rows)), np.nan)
        for column, row in enumerate(rows):
            values[: len(row), column] = row
        return values

    def _times(self, records: Sequence[Record], places: Sequence[str], lengths: np.ndarray) -> np.ndarray:
        step = Step.of(self.schema.frequency or "", self.schema.timezone)
        for name, place in dict(zip(_texts(records, "freq"), places, strict=True)).items():
            if name and not self.source.frequency and Step.of(name).name != self._frequency:
                raise UserError(f"{place} has another `freq` than the first series. Move it to its own file.")
        starts = held_times(_texts(records, "start"), self.source.date_order, step.zone)
        for at in np.flatnonzero(np.isnat(starts)).tolist():
            raise UserError(f"{places[at]} has no readable `start`. Write it as 2020-01-31 00:00:00.")
        return times_from(starts, lengths, step)


def _rows(record: Record, name: str, place: str) -> np.ndarray:
    """`[variable, row]`."""
    try:
        rows = np.array(record[name], np.float64)
    except (KeyError, ValueError, TypeError, OverflowError):
        rows = np.empty(0)
    if rows.ndim not in (1, 2) or not rows.size:
        raise UserError(f"{place}: {name!r} must be a list of numbers. Write missing values as null.")
    return np.atleast_2d(rows)


def _texts(records: Sequence[Record], name: str) -> list[str]:
    cells = ("" if record.get(name) is None else record[name] for record in records)
    return [",".join(map(str, cell)) if isinstance(cell, list) else str(cell) for cell in cells]


def _declared_frequency(file: DataFile) -> str | None:
    """GluonTS keeps it in a file beside the train and test folders."""
    for folder in (file.location.parent, file.location.parent.parent):
        if (metadata := folder / "metadata.json").exists():
            found = parse_json(metadata.read_bytes(), metadata)
            return found.get("freq") if isinstance(found, dict) else None
    return None
