"""What the tables of all parts of an input must agree on, so that they join into one."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from tsloom.io.series import Column, Schema, Series
from tsloom.io.sniffing.columns.types import typed_keys


@dataclass(frozen=True)
class TableForm:
    has_several_series: bool
    # Of a table with a series in each row: the times of its columns.
    times: np.ndarray | None
    # The columns that were set aside, with their types, and the names of those that never change in a series.
    texts: tuple[Column, ...]
    constant: frozenset[str]

    @classmethod
    def of(cls, schema: Schema, count: int, pieces: Iterable[Series]) -> "TableForm":
        """The form of a whole input.

        Args:
            schema: The input's.
            count: How many series it has.
            pieces: All its rows, in order. They are read only if the schema leaves something open.
        """
        times, tallies = None, [_Tally(column) for column in schema.input_texts]
        for piece in pieces if tallies or schema.step_columns else ():
            if schema.step_columns and piece.times is not None:
                times = np.union1d(piece.times, piece.times[:0] if times is None else times)
            for tally in tallies if piece.texts else ():
                tally.add(piece)
        tallies = [tally for tally in tallies if tally.rows]
        constant = {
            tally.column.name
            for tally in tallies
            if tally.column.name not in schema.categories and tally.is_constant
        }
        texts = tuple(tally.typed(spread=tally.column.name in constant) for tally in tallies)
        return cls(count > 1, times, texts, frozenset(constant))


def spread(cells: np.ndarray, series: Series) -> np.ndarray:
    """Text that never changes within a series also holds for the steps that were added to it."""
    return pd.Series(cells).where(cells != "").groupby(series.owners).transform("first").fillna("").to_numpy()


@dataclass
class _Tally:
    """Of one column of text."""

    column: Column
    rows: int = 0
    written: int = 0
    changes: bool = False
    # The id and the text of the last row that had any.
    last: tuple[str, str] | None = None
    # The types that the pieces would have, as they are and once spread.
    types: dict[bool, set[str]] = field(default_factory=lambda: {False: set(), True: set()})

    def add(self, piece: Series) -> None:
        cells = piece.texts[self.column.name]
        ids, texts = np.array(piece.ids, object)[piece.owners][cells != ""], cells[cells != ""]
        self.rows, self.written = self.rows + len(cells), self.written + len(texts)
        if len(texts):
            self.changes |= bool(((ids[1:] == ids[:-1]) & (texts[1:] != texts[:-1])).any())
            self.changes |= bool(self.last and self.last[0] == ids[0] and self.last[1] != texts[0])
            self.last = ids[-1], texts[-1]
        for is_spread, types in self.types.items():
            shown = spread(cells, piece) if is_spread and not self.changes else cells
            types.add(typed_keys((self.column,), pa.array(shown, pa.string()))[0].type)

    @property
    def is_constant(self) -> bool:
        return not self.changes and 2 * self.written >= self.rows

    def typed(self, *, spread: bool) -> Column:
        kind, *others = self.types[spread]
        return self.column.but(type="string" if others else kind)
