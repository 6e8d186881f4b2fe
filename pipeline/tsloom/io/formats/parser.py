"""What the reader of one format provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.series import Schema, Series
from tsloom.io.sniffing.encoding import WHOLE, Span

# In a tally, the number of series that a parser of whole series has begun. All other keys are notes.
SERIES_BEGUN = "series"


class Parser(ABC):
    """Made from the head of the first file, then sent to wherever the files are read."""

    source: Source
    schema: Schema
    # Rows come in any order and at any times, as in a table. Otherwise series come whole and regular.
    row_wise = False
    # The times are plain numbers, which order the rows but are no dates.
    counted = False
    # The number of each series' first step, where columns are named after their steps.
    origin: int | None = None
    # Columns that might tell series apart, for the message about repeated times.
    text_columns: tuple[str, ...] = ()
    # What the parser took from elsewhere than the files' content and its own schema.
    identity = ""

    def spans(self, file: DataFile, size: int) -> list[Span]:
        """Parts of about `size` bytes that can be read independently."""
        return [WHOLE]

    @abstractmethod
    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        """Chunks of bounded size. What is worth a note is counted in `tally`."""

    def respelt(self, ids: pa.Array) -> "Parser | None":
        """A parser that takes ids which differ only in their spaces for one, if there are any."""
        return None

    def rekeyed(self, repeat: np.datetime64, notes: list[str]) -> "Parser | None":
        """A parser with more key columns, if they explain why a time repeats."""
        return None

    def sole_id(self, file: DataFile) -> str:
        """The id of a file that is one series."""
        return "0" if self.source.join_files else file.title or "0"

    def refuse(self, *options: str) -> None:
        """An option that this format cannot honour must not pass unnoticed."""
        if given := [f"`{option}`" for option in options if getattr(self.source, option)]:
            raise UserError(
                f"{self.source.path} is not a table, so {listing(given)} cannot apply. Remove it."
            )

    def check_alike(self, file: DataFile, schema: Schema) -> None:
        ours, theirs = ((list(one.variables), one.frequency) for one in (self.schema, schema))
        if ours != theirs:
            raise UserError(
                f"{file} has other variables or another frequency than the first file of "
                f"{self.source.path}. Make it a dataset of its own."
            )


def own_id(file: DataFile, name: object) -> str:
    """Series of different files stay apart, even under the same name."""
    return f"{file.title}/{name}" if file.title else str(name)
