"""What the reader of one format provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.series import Schema, Series
from tsloom.io.sniffing.encoding import WHOLE, Span

# Each key of a tally is a note for the user, unless it begins like this.
UNSAID = "_"
SERIES_BEGUN, PERIOD_SEEN = f"{UNSAID}series of ", f"{UNSAID}months: "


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
    # Whether the cells of the columns that are set aside are kept.
    keeps_texts: bool = False

    def spans(self, file: DataFile, size: int) -> list[Span]:
        """Parts of about `size` bytes that can be read independently."""
        return [WHOLE]

    @abstractmethod
    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        """Chunks of bounded size. What is worth a note is counted in `tally`."""

    def revised(self, ids: pa.Array, tally: Counter[str], notes: list[str]) -> "Parser | None":
        """A better parser, if a whole pass has shown misspelt ids, or yearly rows among monthly ones."""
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
            raise UserError(f"{self.source.path} is not a table, so {listing(given)} cannot apply. Drop it.")

    def check_alike(self, file: DataFile, schema: Schema) -> None:
        if (schema.variables, schema.frequency) != (self.schema.variables, self.schema.frequency):
            raise UserError(
                f"{file} has other variables or another frequency than the first file of "
                f"{self.source.path}. Make it a dataset of its own."
            )


def new_ids(file: DataFile, names: Sequence[str | None], tally: Counter[str]) -> list[str]:
    """The ids of the next series of a file, which are numbered if they have no name. Files stay apart."""
    done, prefix = tally[f"{SERIES_BEGUN}{file}"], f"{file.title}/" if file.title else ""
    tally[f"{SERIES_BEGUN}{file}"] += len(names)
    return [f"{prefix}{number if name is None else name}" for number, name in enumerate(names, done)]
