"""Pivot tables, such as a row per year with a column per month, read as the long tables they stand for."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import listing
from tsloom.config.source import Source
from tsloom.io.formats.sheet import Cells, Expected, Sheet
from tsloom.io.sniffing.columns.time_columns import find_time_columns
from tsloom.io.sniffing.encoding import Span
from tsloom.io.sniffing.names import clean_names, find, is_none
from tsloom.io.sniffing.numbers import as_text
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.dates import MONTHS

# How the columns are named that are each part of the time, and how many of them there may be.
_HEADINGS = {
    "time": (r"(\d\d?:\d\d).*", range(12, 300)),
    "hour": (r"(?:h|hr|he|hour)\W?_?(\d\d?)", (24,)),
    "day": (r"(?:d|day)?\W?_?(\d\d?)", (31,)),
    "week": (r"(?:w|wk|week|kw)?\W?_?(\d\d?)", (52, 53)),
    "month": (rf"({'|'.join(MONTHS)})\.?|m?(\d\d?)", range(4, 14)),
    "quarter": (r"(?:q|t|qtr|quarter)\W?(\d+)|(\d)\D{0,3}(?:q|qtr|quart\w+)", (4,)),
    "year": (r"((?:FY ?)?(?:1[6-9]|2[01])\d\d(?:\D\d\d)?)", range(2, 300)),
}


class Unpivoted(Sheet):
    """A row for each filled cell in the columns of `labels`, with its label in the column `part`."""

    def __init__(self, sheet: Sheet, part: str, labels: dict[str, str], kept: list[str]) -> None:
        self._sheet, self._labels, self._kept, self.delimiter = sheet, labels, kept, sheet.delimiter
        *_, self.part, value = clean_names([*kept, part, "value"])
        self.names = [self.part, *kept, value] if part == "year" else [*kept, self.part, value]
        self.types = {name: sheet.types[name] for name in kept if sheet.types}
        note = f"Columns {listing(labels, 3)} give the {part} of each value. Otherwise, set `layout` to down."
        others = listing(repr(name) for name in sheet.names if name not in labels and name not in kept)
        self.notes = (*sheet.notes, note, *[f"The other numbers are left out: {others}."] * bool(others))

    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]:
        for cells in self._sheet.batches(span, Expected(), tally):
            values = pa.concat_arrays([as_text(cells.columns[name]) for name in self._labels])
            is_data = np.asarray(pc.not_equal(as_text(cells.columns[self._kept[0]]), self._kept[0]))
            columns, rows = np.nonzero(np.asarray(pc.not_equal(values, "")).reshape(-1, len(cells)) & is_data)
            order = np.argsort(columns if self.part == "year" else rows, kind="stable")
            columns, rows = columns[order], rows[order]
            long = cells.take(rows, self._kept)
            long.columns[self.part] = pa.array(self._labels.values()).take(columns)
            long.columns[self.names[-1]] = values.take(columns * len(cells) + rows)
            yield from filter(len, [long])


def unpivoted(sheet: Sheet, source: Source, where: object) -> Sheet:
    """The long form, if the names of some columns complete a time that the rows give only in part."""
    is_open = not (source.layout or source.label or is_none(source.time) or source.labels == "classes")
    for part, (pattern, counts) in _HEADINGS.items() if is_open else ():
        found = filter(None, map(re.compile(pattern, re.IGNORECASE).fullmatch, sheet.names))
        labels = {match[0]: match[match.lastindex or 0] for match in found}
        others = [name for name in sheet.names if name not in labels]
        is_numbered = part == "month" and "".join(labels.values()).isdecimal()
        if not others or len(labels) not in counts or (is_numbered and len(labels) < 12):
            continue
        long = Unpivoted(sheet, part, labels, others)
        wide, sample = (Sample([one].__iter__, source, where) for one in (sheet, long))
        times = find_time_columns(sample, source.but(time=()), long.names[:-1]).values()
        given = (*times, *source.id, *source.static, *source.ignore)
        kept = [name for name in others if find(name, given) or wide.may_be_key(name)]
        if len(times) > 1 and long.part in times and 2 * wide.distinct(kept) > len(wide.head):
            return Unpivoted(sheet, part, labels, kept)
    return sheet
