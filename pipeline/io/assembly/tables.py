"""Tables of any format and layout, batch by batch, as series."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pipeline.config.source import Source
from pipeline.errors import UserError, listing
from pipeline.io.assembly.rows import Rows
from pipeline.io.files import DataFile
from pipeline.io.formats.parser import SERIES_BEGUN, Parser, own_id
from pipeline.io.formats.sheet import Expected, Sheet
from pipeline.io.series import Series
from pipeline.io.sniffing.encoding import WHOLE, Span
from pipeline.io.sniffing.columns.layout import find_layout
from pipeline.io.sniffing.names import find, is_unnamed
from pipeline.io.sniffing.sample import Sample
from pipeline.io.time.zones import Localiser


class TableParser(Parser):
    def __init__(
        self, files: Sequence[DataFile], source: Source, sheet_of: Callable[[DataFile, Source], Sheet]
    ) -> None:
        self.source, self._sheet_of = source, sheet_of
        self._first = files[0], sheet_of(files[0], source)
        sample = Sample(lambda: map(self._sheet, files), source.missing, files[0])
        self.layout = layout = find_layout(sample, source, several_files=bool(files[-1].title))
        self.schema = layout.schema(source)
        self.row_wise = not layout.across or layout.step_times is not None
        self.counted = layout.time_format is not None and layout.time_format.notation == "count"
        self.text_columns = layout.texts
        if len(files) > 1 and not layout.ids and not layout.across and self.sole_id(files[-1]) != "0":
            note = f"Each of the {len(files):,} files is a series of its own (see `join_files`)."
            self.schema = self.schema.but(notes=(*self.schema.notes, note))

    def spans(self, file: DataFile, size: int) -> list[Span]:
        # Numbering rows, and telling the passes of a repeated hour apart, need the rows that came before.
        clock = self.layout.time_format
        in_order = (self.layout.across and not self.layout.ids) or (clock and clock.local)
        return [WHOLE] if in_order else self._sheet(file).spans(size)

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        layout, sheet = self.layout, self._sheet(file)
        own = self._own_names(sheet, file)
        expected = Expected([own[name] for name in layout.numbers], layout.style)
        clock = layout.time_format
        localiser = (
            Localiser(clock.zone, clock.newest_first) if clock and clock.local and clock.zone else None
        )
        done = 0
        for cells in sheet.batches(span, expected, tally):
            renamed = {name: cells.columns[theirs] for name, theirs in own.items()}
            rows = Rows(layout, replace(cells, columns=cells.columns | renamed), tally, localiser)
            if len(rows.kept):
                yield self._across(rows, file, done, tally) if layout.across else self._down(rows, file)
                done += len(rows.kept)

    def _sheet(self, file: DataFile) -> Sheet:
        return self._first[1] if file == self._first[0] else self._sheet_of(file, self.source)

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
        return Series(ids, np.bincount(owners), rows.values[order], times, labels, flags, static)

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
        return Series(
            ids, lengths, values, None if times is None else np.tile(times, count), labels, None, static
        )
