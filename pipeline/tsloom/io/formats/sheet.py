"""A table of any format, as batches of named columns that have not been interpreted yet."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from tsloom.common.errors import UserError
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.numbers import NumberStyle, as_text

BATCH_CELLS = 1 << 20


@dataclass(frozen=True)
class Cells:
    columns: dict[str, pa.Array]
    # Names the file and line of a row.
    place: Callable[[int], str]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def text(self, row: int, column: str) -> str:
        return as_text(self.columns[column][row : row + 1])[0].as_py()

    def refuse(self, row: int, column: str, problem: str) -> UserError:
        cell = self.columns[column][int(row)].as_py()
        shown = "" if cell is None else str(cell)[:60]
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


def columns_of(
    rows: Sequence[list[str]], names: Sequence[str], place: Callable[[int], str], tally: Counter[str]
) -> Cells:
    """Rows of text as columns. Cells may be absent at the end of a row, but there may be none too many."""
    width = len(names)
    for number, row in enumerate(rows):
        if len(row) > width and any(map(str.strip, row[width:])):
            raise UserError(
                f"{place(number)} has {len(row)} cells, but the table has {width} columns. "
                "Put cells that contain the delimiter in quotes, or set `delimiter` and `header`."
            )
        if len(row) < width and any(map(str.strip, row)):
            tally["Rows with too few cells, whose last columns are read as blank"] += 1
    padded = (row[:width] + [""] * (width - len(row)) for row in rows)
    columns = [pa.array(column, pa.string()) for column in zip(*padded, strict=True)]
    return Cells(dict(zip(names, columns, strict=True)), place)
