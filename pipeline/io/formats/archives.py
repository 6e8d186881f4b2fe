"""The text formats of the Monash (.tsf) and UEA (.ts) archives."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.config.source import Source
from pipeline.errors import UserError
from pipeline.io.files import DataFile
from pipeline.io.formats.parser import SERIES_BEGUN, Parser, own_id
from pipeline.io.limits import check_columns
from pipeline.io.series import Schema, Series, steps_within
from pipeline.io.sniffing.encoding import WHOLE, Span, Text
from pipeline.io.sniffing.names import require
from pipeline.io.sniffing.numbers import NumberStyle
from pipeline.io.time.calendar import Step, times_from
from pipeline.io.time.dates import parse_dates

_FREQUENCIES = {"minutely": "min", "half_hourly": "30min", "hourly": "h", "daily": "D", "weekly": "7D"}
_FREQUENCIES |= {"monthly": "MS", "quarterly": "QS", "yearly": "YS"}


@dataclass(frozen=True)
class _Lines:
    """A block of the lines that follow @data, each cut at its colons."""

    text: Text
    offset: int
    numbers: list[int]
    fields: list[list[str]]

    def refuse(self, line: int, problem: str) -> UserError:
        number = self.text.line_at(self.offset) + self.numbers[line]
        return UserError(f"{self.text.file}, line {number}: {problem}")

    def require_fields(self, count: int) -> None:
        for line, fields in enumerate(self.fields):
            if len(fields) != count:
                raise self.refuse(
                    line, f"{len(fields)} fields between colons, but the file has {count}. Correct it."
                )

    def values(self, field: int, style: NumberStyle, tally: Counter[str]) -> tuple[np.ndarray, np.ndarray]:
        """The numbers in one field of all lines, and how many each line has."""
        lists = pc.split_pattern(pa.array([fields[field] for fields in self.fields]), ",")
        cells = lists.flatten()
        numbers, words = style.parse(pc.if_else(pc.equal(cells, "?"), "nan", cells))
        if len(words):
            line = pc.list_parent_indices(lists)[words[0]].as_py()
            raise self.refuse(
                line, f"{cells[words[0]].as_py()[:60]!r} is not a number. Write missing values as ?."
            )
        lengths = pc.list_value_length(lists).to_numpy().astype(np.int64)
        return style.mask(numbers.to_numpy(zero_copy_only=False), tally), lengths


class _Archive:
    def __init__(self, file: DataFile, source: Source) -> None:
        self.text = Text.of(file, source.encoding)
        self.entries: list[tuple[str, str]] = []
        for block in self.text.blocks():
            for found in re.finditer(rb"(?m)^[ \t]*@(\w+)(.*)", block.data):
                self.entries.append((found[1].decode().lower(), found[2].decode(errors="replace").strip()))
                if self.entries[-1][0] == "data":
                    self.header, self._body = dict(self.entries), block.offset + found.end()
                    return
        raise UserError(f"{file} has no @data line. Check that it is a whole .{file.extension} file.")

    def lines(self, span: Span) -> Iterator[_Lines]:
        for block in self.text.blocks(span):
            above = max(0, self._body - block.offset)
            lines = [line.strip() for line in block.data[above:].decode(errors="replace").split("\n")]
            if numbers := [number for number, line in enumerate(lines) if line and line[0] not in "#%"]:
                yield _Lines(
                    self.text, block.offset + above, numbers, [lines[at].split(":") for at in numbers]
                )


class TsfParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source) -> None:
        self.source = source
        self.refuse("time", "id", "ignore", "timezone")
        self.schema = self._schema(_Archive(files[0], source))

    def spans(self, file: DataFile, size: int) -> list[Span]:
        archive = _Archive(file, self.source)
        return archive.text.spans(size) if "string" in self._attributes(archive).values() else [WHOLE]

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        archive = _Archive(file, self.source)
        self.check_alike(file, self._schema(archive))
        attributes, done = self._attributes(archive), 0
        names, kinds = list(attributes), list(attributes.values())
        static = require(self.source.static, names, "static", file)
        for lines in archive.lines(span):
            lines.require_fields(len(attributes) + 1)
            values, lengths = lines.values(-1, NumberStyle(missing=self.source.missing), tally)
            columns = {name: [fields[at].strip() for fields in lines.fields] for at, name in enumerate(names)}
            own = (
                columns[names[kinds.index("string")]]
                if "string" in kinds
                else range(done, done + len(lengths))
            )
            times = (
                self._times(lines, columns[names[kinds.index("date")]], lengths)
                if self.schema.frequency
                else None
            )
            ids = [own_id(file, name) for name in own]
            yield Series(
                ids, lengths, values[:, None], times, static={name: columns[name] for name in static}
            )
            tally[SERIES_BEGUN] += len(ids)
            done += len(ids)

    def _attributes(self, archive: _Archive) -> dict[str, str]:
        """The type of each field before the values."""
        declared = (value.rpartition(" ") for name, value in archive.entries if name == "attribute")
        return {name.strip(): kind.lower() for name, _, kind in declared}

    def _schema(self, archive: _Archive) -> Schema:
        file, attributes = archive.text.file, self._attributes(archive)
        require(self.source.static, list(attributes), "static", file)
        frequency, declared = self.source.frequency, archive.header.get("frequency", "").lower()
        if counted := re.fullmatch(r"(\d+)_(second|minute|hour)s?", declared):
            frequency = frequency or counted[1] + {"second": "s", "minute": "min", "hour": "h"}[counted[2]]
        frequency = frequency or _FREQUENCIES.get(declared)
        dated = "date" in attributes.values()
        if dated and declared and not frequency:
            raise UserError(f"{file}: unknown @frequency {declared!r}. Set `frequency`, such as h or D.")
        horizon = archive.header.get("horizon", "")
        if horizon and not horizon.isdecimal():
            raise UserError(f"{file}: @horizon {horizon!r} is not a whole number. Correct it.")
        timed = dated and frequency
        return Schema(
            variables=("value",),
            frequency=Step.of(frequency).name if dated and frequency else None,
            horizon=int(horizon) if horizon else None,
            notes=() if timed else ("The file lacks start times or a frequency, so its steps are counted.",),
        )

    def _times(self, lines: _Lines, texts: list[str], lengths: np.ndarray) -> np.ndarray:
        starts, _ = parse_dates(pa.array(texts), self.source.date_order)
        if np.isnat(starts).any():
            line = int(np.isnat(starts).argmax())
            raise lines.refuse(line, f"{texts[line][:60]!r} is not a time. Write it as 2020-01-31 00-00-00.")
        return times_from(starts, lengths, Step.of(self.schema.frequency or ""))


class TsParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source) -> None:
        self.source = source
        self.refuse("time", "id", "ignore", "static", "timezone")
        self.schema = self._schema(_Archive(files[0], source))

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        archive = _Archive(file, self.source)
        self.check_alike(file, self._schema(archive))
        width, style, done = len(self.schema.variables), NumberStyle(missing=self.source.missing), 0
        for lines in archive.lines(span):
            lines.require_fields(width + _has(archive, "classlabel", "targetlabel"))
            channels = [lines.values(field, style, tally) for field in range(width)]
            # A channel that is shorter than the others of its case ends in missing values.
            lengths = np.max([own for _, own in channels], axis=0)
            steps = steps_within(lengths)
            values = np.full((len(steps), width), np.nan)
            for column, (numbers, own) in enumerate(channels):
                values[steps < np.repeat(own, lengths), column] = numbers
            labels = [fields[-1].strip() for fields in lines.fields] if _has(archive, "classlabel") else None
            ids = [own_id(file, case) for case in range(done, done + len(lengths))]
            yield Series(ids, lengths, values, labels=labels)
            tally[SERIES_BEGUN] += len(ids)
            done += len(ids)

    def _schema(self, archive: _Archive) -> Schema:
        file, first = archive.text.file, next(archive.lines(WHOLE), None)
        if first is None:
            raise UserError(f"{file} has no series after its @data line. Check that it was saved whole.")
        if _has(archive, "timestamps"):
            raise UserError(
                f"{file} has a timestamp on each value. Save it as a long table with id and time columns."
            )
        width = max(1, len(first.fields[0]) - _has(archive, "classlabel", "targetlabel"))
        check_columns(width, file)
        notes = ("The regression targets are set aside.",) if _has(archive, "targetlabel") else ()
        return Schema(variables=tuple(f"dim_{index}" for index in range(width)), cases=True, notes=notes)


def _has(archive: _Archive, *keys: str) -> bool:
    return any(archive.header.get(key, "").lower().startswith("true") for key in keys)
