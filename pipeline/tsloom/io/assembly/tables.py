"""Tables of any format and layout, batch by batch, as series."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.assembly.rows import Rows
from tsloom.io.files import DataFile
from tsloom.io.formats.parser import PERIOD_SEEN, Parser, new_ids
from tsloom.io.formats.sheet import Expected, Sheet
from tsloom.io.series import Series
from tsloom.io.sniffing.columns.keys import KeySearch, respellings
from tsloom.io.sniffing.columns.layout import Layout
from tsloom.io.sniffing.columns.pivot import Unpivoted, unpivoted
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.names import find, is_none, is_unnamed, names_entity
from tsloom.io.sniffing.numbers import looked_up
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.calendar import Step
from tsloom.io.time.dates import DAY
from tsloom.io.time.zones import Localiser

_OTHER_PERIODS = "Rows for other periods, such as years among months, skipped (see `frequency`)"


@dataclass
class TableParser(Parser):
    files: Sequence[DataFile]
    source: Source
    sheet_of: Callable[[DataFile, Source], Sheet]
    keeps_texts: bool = False
    # What the whole table has shown of its series, and its head did not.
    keys: tuple[str, ...] = ()
    respellings: dict[str, str] = field(default_factory=dict)
    # The length in months of the periods that count, of each series that also has rows for others.
    periods: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        files, source = self.files, self.source
        self._first = unpivoted(self.sheet_of(files[0], source), source, files[0])
        sample, source = self._sample(), source.but(time=()) if isinstance(self._first, Unpivoted) else source
        self.layout = layout = Layout(sample, source, bool(files[-1].title), self.keys)
        self.row_wise, notes = not layout.across or layout.step_times is not None, layout.notes
        self.counted = layout.time_format is not None and layout.time_format.notation == "count"
        self.origin = (layout.steps.first if layout.steps.named else 1) if layout.steps else None
        if len(files) > 1 and not layout.ids and not layout.across and self.sole_id(files[-1]) != "0":
            notes.append(f"Each of the {len(files):,} files is a series of its own (see `join_files`).")
        if examples := listing((f"{odd!r} as {kept!r}" for odd, kept in self.respellings.items()), 3):
            notes.append(f"Ids that differ only in their spelling are read as one: {examples}.")
        self.schema = layout.schema(sample)

    def revised(self, ids: pa.Array, tally: Counter[str], notes: list[str]) -> Parser | None:
        layout, frequency = self.layout, self.source.frequency
        found, alike = respellings(ids, self._index() if layout.time_format else None)
        if found and layout.ids and not (self.respellings or layout.across):
            return replace(self, respellings=found)
        if alike:
            notes.append(f"Ids that look alike are read as different series: {listing(map(repr, alike), 6)}.")
        if self.periods or self.source.keep_rows or sum(what.startswith(PERIOD_SEEN) for what in tally) < 2:
            return None
        # A series keeps its periods of the given frequency, or else those of which it has the most.
        counts = pd.concat(part.value_counts(["id", "months"]) for part in self._index())
        counts = counts.groupby(["id", "months"]).sum().reset_index()
        wanted = round(Step.of(frequency).microseconds / (30.44 * DAY)) if frequency else -1
        counts = counts.assign(wanted=counts["months"] == wanted).sort_values(["wanted", "count"])
        periods = dict(counts.loc[counts.duplicated("id", keep=False), ["id", "months"]].to_numpy())
        return replace(self, periods=periods) if periods else None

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
            return replace(self, keys=(*layout.ids, *more), respellings={}, periods={})
        if differing := [name for name in search.differing() if sample.may_be_key(name)]:
            choice = (
                f"Rows of one time differ in {listing(map(repr, differing))}. If they belong to different "
                "series, name all columns that tell those apart with `id`"
            )
            if any(map(names_entity, differing)) and not (source.id or source.duplicates or source.resample):
                raise UserError(f"{source.path}: {choice}. To add them up, set `duplicates` to sum.")
            notes += [] if source.duplicates else [f"{choice}."]
        return None

    def _sample(self, files: Sequence[DataFile] = ()) -> Sample:
        return Sample(lambda: map(self._sheet, files or self.files), self.source, self.files[0])

    def spans(self, file: DataFile, size: int) -> list[Span]:
        # Numbering rows, and telling the passes of a repeated hour apart, need the rows that came before.
        clock = self.layout.time_format
        in_order = (self.layout.across and not self.layout.ids) or (clock and clock.local)
        return [WHOLE] if in_order else self._sheet(file).spans(size)

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        layout, clock = self.layout, self.layout.time_format
        localiser = Localiser(clock.zone or "", clock.newest_first) if clock and clock.local else None
        for rows in self._rows(file, span, tally):
            ids, values = rows.ids.take(rows.kept), rows.values()
            if layout.across:
                numbered, owners = new_ids(file, [None] * len(ids), tally), np.arange(len(ids))
                names = ids.to_pylist() if layout.ids else numbered
            else:
                encoded = ids.dictionary_encode()
                names, owners = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
            labels = rows.attribute(layout.classes, owners) if layout.classes else None
            static = {name: rows.attribute(name, owners) for name in layout.static}
            texts = {one.name: rows.text(one.name) for one in self.schema.input_texts if self.keeps_texts}
            times, flags = rows.times(localiser), None if layout.across else rows.flags()
            found = Series(names, np.bincount(owners), values, times, labels, flags, static, texts=texts)
            if layout.across:
                yield _across(found, layout.step_times)
            else:
                order = np.argsort(owners, kind="stable") if (np.diff(owners) < 0).any() else slice(None)
                yield found.part(order, np.arange(len(names)), found.lengths)

    def _rows(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Rows]:
        layout, sheet = self.layout, self._sheet(file)
        own = self._own_names(sheet, file)
        expected = Expected([own[name] for name in layout.numbers if name not in layout.units], layout.style)
        for cells in sheet.batches(span, expected, tally):
            cells = replace(cells, columns=cells.columns | {name: cells.columns[own[name]] for name in own})
            rows = Rows(layout, cells, tally, self.sole_id(file))
            if self.respellings:
                rows.ids = pc.coalesce(looked_up(rows.ids, self.respellings), rows.ids)
            if self.periods:
                is_own = pc.equal(looked_up(rows.ids, self.periods), rows.months).fill_null(True)
                rows.kept, before = rows.kept[np.asarray(is_own)[rows.kept]], len(rows.kept)
                tally[_OTHER_PERIODS] += before - len(rows.kept)
            tally.update(f"{PERIOD_SEEN}{months}" for months in pd.unique(rows.months[rows.kept]))
            yield from [rows] if len(rows.kept) else []

    def _index(self) -> Iterator[pd.DataFrame]:
        """The `id`, `time` and `months` of every row."""
        for rows in (rows for file in self.files for rows in self._rows(file, WHOLE, Counter())):
            yield pd.DataFrame({"id": rows.ids, "time": rows.parsed, "months": rows.months}).iloc[rows.kept]

    def _sheet(self, file: DataFile) -> Sheet:
        source = self.source
        return self._first if file == self.files[0] else unpivoted(self.sheet_of(file, source), source, file)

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
                f"{file} and {self.files[0]} differ in the columns {listing(map(repr, odd))}. "
                "Leave those out with `ignore`, or make each file a dataset of its own."
            )
        return own


def _across(rows: Series, times: np.ndarray | None) -> Series:
    """Each row as a series. Without dates, blank cells at the end of a row make the series shorter."""
    count, width = rows.values.shape
    lengths = width - np.isnan(rows.values[:, ::-1]).argmin(axis=1) * (times is None)
    values = rows.values[np.arange(width) < lengths[:, None]]
    times = None if times is None else np.tile(times, count)
    texts = {name: np.repeat(cells, lengths) for name, cells in rows.texts.items()}
    return replace(rows, lengths=lengths, values=values[:, None], times=times, texts=texts)
