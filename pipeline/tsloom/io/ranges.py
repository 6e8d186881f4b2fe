"""Anomaly labels in a file of their own, as ranges of times or of rows, with both ends included."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.delimited import Delimited
from tsloom.io.formats.json import parse_json, whole_json
from tsloom.io.formats.parser import Parser
from tsloom.io.series import Series
from tsloom.io.sniffing.encoding import WHOLE, Text
from tsloom.io.sniffing.names import key
from tsloom.io.time.dates import held_times

_STARTS, _ENDS = ("start", "starttime", "begin", "from", "0"), ("end", "endtime", "stop", "to", "1")


class _Entry(NamedTuple):
    # The end of the path of the file that it labels; empty for any file.
    file: str
    ranges: list[Any]
    # The length of that file, where it is needed to tell it from another of the same name.
    rows: int | None = None


def ranges_file(source: Source) -> DataFile | None:
    if not source.label_file:
        return None
    info = (place := Location.of(source.label_file)).info()
    if not info.is_file:
        raise UserError(f"There is no file of labels {source.label}. Check `label`.")
    return DataFile(place, info.size)


class Ranges:
    """The ranges of each data file, from which its rows get their flags."""

    def __init__(self, parser: Parser, files: Sequence[DataFile], labels: DataFile) -> None:
        self._parser, self._labels = parser, labels
        entries = _json_entries(labels) if labels.extension == "json" else _table_entries(labels)
        self._ranges = {file: self._bounds(found) for file in files if (found := self._own(entries, file))}
        self.identity = str([self._ranges[file].tolist() if file in self._ranges else None for file in files])
        unlabelled = len(files) - len(self._ranges)
        some = f"{unlabelled} of the files, which count as normal"
        unlisted = some if self._ranges else "this data, so it has no labels"
        self.notes = [f"{labels.location.name} has no entry for {unlisted}."] if unlabelled else []

    def counts_rows(self, file: DataFile) -> bool:
        return file in self._ranges and self._ranges[file].dtype == np.int64

    def flagged(self, file: DataFile, chunks: Iterator[Series], tally: Counter[str]) -> Iterator[Series]:
        bounds, done = self._ranges.get(file, np.empty((0, 2), np.int64)), 0
        by_row, (starts, ends) = bounds.dtype == np.int64, np.sort(bounds, axis=0).T
        for chunk in chunks:
            places = np.arange(done, done + len(chunk.values)) if by_row else chunk.times
            if places is None or (self._parser.counted and not by_row):
                raise UserError(f"{self._labels} gives times, but {file} has none. Give row numbers instead.")
            if by_row and len(bounds) and len(chunk.ids) > 1:
                problem = f"gives row numbers, but {file} has several series."
                raise UserError(f"{self._labels} {problem} Use a column of flags.")
            flags = np.searchsorted(starts, places, "right") > np.searchsorted(ends, places, "left")
            yield replace(chunk, flags=flags if self._ranges else None)
            tally["Rows within the labelled ranges"] += int(flags.sum())
            done += len(flags)
        if by_row:
            tally["Labelled ranges that begin after the last row"] += int((starts >= done).sum())

    def _own(self, entries: list[_Entry], file: DataFile) -> list[_Entry]:
        paths = (str(file), file.plain_path, file.plain_path.removesuffix(f".{file.extension}"))
        found = [one for one in entries if any(f"/{path}".endswith(f"/{one.file or path}") for path in paths)]
        if any(entry.rows is not None for entry in found):
            rows = sum(len(chunk.values) for chunk in self._parser.read(file, WHOLE, Counter()))
            found = [entry for entry in found if entry.rows == rows and file.location.parent.name != "train"]
        longest = max((len(entry.file) for entry in found), default=0)
        return [entry for entry in found if len(entry.file) == longest]

    def _bounds(self, entries: list[_Entry]) -> np.ndarray:
        """`[range, 2]`, as row numbers or as times."""
        texts = [str(end).strip() for entry in entries for item in entry.ranges for end in self._ends(item)]
        if all(text.isdecimal() and len(text) < 19 for text in texts):
            bounds = np.array(texts, str).astype(np.int64)
        else:
            bounds = held_times(texts, self._parser.source.date_order, self._parser.schema.timezone)
            if np.isnat(bounds).any():
                raise UserError(
                    f"{self._labels}: {texts[np.isnat(bounds).argmax()][:60]!r} is neither a time nor a row "
                    "number. Write all ranges as ISO times, or all as row numbers from 0."
                )
        if len(backward := np.flatnonzero(bounds[::2] > bounds[1::2])):
            start = texts[2 * backward[0]]
            raise UserError(f"{self._labels}: the range from {start} ends before it starts. Correct it.")
        return bounds.reshape(-1, 2)

    def _ends(self, item: Any) -> Sequence[Any]:
        if isinstance(item, dict):
            cells = {key(name): cell for name, cell in item.items()}
            item = [cells[name] for name in (*_STARTS, *_ENDS) if name in cells]
        if len(ends := item if isinstance(item, list) else [item, item]) != 2:
            raise UserError(f"{self._labels} has a range that is not a start and an end. Give it both.")
        return ends


def _json_entries(labels: DataFile) -> list[_Entry]:
    content = whole_json(Text.of(labels, None))
    by_file = content if isinstance(content, dict) else {"": content}
    if not all(isinstance(ranges, list) for ranges in by_file.values()):
        raise UserError(f"{labels} must hold a list of [start, end], or such a list for each file name.")
    return [_Entry(name, ranges) for name, ranges in by_file.items()]


def _table_entries(labels: DataFile) -> list[_Entry]:
    entries = []
    for cells in Delimited(labels, Source(path=str(labels))):
        for number, row in enumerate(pa.table(cells.columns).to_pylist()):
            named = {key(name): cell.strip() for name, cell in row.items()}
            if named.keys() >= {"chanid", "anomalysequences", "numvalues"} and named["numvalues"].isdecimal():
                ranges = parse_json(named["anomalysequences"].encode(), cells.place(number))
                ranges = ranges if isinstance(ranges, list) else [ranges]
                entries.append(_Entry(named["chanid"], ranges, int(named["numvalues"])))
            elif any(named.values()):
                entries.append(_Entry(named.get("file", ""), [row]))
    return entries or [_Entry("", [])]
