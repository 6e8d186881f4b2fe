"""One batch of a table's cells as values, times and labels."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import ClassChanges, UserError
from tsloom.io.formats.sheet import Cells
from tsloom.io.sniffing.columns.categories import indicators
from tsloom.io.sniffing.columns.layout import Layout
from tsloom.io.sniffing.names import join_ids, key
from tsloom.io.sniffing.numbers import as_names, as_text
from tsloom.io.sniffing.units import bare
from tsloom.io.time.zones import Localiser

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"#|(grand |sub)?(totals?|sum|summe|gesamt|average|mean|source|notes?)\b"
    r"|\(\d+ rows?|\d+ rows? (selected|in set)|[-+=]{3}",
    re.IGNORECASE,
)


class Rows:
    """A batch converted, less the rows that are no data."""

    def __init__(
        self, layout: Layout, cells: Cells, tally: Counter[str], localiser: Localiser | None
    ) -> None:
        self._cells, self._layout = cells, layout
        for name in filter(cells.columns.__contains__, layout.empty):
            if (row := pc.index(pc.not_equal(as_text(cells.columns[name]), ""), True).as_py()) >= 0:
                raise cells.refuse(row, name, "has no name above it. Name the column, or `ignore` it.")
        values, words = self._numbers(tally)
        times, in_utc = layout.time_format.read(cells) if layout.time_format else (None, None)
        names = [as_names(cells.columns[name]) for name in layout.ids]
        lost = np.zeros(len(cells), bool) if times is None else np.isnat(times)
        if names:
            lost |= np.logical_and.reduce([np.asarray(pc.equal(part, "")) for part in names])
        skipped = self._no_data(values, words, lost, tally)
        self.kept = np.flatnonzero(~skipped)
        rows = self.kept if skipped.any() else slice(None)
        self.values = layout.style.mask(values[rows], tally) if values[rows].size else values[rows]
        self.ids = _respelt(join_ids(names).take(self.kept), layout.respellings) if names else None
        for name, categories in layout.categories.items():
            columns, others = indicators(cells.columns[name].take(self.kept), categories)
            self.values = np.hstack([self.values, columns])
            tally[f"Cells of {name!r} with another category than those known, read as none"] += others
        self.times = None
        if times is not None and in_utc is not None:
            self.times = self._in_utc(times[rows], in_utc[rows], localiser)

    def text(self, name: str) -> np.ndarray:
        """A column that is set aside, which a later file need not have."""
        if name not in self._cells.columns:
            return np.full(len(self.kept), "", object)
        return as_names(self._cells.columns[name].take(self.kept)).to_numpy(zero_copy_only=False)

    def flags(self) -> np.ndarray | None:
        if not (name := self._layout.flags):
            return None
        numbers, words = self._layout.style.parse(self._cells.columns[name].take(self.kept))
        flags = np.nan_to_num(numbers.to_numpy(zero_copy_only=False))
        if len(wrong := np.union1d(words, np.flatnonzero((flags != 0) & (flags != 1)))):
            raise self._cells.refuse(
                self.kept[wrong[0]], name, "is no anomaly flag. Write 0 or 1, or true or false."
            )
        return flags == 1

    def attributes(self, owners: np.ndarray, count: int) -> tuple[list[str] | None, dict[str, list[str]]]:
        """Each series' class and static attributes."""

        def per_series(name: str) -> list[str]:
            text = as_names(self._cells.columns[name]).take(self.kept)
            encoded = pa.concat_arrays([pa.array([""]), text]).dictionary_encode()
            codes, chosen = encoded.indices.to_numpy()[1:], np.zeros(count, np.int64)
            said = np.flatnonzero(codes)
            _, firsts = np.unique(owners[said], return_index=True)
            chosen[owners[said[firsts]]] = codes[said[firsts]]
            if len(wrong := said[codes[said] != chosen[owners[said]]]):
                problem = "differs from earlier rows of its series. Give each series one, or check `id`."
                error = self._cells.refuse(self.kept[wrong[0]], name, problem)
                if name == self._layout.classes:
                    raise ClassChanges(f"{error} To cut a long recording into cases, set `case_steps`.")
                raise error
            return encoded.dictionary.take(chosen).to_pylist()

        labels = per_series(self._layout.classes) if self._layout.classes else None
        return labels, {name: per_series(name) for name in self._layout.static}

    def _numbers(self, tally: Counter[str]) -> tuple[np.ndarray, dict[int, str]]:
        """The values, and for each row with a cell that is no number, its column."""
        layout, columns, words = self._layout, [], dict[int, str]()
        if not layout.numbers:
            return np.empty((len(self._cells), 0)), words
        for name in layout.numbers:
            numbers, rows = layout.style.parse(self._cells.columns[name])
            if marked := len(rows):
                numbers, rows = layout.style.parse(bare(self._cells.columns[name], layout.units.get(name)))
                flagged = 0 if name in layout.units else marked - len(rows)
                tally["Flags after values, such as p for provisional, left out"] += flagged
            columns.append(numbers)
            words = dict.fromkeys(rows.tolist(), name) | words if len(rows) else words
        batch = pa.record_batch(columns, self._layout.numbers)
        return batch.to_tensor(null_to_nan=True, row_major=True).to_numpy(), words

    def _no_data(
        self, values: np.ndarray, words: dict[int, str], lost: np.ndarray, tally: Counter[str]
    ) -> np.ndarray:
        """Blank rows, repeated headers, comments and totals. Any other row that cannot be read is refused."""
        layout, cells = self._layout, self._cells
        skipped = np.zeros(len(cells), bool)
        if not layout.time_format and not layout.ids:
            blank = np.isnan(values).all(axis=1)
            blank[list(words)] = False
            if layout.across:
                skipped = blank
            else:
                tally["Rows without any value, read as missing steps"] += int(blank.sum())
        elif layout.across:
            # A footnote under the table has no values, and unlike a name it is a sentence or a rule.
            for row in np.flatnonzero(np.isnan(values).all(axis=1)).tolist():
                name = cells.text(row, layout.ids[0])
                skipped[row] = bool(_SUMMARY.match(name)) or not key(name)
            last = cells.text(len(cells) - 1, layout.ids[0])
            skipped[-1] |= len(cells) > 2 and bool(_TOTAL.fullmatch(last))
        skipped[lost] = np.isnan(values[lost]).all(axis=1)
        skipped[list(words)] = False
        written = [
            name
            for name in layout.names
            if name in cells.columns and not pa.types.is_nested(cells.columns[name].type)
        ][:64]
        for row in sorted({*words, *np.flatnonzero(lost & ~skipped).tolist()}):
            texts = {name: text for name in written if (text := cells.text(row, name))}
            first = next(iter(texts.values()), "")
            is_header = all(key(text) == key(name) for name, text in texts.items())
            placeless = lost[row] or not (layout.time_format or layout.ids)
            if not (first and (is_header or (placeless and _SUMMARY.match(first)))):
                raise self._unreadable(row, None if lost[row] else words[row])
            skipped[row] = True
        tally["Rows that are no data (blank, comments, totals, repeated headers), skipped"] += int(
            skipped.sum()
        )
        return skipped

    def _unreadable(self, row: int, word_column: str | None) -> UserError:
        layout, cells = self._layout, self._cells
        if word_column:
            remedy = "Declare it with `missing`, check `decimal`, or leave the column out with `ignore`."
            return cells.refuse(row, word_column, f"is not a number. {remedy}")
        if layout.time_format is None or not np.isnat(layout.time_format.read(cells)[0][row]):
            return cells.refuse(row, layout.ids[0], "names no series. Fill it in, or remove the row.")
        first, *others = layout.time_format.columns
        beside = "".join(f"with {cells.columns[name][row].as_py()!r} " for name in others)
        remedy = "Correct or remove the row, set `date_order`, or choose other columns (or none) with `time`."
        return cells.refuse(row, first, f"{beside}is not a time. {remedy}")

    def _in_utc(self, times: np.ndarray, in_utc: np.ndarray, localiser: Localiser | None) -> np.ndarray:
        time_format = self._layout.time_format
        assert time_format
        if localiser and time_format.zone:
            times = np.where(in_utc, times, localiser(times, self.ids))
            wrong, problem = np.isnat(times), f"does not exist in {time_format.zone}. Check `timezone`."
        else:
            wrong = in_utc != (time_format.zone is not None)
            problem = "is among times of which only some give their offset from UTC. Set `timezone`."
        if wrong.any():
            raise self._cells.refuse(self.kept[wrong.argmax()], time_format.columns[0], problem)
        return times


def _respelt(ids: pa.Array, respellings: dict[str, str]) -> pa.Array:
    if not respellings:
        return ids
    odd, kept = (pa.array(texts, ids.type) for texts in (respellings.keys(), respellings.values()))
    return pc.coalesce(kept.take(pc.index_in(ids, odd)), ids)
