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
from tsloom.io.formats.parser import SERIES_BEGUN, Parser, own_id
from tsloom.io.formats.sheet import BATCH_CELLS
from tsloom.io.limits import batched, check_columns
from tsloom.io.series import UNTYPED, Column, Schema, Series
from tsloom.io.sniffing.encoding import Span
from tsloom.io.sniffing.names import ID_NAMES, find, key, require
from tsloom.io.sniffing.numbers import NumberStyle
from tsloom.io.time.calendar import Step, times_from
from tsloom.io.time.dates import parse_dates
from tsloom.io.time.zones import from_wall

Record = dict[str, Any]
Records = Callable[[DataFile, Source], Iterator[tuple[str, Record]]]
_DYNAMIC = ("target", "past_feat_dynamic_real", "feat_dynamic_real", "dynamic_feat")


class GluonParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source, records: Records) -> None:
        self.source, self._records = source, records
        self.refuse("layout", "categorical", "time")
        place, first = next(records(files[0], source))
        keys = list(first)
        usual = [name for name in keys if key(name) in ID_NAMES][:1]
        self._ids = require(source.id, keys, "id", place) or tuple(usual)
        self._static = require(source.static, keys, "static", place)
        self._label = find(source.label, keys) if source.label else None
        self._fields = [
            name for name in _DYNAMIC if first.get(name) is not None and name not in source.ignore
        ]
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
        zone = source.timezone
        if timed and not zone and parse_dates(pa.array([str(first["start"])]), source.date_order)[1][0]:
            zone = "UTC"
        step = Step.of(str(frequency)) if timed else None
        start = parse_dates(pa.array([str(first.get("start"))]), source.date_order)[0][0]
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
        style, done = NumberStyle(missing=self.source.missing), 0
        read = (
            (place, record, self._values(record, place)) for place, record in self._records(file, self.source)
        )
        for group in batched(read, lambda item: item[2].size + 32, BATCH_CELLS // 2):
            places, records, values = zip(*group, strict=True)
            lengths = np.array(list(map(len, values)), np.int64)
            numbers = range(done, done + len(records))
            keys = zip(*(_texts(records, name) for name in self._ids), strict=True)
            own = map("/".join, keys) if self._ids else numbers
            yield Series(
                ids=[own_id(file, name) for name in own],
                lengths=lengths,
                values=style.mask(np.concatenate(values), tally),
                times=self._times(records, places, lengths) if self.schema.frequency else None,
                labels=_texts(records, self._label) if self._label else None,
                static={name: _texts(records, name) for name in self._static},
            )
            tally[SERIES_BEGUN] += len(records)
            done += len(records)

    def _values(self, record: Record, place: str) -> np.ndarray:
        """`[row, variable]`. Features that are known ahead may be longer than the target."""
        rows = [row for name in self._fields for row in _rows(record, name, place)]
        if len(rows) != len(self.schema.variables):
            raise UserError(
                f"{place} has {len(rows)} variables, unlike the first series. Give all the same ones."
            )
        values = np.full((max(map(len, rows)), len(rows)), np.nan)
        for column, row in enumerate(rows):
            values[: len(row), column] = row
        return values

    def _times(self, records: Sequence[Record], places: Sequence[str], lengths: np.ndarray) -> np.ndarray:
        step = Step.of(self.schema.frequency or "", self.schema.timezone)
        for name in set(_texts(records, "freq")) - {""}:
            if not self.source.frequency and Step.of(name).name != self._frequency:
                place = places[_texts(records, "freq").index(name)]
                raise UserError(
                    f"{place} has another `freq` than the first series. Make it a dataset of its own."
                )
        starts, in_utc = parse_dates(pa.array(_texts(records, "start")), self.source.date_order)
        if np.isnat(starts).any():
            place = places[np.isnat(starts).argmax()]
            raise UserError(f"{place} has no readable `start`. Write it as 2020-01-31 00:00:00.")
        return times_from(np.where(in_utc, starts, from_wall(starts, step.zone)), lengths, step)


def _rows(record: Record, name: str, place: str) -> np.ndarray:
    """`[variable, row]`."""
    try:
        rows = np.array(record[name], np.float64)
    except (KeyError, ValueError, TypeError, OverflowError):
        rows = np.empty(0)
    if rows.ndim not in (1, 2) or not rows.size:
        raise UserError(
            f'{place}: {name!r} must be a list of numbers. Write missing values as null or "NaN".'
        )
    return np.atleast_2d(rows)


def _texts(records: Sequence[Record], name: str) -> list[str]:
    cells = (record.get(name) for record in records)
    return [
        ",".join(map(str, cell)) if isinstance(cell, list) else "" if cell is None else str(cell)
        for cell in cells
    ]


def _declared_frequency(file: DataFile) -> str | None:
    """GluonTS keeps it in a file beside the train and test folders."""
    for folder in (file.location.parent, file.location.parent.parent):
        if (metadata := folder / "metadata.json").exists():
            found = parse_json(metadata.read_bytes(), metadata)
            return found.get("freq") if isinstance(found, dict) else None
    return None
