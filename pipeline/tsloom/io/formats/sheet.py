"""A table of any format, as batches of named columns that have not been interpreted yet."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError
from tsloom.io.limits import batched
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.header import is_value
from tsloom.io.sniffing.numbers import NumberStyle, as_text

Row = tuple[Any, list[str]]
# Names the file and line of a row.
Place = Callable[[Any], str]
BATCH_CELLS = 1 << 20


@dataclass(frozen=True)
class Cells:
    columns: dict[str, pa.Array]
    place: Place

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, rows: np.ndarray, names: Iterable[str]) -> "Cells":
        return Cells({name: self.columns[name].take(rows) for name in names}, lambda at: self.place(rows[at]))

    def text(self, row: int, column: str) -> str:
        return as_text(self.columns[column][row:][:1])[0].as_py()

    def refuse(self, row: int, column: str, problem: str) -> UserError:
        shown = "" if (cell := self.columns[column][int(row)].as_py()) is None else str(cell)[:60]
        return UserError(f"{self.place(int(row))}: {shown!r} in column {column!r} {problem}")


@dataclass(frozen=True)
class Expected:
    """Columns known to hold numbers, which a sheet may convert as it reads."""

    numbers: Sequence[str] = ()
    style: NumberStyle = NumberStyle()  # noqa: RUF009


class Sheet(ABC):
    names: list[str]
    notes: tuple[str, ...] = ()
    delimiter: str | None = None
    # Each column's type as stored, in formats that have types.
    types: Mapping[str, pa.DataType] = {}
    # In such formats, the names as stored, where only their spaces were cleaned.
    written: Mapping[str, str] = {}

    def spans(self, size: int) -> list[Span]:
        return [WHOLE]

    @abstractmethod
    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]: ...

    def __iter__(self) -> Iterator[Cells]:
        return self.batches(WHOLE, Expected(), Counter())

    def from_rows(self, rows: Iterable[Row], place: Place, tally: Counter[str]) -> Iterator[Cells]:
        """Rows of text, each with what `place` needs to name it, as batches of columns."""
        for group in batched(rows, lambda row: max(len(row[1]), len(self.names)), BATCH_CELLS // 2):
            cells = zip(*(self._fitted(line, row, place, tally) for line, row in group), strict=True)
            columns = {name: pa.array(own, pa.string()) for name, own in zip(self.names, cells, strict=True)}
            yield Cells(columns, partial(lambda group, at: place(group[at][0]), group))

    def _fitted(self, line: Any, row: list[str], place: Place, tally: Counter[str]) -> list[str]:
        """A row may lack its last cells, or go on with a remark, but not with more numbers."""
        width = len(self.names)
        cells, extra = row[:width], list(filter(str.strip, row[width:]))
        if any(map(is_value, extra)) and any(map(is_value, cells[:3])):
            raise UserError(
                f"{place(line)} has {len(row)} cells, but the table has {width} columns. "
                "Put cells that contain the delimiter in quotes, or set `delimiter` and `header`."
            )
        if extra and (is_value(cells[-1]) or not any(map(str.isalpha, cells[-1]))):
            tally["Remarks after a row's last column, left out"] += 1
        elif extra:
            cells[-1] = (self.delimiter or " ").join([cells[-1], *extra])
        elif self.delimiter and len(row) < width and any(map(str.strip, row)):
            tally["Rows with too few cells, whose last columns are read as blank"] += 1
        return cells + [""] * (width - len(row))
