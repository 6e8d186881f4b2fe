"""From a parser's chunks to regular series: parse, then sort and regrid only where the data needs it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.io.assembly.frequency import FrequencyRules
from tsloom.io.assembly.grid import regrid
from tsloom.io.assembly.runs import InMemory, Map, Run, RunWriter, Storage, discard
from tsloom.io.assembly.snapping import snap_runs
from tsloom.io.assembly.sorting import Sorter
from tsloom.io.assembly.survey import Survey
from tsloom.io.files import DataFile
from tsloom.io.formats.parser import SERIES_BEGUN, UNSAID, Parser
from tsloom.io.limits import batched
from tsloom.io.ranges import Ranges
from tsloom.io.series import Schema, Series, concatenate
from tsloom.io.sniffing.columns.types import typed_keys
from tsloom.io.sniffing.encoding import WHOLE, Indivisible, Span
from tsloom.io.time.calendar import Step
from tsloom.io.time.dates import SECOND

Part = tuple[DataFile, Span]
Parsed = tuple[list[Run], Counter[str]]


class Assembled(NamedTuple):
    schema: Schema
    runs: list[Run]
    # Every series, without its rows.
    outline: Series
    # Whether the runs' times are dates.
    dated: bool


class Reader:
    """A source whose head has been read and understood."""

    def __init__(self, parser: Parser, files: Sequence[DataFile], ranges: Ranges | None = None) -> None:
        self.parser, self.files, self.ranges = parser, files, ranges
        source, timeless = parser.source, parser.source.keep_rows or not parser.schema.time_column
        if source.absent == "zero" and timeless:
            raise UserError(f"{source.path}: `absent` needs a time column, and excludes `keep_rows`.")
        if source.resample and Step.of(source.resample, option="resample") and (timeless or parser.counted):
            raise UserError(f"{source.path}: `resample` needs a column of dates, and excludes `keep_rows`.")
        # What, beside content and options, decides the reading: names of files, and what their heads say.
        names, labelled = [(file.title, file.extension) for file in files], ranges and ranges.identity
        self.identity = f"{names} {parser.schema.model_dump_json()} {parser.keeps_texts} {labelled}"

    @cached_property
    def in_memory(self) -> tuple[Schema, Series]:
        schema, runs, outline, dated = self.assemble(Storage(InMemory), map)
        rows = concatenate([run.stored.load() for run in runs])
        times = rows.times if dated else None
        return schema, replace(outline, values=rows.values, times=times, flags=rows.flags, texts=rows.texts)

    def assemble(self, storage: Storage, mapper: Map) -> Assembled:
        parser, source, schema = self.parser, self.parser.source, self.parser.schema
        writer = RunWriter(storage, parser.row_wise, schema.timezone)
        runs, tally = self._parse(writer, mapper)

        def again(better: Parser) -> Assembled:
            discard(runs)
            return Reader(better, self.files, self.ranges).assemble(storage, mapper)

        said = (f"{what}: {count:,}." for what, count in (+tally).items() if not what.startswith(UNSAID))
        notes = [*schema.notes, *(self.ranges.notes if self.ranges else ()), *said]
        begun = sum(count for what, count in tally.items() if what.startswith(SERIES_BEGUN))
        ids, together = _first_appearances(runs)
        if better := parser.revised(ids, tally, notes):
            return again(better)
        if not parser.row_wise and begun != len(ids):
            raise UserError(f"{source.path} has {begun:,} series but {len(ids):,} names. Give each its own.")

        timed = parser.row_wise and runs[0].first.time is not None
        by_time = timed and not source.keep_rows
        survey, frequencies, origins = Survey(runs, schema.timezone, mapper), None, None
        if unsorted := by_time and survey.spacing.backward > 0:
            notes.append("The rows are not oldest first, and are sorted by time.")
        if unsorted or not together:
            survey = replace(survey, runs=(runs := Sorter(ids, by_time, writer)(runs, mapper)))
        if timed:
            repeat = survey.spacing.a_repeat if by_time else None
            if repeat is not None and (better := parser.rekeyed(repeat, notes)):
                return again(better)
            rules, added = FrequencyRules(parser, survey), 0
            if (snapped := snap_runs(survey, rules.near_steps, writer, notes)) is not survey:
                runs, rules = snapped.runs, FrequencyRules(parser, snapped)
            if rules.grid:
                runs, added = regrid(runs, rules.grid, storage, mapper)
            notes += rules.notes(added)
            if parser.counted:
                schema = schema.but(count_step=rules.step.microseconds / SECOND if rules.step else 1.0)
                extents = replace(survey, runs=runs).extents
                origins = extents.last.view(np.int64) / SECOND - (extents.rows - 1) * schema.count_step
            elif rules.step:
                frequencies = rules.frequencies
                schema = schema.but(frequency=rules.step.alias(runs[0].first.time))

        outline = concatenate([run.stored.outline() for run in runs])
        if outline.labels and "" in outline.labels:
            name = outline.ids[outline.labels.index("")]
            raise UserError(f"{source.path}: series {name!r} has no label. Give it one, or remove its rows.")
        if parser.origin is not None:
            origins = np.full(len(ids), float(parser.origin))
        schema = schema.but(notes=tuple(notes), input_keys=typed_keys(schema.input_keys, ids))
        dated = runs[0].first.time is not None and not parser.counted
        return Assembled(schema, runs, replace(outline, frequencies=frequencies, origins=origins), dated)

    def _parse(self, writer: RunWriter, mapper: Map) -> Parsed:
        size = writer.storage.task_bytes

        def parsed(parts: list[Part]) -> list[Parsed]:
            tasks = list(batched(parts, lambda part: part[0].size, size))
            return list(mapper(partial(_parse, self.parser, self.ranges, writer), tasks))

        def spans(file: DataFile) -> list[Span]:
            is_whole = file.size <= size or (self.ranges and self.ranges.counts_rows(file))
            return [WHOLE] if is_whole else self.parser.spans(file, size)

        parts = [(file, span) for file in self.files for span in spans(file)]
        try:
            results = parsed(parts)
        except Indivisible:
            if len(parts) == len(self.files):
                raise
            results = parsed([(file, WHOLE) for file in self.files])
        if not (runs := [run for found, _ in results for run in found]):
            raise UserError(f"{self.parser.source.path} has no rows of data. Check that it was saved whole.")
        return runs, sum((tally for _, tally in results), Counter())


def _parse(parser: Parser, ranges: Ranges | None, writer: RunWriter, parts: list[Part]) -> Parsed:
    tally = Counter[str]()

    def chunks() -> Iterator[Series]:
        for file, span in parts:
            with file.reading():
                found = parser.read(file, span, tally)
                yield from ranges.flagged(file, found, tally) if ranges else found

    return writer(chunks()), tally


def _first_appearances(runs: Sequence[Run]) -> tuple[pa.Array, bool]:
    """The ids in the order in which they appear, and whether each one's rows lie together."""
    seen, waiting = pa.array([], pa.large_string()), list[pa.Array]()
    blocks, previous = 0, None
    for run in runs:
        ids = run.stored.outline().ids
        waiting.append(pa.array(ids, seen.type))
        blocks += len(ids) - (ids[0] == previous)
        previous = ids[-1]
        if run is runs[-1] or sum(map(len, waiting)) > len(seen):
            seen, waiting = pc.unique(pa.chunked_array([seen, *waiting])), []
    return seen, blocks == len(seen)
