"""One batch of a table's cells as values, times and labels."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import ClassChanges, UserError
from tsloom.io.formats.sheet import Cells
from tsloom.io.sniffing.columns.categories import indicators
from tsloom.io.sniffing.columns.layout import Layout
from tsloom.io.sniffing.names import join_ids, key
from tsloom.io.sniffing.numbers import as_names, as_text
from tsloom.io.sniffing.sample import is_opaque
from tsloom.io.sniffing.units import bare
from tsloom.io.time.zones import Localiser

_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt):?")
_SUMMARY = re.compile(
    r"(?i)[#%©]|(grand |sub)?(totals?|sum|summe|gesamt|average|mean|median|(min|max)(imum)?|source|notes?)\b"
    r"|\(\d+ rows?|\d+ rows? (selected|in set)|[-+=_~*]{3}"
)
_RULE = r"^[-+=_~]{4}"


class Rows:
    """A batch converted. `kept` are the rows that hold data."""

    def __init__(self, layout: Layout, cells: Cells, tally: Counter[str], sole_id: str) -> None:
        self._cells, self._layout, self._tally, clock = cells, layout, tally, layout.time_format
        for name in filter(cells.columns.__contains__, layout.empty):
            if (row := pc.index(pc.not_equal(as_text(cells.columns[name]), ""), True).as_py()) >= 0:
                raise cells.refuse(row, name, "has no name above it. Name the column, or `ignore` it.")
        self._values, words = self._numbers()
        zeros: np.ndarray = np.zeros(len(cells), "datetime64[us]")
        self.parsed, self._in_utc = clock.read(cells) if clock else (zeros, zeros)
        self.months = clock.months(cells) if clock else np.zeros(len(cells), np.int64)
        names, lost = [as_names(cells.columns[name]) for name in layout.ids], np.isnat(self.parsed)
        if lost.any() and not (names or self.months.any()):
            self.months = _months_of_tables(self.parsed)
        if names:
            lost |= np.logical_and.reduce([np.asarray(pc.equal(part, "")) for part in names])
        self.ids = join_ids(names) if names else pa.repeat(sole_id, len(cells))
        self.kept = np.flatnonzero(~(skipped := self._no_data(words, lost)))
        tally["Rows that are no data (blank, comments, totals, repeated headers), skipped"] += skipped.sum()

    def values(self) -> np.ndarray:
        values = self._values if len(self.kept) == len(self._values) else self._values[self.kept]
        values = self._layout.style.mask(values, self._tally) if values.size else values
        for name, categories in self._layout.categories.items():
            columns, others = indicators(self._cells.columns[name].take(self.kept), categories)
            values = np.hstack([values, columns])
            self._tally[f"Cells of {name!r} with another category than those known, read as none"] += others
        return values

    def times(self, localiser: Localiser | None) -> np.ndarray | None:
        if not (clock := self._layout.time_format):
            return None
        times, in_utc = self.parsed[self.kept], self._in_utc[self.kept]
        if localiser:
            times = np.where(in_utc, times, localiser(times, self.ids.take(self.kept)))
            wrong, problem = np.isnat(times), f"does not exist in {clock.zone}. Check `timezone`."
        else:
            wrong = in_utc != (clock.zone is not None)
            problem = "is among times of which only some give their offset from UTC. Set `timezone`."
        if wrong.any():
            raise self._cells.refuse(self.kept[wrong.argmax()], clock.columns[0], problem)
        return times

    def text(self, name: str) -> np.ndarray:
        """A column that is set aside, which a later file need not have."""
        column = self._cells.columns.get(name, pa.nulls(len(self._cells)))
        return as_names(column.take(self.kept)).to_numpy(zero_copy_only=False)

    def flags(self) -> np.ndarray | None:
        if not (name := self._layout.flags):
            return None
        numbers, words = self._layout.style.parse(self._cells.columns[name].take(self.kept))
        flags = np.nan_to_num(numbers.to_numpy(zero_copy_only=False))
        for row in self.kept[np.union1d(words, np.flatnonzero((flags != 0) & (flags != 1)))]:
            raise self._cells.refuse(row, name, "is no anomaly flag. Write 0 or 1, or true or false.")
        return flags == 1

    def attribute(self, name: str, owners: np.ndarray) -> list[str]:
        """What a column says of each series, such as its class. Rows may leave it blank."""
        said = pd.Series(self.text(name)).replace("", None)
        chosen = said.groupby(owners).first().fillna("").to_numpy()
        for row in self.kept[said.notna() & (said != chosen[owners])]:
            problem = "differs from earlier rows of its series. Give each series one, or check `id`."
            error = self._cells.refuse(row, name, problem)
            advice = f"{error} To cut a long recording into cases, set `case_steps`."
            raise ClassChanges(advice) if name == self._layout.classes else error
        return chosen.tolist()

    def _numbers(self) -> tuple[np.ndarray, dict[int, str]]:
        """The values, and for each row with a cell that is no number, its column."""
        layout, tally, columns, words = self._layout, self._tally, [], dict[int, str]()
        for name in layout.numbers:
            numbers, rows = layout.style.parse(cells := self._cells.columns[name])
            if marked := len(rows):
                blank = numbers.null_count
                numbers, rows = layout.style.parse(bare(cells, layout.units.get(name)))
                flagged = blank - numbers.null_count
                tally["Marks in place of a value, like ***, read as missing"] += marked - flagged - len(rows)
                flagged *= name not in layout.units
                tally["Flags after values, such as p for provisional, left out"] += flagged
                words = dict.fromkeys(rows.tolist(), name) | words
            columns.append(numbers)
        if not columns:
            return np.empty((len(self._cells), 0)), words
        return pa.record_batch(columns, layout.numbers).to_tensor(null_to_nan=True).to_numpy(), words

    def _no_data(self, words: dict[int, str], lost: np.ndarray) -> np.ndarray:
        """Blank rows, repeated headers, footers and totals. Any other row that cannot be read is refused."""
        layout, cells, own = self._layout, self._cells, self._cells.columns
        written = [name for name in layout.names[:64] if name in own and not is_opaque(own[name])]
        blank, placed = np.isnan(self._values).all(axis=1), bool(layout.time_format or layout.ids)
        skipped = blank & (lost if placed else layout.across)
        if layout.across and layout.ids:
            # A footnote under the table has no values, and unlike a name it is a sentence or a rule.
            for row in np.flatnonzero(blank).tolist():
                skipped[row] |= bool(_SUMMARY.match(name := cells.text(row, layout.ids[0]))) or not key(name)
            skipped[-1] |= len(cells) > 2 and bool(_TOTAL.fullmatch(cells.text(-1, layout.ids[0])))
        if not placed and blank.any():
            skipped |= blank & np.asarray(pc.match_substring_regex(as_text(cells.columns[written[0]]), _RULE))
            steps = np.setdiff1d(np.flatnonzero(blank & ~skipped), list(words))
            self._tally["Rows without any value, read as missing steps"] += len(steps)
        body = np.flatnonzero(~lost & (self.months == np.bincount(self.months[~lost], minlength=1).argmax()))
        for row in sorted({*words, *np.flatnonzero(lost & ~skipped).tolist()}):
            texts = {name: text for name in written if (text := cells.text(row, name))}
            first = next(iter(texts.values()), "")
            is_header = all(key(text) == key(name) for name, text in texts.items())
            is_outside = lost[row] and len(body) and not body[0] < row < body[-1]
            is_text = is_outside and row in words and (blank[row] or not first[:1].isdigit())
            is_summary = (lost[row] or not placed) and _SUMMARY.match(first)
            if not (first and (is_header or is_text or is_summary)):
                raise self._unreadable(row, None if lost[row] else words[row])
            skipped[row] = True
        return skipped

    def _unreadable(self, row: int, word_column: str | None) -> UserError:
        layout, cells = self._layout, self._cells
        if word_column:
            remedy = "Declare it with `missing`, check `decimal`, or leave the column out with `ignore`."
            return cells.refuse(row, word_column, f"is not a number. {remedy}")
        if layout.time_format is None or not np.isnat(self.parsed[row]):
            return cells.refuse(row, layout.ids[0], "names no series. Fill it in, or remove the row.")
        first, *others = layout.time_format.columns
        beside = "".join(f"with {cells.columns[name][row].as_py()!r} " for name in others)
        remedy = "Correct or remove the row, set `date_order`, or choose other columns (or none) with `time`."
        return cells.refuse(row, first, f"{beside}is not a time. {remedy}")


def _months_of_tables(times: np.ndarray) -> np.ndarray:
    """[row], the step in months of a further table with far longer steps. A caption begins each table."""
    months = pd.Series(times).diff().abs().dt.days / 30.44
    months = months.groupby(np.cumsum(np.isnat(times))).transform("median").round()
    return np.where(months.isin((3, 6, 12)) & (months > 2 * months.median()), months, 0).astype(np.int64)
