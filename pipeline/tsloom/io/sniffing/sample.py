"""The part of a table from which its layout is decided."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.formats.sheet import Cells, Sheet
from tsloom.io.sniffing.names import find, join_ids, names_key
from tsloom.io.sniffing.numbers import NumberStyle, as_text, filled, holds_numbers, is_numeric
from tsloom.io.sniffing.units import bare
from tsloom.io.time.columns import ELAPSED_TEXT

_HEAD_ROWS = 5000
_DEEP_BATCHES = 5


class Sample:
    """The head, and as much more as a question needs."""

    def __init__(self, sheets: Callable[[], Iterator[Sheet]], source: Source, where: object) -> None:
        self._sheets, self.sheet, self.where = sheets, next(sheets()), where
        self.names, self.style = self.sheet.names, NumberStyle(missing=source.missing)
        if (first := next(iter(self.sheet), None)) is None:
            raise UserError(f"{where} has no rows of data. Check that it was saved whole.")
        self.first = first
        self.head = Cells({name: column[:_HEAD_ROWS] for name, column in first.columns.items()}, first.place)
        self._filled: dict[str, pa.Array] = {}
        self._numeric: dict[str, bool] = {}
        self._units: dict[str, str | None] = {}

    def strip(self, name: str, unit: str | None) -> None:
        """From now on, see a column without its unit or its flags."""
        self._units[name] = unit
        self._filled[name] = self._filled_of(bare(self.filled(name), unit))
        self._numeric.pop(name, None)

    def filled(self, name: str) -> pa.Array:
        """Cells of a column that say something, from further down if the head has none."""
        if name not in self._filled:
            found = self._filled_of(self.head.columns[name])
            self._filled[name] = found if len(found) else self.deep(name)[:_HEAD_ROWS]
        return self._filled[name]

    def deep(self, name: str) -> pa.Array:
        found = pa.concat_arrays([self._filled_of(cells.columns[name]) for cells in self.batches])
        return self._filled_of(bare(found, self._units[name])) if name in self._units else found

    def whole(self, name: str) -> Iterator[pa.Array]:
        """A column of every file, for as long as the caller keeps asking."""
        return (cells.columns[name] for cells in self.everything([name]))

    def everything(self, names: Sequence[str]) -> Iterator[Cells]:
        """These columns of every file that has them."""
        for sheet in self._sheets():
            own = {name: find(name, sheet.names) or "" for name in names}
            for cells in sheet if all(own.values()) else ():
                yield Cells({name: cells.columns[theirs] for name, theirs in own.items()}, cells.place)

    def is_text(self, name: str) -> bool:
        return self.head.columns[name].type in (pa.string(), pa.large_string(), pa.string_view())

    def holds_numbers(self, name: str) -> bool:
        if name not in self._numeric:
            written = self.is_text(name) and holds_numbers(self.filled(name))
            self._numeric[name] = written or is_numeric(self.head.columns[name])
        return self._numeric[name]

    def holds_durations(self, name: str) -> bool:
        written = pc.match_substring_regex(self.filled(name)[:1], ELAPSED_TEXT).true_count
        return bool(written or pa.types.is_duration(self.sheet.types.get(name, pa.null())))

    def numbers(self, name: str) -> np.ndarray:
        """The head's numbers in a column; none if it holds something else."""
        if not self.holds_numbers(name):
            return np.empty(0)
        readings = [NumberStyle(mark).parse(self.filled(name))[0].drop_null() for mark in ".,"]
        numbers = max(readings, key=len).to_numpy()
        return numbers[np.isfinite(numbers)]

    def repeats(self, name: str) -> bool:
        cells = self.filled(name)
        return 4 * len(pc.unique(cells)) <= 3 * len(cells)

    def distinct(self, names: Sequence[str]) -> int:
        """How many different rows the head has in these columns."""
        columns = [self.head.columns[name] for name in names]
        parts = [as_text(column) for column in columns if not is_opaque(column)]
        return len(pc.unique(join_ids(parts))) if parts else 1

    def may_be_key(self, name: str) -> bool:
        """Text, or whole numbers under a name that keys have."""
        if not self.holds_numbers(name):
            return self.is_text(name)
        return names_key(name) and bool((self.numbers(name) % 1 == 0).all())

    @cached_property
    def batches(self) -> list[Cells]:
        """The first few, which are all of a file of up to about 30 MB."""
        return list(islice(self.sheet, _DEEP_BATCHES))

    def _filled_of(self, column: pa.Array) -> pa.Array:
        if is_opaque(column):
            return pa.array(["?"] * len(column), pa.string())
        return filled(column, self.style.blanks)


def is_opaque(column: pa.Array) -> bool:
    """Whether a column cannot be shown as text."""
    kinds = (pa.types.is_nested, pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)
    return any(kind(column.type) for kind in kinds)
