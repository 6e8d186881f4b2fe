"""Tables of any format and layout, batch by batch, as series."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.assembly.rows import Rows
from tsloom.io.files import DataFile
from tsloom.io.formats.parser import SERIES_BEGUN, Parser, own_id
from tsloom.io.formats.sheet import Expected, Sheet
from tsloom.io.series import Series
from tsloom.io.sniffing.columns.keys import KeySearch, respellings
from tsloom.io.sniffing.columns.layout import Roles
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.names import find, is_none, is_unnamed, join_ids, names_entity
from tsloom.io.sniffing.numbers import as_names
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.columns import TimeFormat
from tsloom.io.time.zones import Localiser


@dataclass
class TableParser(Parser):
    files: Sequence[DataFile]
    source: Source
    sheet_of: Callable[[DataFile, Source], Sheet]
    # Whether the cells of the columns that are set aside are kept.
    keeps_texts: bool = False
    # What the whole table has shown of its series, and its head did not.
    keys: tuple[str, ...] = ()
    respellings: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        files, source = self.files, self.source
        self._first = files[0], self.sheet_of(files[0], source)
        layout = Roles(self._sample(), source).layout(bool(files[-1].title), self.keys)
        self.layout = layout = replace(layout, respellings=self.respellings)
        self.row_wise = not layout.across or layout.step_times is not None
        self.counted = layout.time_format is not None and layout.time_format.notation == "count"
        self.origin, self.text_columns, self.identity = layout.first_step, layout.texts, str(self.keeps_texts)
        notes = list(layout.notes)
        if len(files) > 1 and not layout.ids and not layout.across and self.sole_id(files[-1]) != "0":
            notes.append(f"Each of the {len(files):,} files is a series of its own (see `join_files`).")
        if self.respellings:
            examples = listing((f"{odd!r} as {kept!r}" for odd, kept in self.respellings.items()), 3)
            notes.append(f"Ids that differ only in their spaces or invisible marks are one: {examples}.")
        self.schema = layout.schema(source).but(notes=tuple(notes))

    def respelt(self, ids: pa.Array) -> Parser | None:
        layout, clock = self.layout, self.layout.time_format
        if self.respellings or layout.across or not layout.ids:
            return None

        def rows(clock: TimeFormat) -> Iterator[tuple[pa.Array, np.ndarray]]:
            for cells in self._sample().everything([*layout.ids, *clock.columns]):
                yield join_ids([as_names(cells.columns[name]) for name in layout.ids]), clock.read(cells)[0]

        found = respellings(ids, rows(clock) if clock else ())
        return replace(self, respellings=found) if found else None

    def rekeyed(self, repeat: np.datetime64, notes: list[str]) -> Parser | None:
        layout, source, clock = self.layout, self.source, self.layout.time_format
        if not clock or not layout.key_candidates or is_none(source.id):
            return None
        sample = self._sample()
        batches = sample.everything([*clock.columns, *layout.ids, *layout.key_candidates])
        if not layout.ids and self.sole_id(self.files[-1]) != "0":
            # Each file is a series, so times that files share are no repeats.
            batches = self._sample(self.files[:1]).everything([*clock.columns, *layout.key_candidates])
        search = KeySearch.of(batches, clock, layout.ids, layout.key_candidates, repeat)
        if not source.id and (more := search.find(sample, source)):
            return replace(self, keys=(*layout.ids, *more), respellings={})
        if differing := [name for name in search.differing() if sample.may_be_key(name)]:
            choice = (
                f"Rows of one time differ in {listing(map(repr, differing))}. If they belong to different "
                "series, name all columns that tell those apart with `id`"
            )
            if any(map(names_entity, differing)) and not (source.id or source.duplicates or source.resample):
                raise UserError(
                    f"{source.path}: {choice}. If they are parts of one, set `duplicates` to sum."
                )
            notes += [] if source.duplicates else [f"{choice}."]
        return None

    def _sample(self, files: Sequence[DataFile] = ()) -> Sample:
        return Sample(lambda: map(self._sheet, files or self.files), self.source.missing, self.files[0])

    def spans(self, file: DataFile, size: int) -> list[Span]:
        # Numbering rows, and telling the passes of a repeated hour apart, need the rows that came before.
        clock = self.layout.time_format
        in_order = (self.layout.across and not self.layout.ids) or (clock and clock.local)
        return [WHOLE] if in_order else self._sheet(file).spans(size)

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        layout, sheet = self.layout, self._sheet(file)
        own = self._own_names(sheet, file)
        expected = Expected([own[name] for name in layout.numbers if name not in layout.units], layout.style)
        clock = layout.time_format
        zone = clock.zone if clock and clock.local else None
        localiser = Localiser(zone, clock.newest_first) if clock and zone else None
        done = 0
        for cells in sheet.batches(span, expected, tally):
            renamed = {name: cells.columns[theirs] for name, theirs in own.items()}
            rows = Rows(layout, replace(cells, columns=cells.columns | renamed), tally, localiser)
            if len(rows.kept):
                yield self._across(rows, file, done, tally) if layout.across else self._down(rows, file)
                done += len(rows.kept)

    def _sheet(self, file: DataFile) -> Sheet:
        return self._first[1] if file == self._first[0] else self.sheet_of(file, self.source)

    def _own_names(self, sheet: Sheet, file: DataFile) -> dict[str, str]:
        """What this file calls the columns of the first."""
        if sheet.names == self.layout.names:
            return {name: name for name in self.layout.needed}
        own = {name: find(name, sheet.names) or "" for name in self.layout.needed}
        known = [*self.layout.names, *self.source.ignore]
        odd = [name for name, theirs in own.items() if not theirs]
        odd += [name for name in sheet.names if not is_unnamed(name) and not find(name, known)]
        if odd:
            raise UserError(
                f"{file} and {self._first[0]} differ in the columns {listing(map(repr, odd))}. "
                "Leave those out with `ignore`, or make each file a dataset of its own."
            )
        return own

    def _down(self, rows: Rows, file: DataFile) -> Series:
        """One row per time step."""
        ids, owners = [self.sole_id(file)], np.zeros(len(rows.kept), np.int64)
        order: np.ndarray | slice = slice(None)
        if rows.ids is not None:
            encoded = rows.ids.dictionary_encode()
            ids, owners = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
            order = np.argsort(owners, kind="stable") if (np.diff(owners) < 0).any() else order
        times, flags = (None if column is None else column[order] for column in (rows.times, rows.flags()))
        labels, static = rows.attributes(owners, len(ids))
        texts = {name: cells[order] for name, cells in self._texts(rows).items()}
        return Series(ids, np.bincount(owners), rows.values[order], times, labels, flags, static, texts=texts)

    def _texts(self, rows: Rows) -> dict[str, np.ndarray]:
        return {column.name: rows.text(column.name) for column in self.layout.input_texts if self.keeps_texts}

    def _across(self, rows: Rows, file: DataFile, done: int, tally: Counter[str]) -> Series:
        """One row per series. Without dates, blank cells at the end of a row make the series shorter."""
        count, width = rows.values.shape
        ids = [own_id(file, done + row) for row in range(count)] if rows.ids is None else rows.ids.to_pylist()
        times, lengths = self.layout.step_times, np.full(count, width)
        if times is None:
            lengths = width - np.isnan(rows.values[:, ::-1]).argmin(axis=1)
        tally[SERIES_BEGUN] += count
        values = rows.values[np.arange(width) < lengths[:, None]][:, None]
        labels, static = rows.attributes(np.arange(count), count)
        texts = {name: np.repeat(cells, lengths) for name, cells in self._texts(rows).items()}
        times = None if times is None else np.tile(times, count)
        return Series(ids, lengths, values, times, labels, None, static, texts=texts)
