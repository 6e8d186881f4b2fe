"""How to read a user's data. Each key is also a command-line flag."""

import codecs
import zoneinfo
from typing import Literal

from pydantic import Field, NonNegativeInt, field_validator

from tsloom.config.strict import Names, Strict
from tsloom.config.tasks import TASKS, Labels, TaskName

DateOrder = Literal["dmy", "mdy", "ymd"]
Merge = Literal["mean", "first", "last", "sum"]

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def names_file(label: str) -> bool:
    """A `label` is a file when it ends like one, and else a column, whatever lies on the disk."""
    return label.lower().removesuffix(".gz").endswith((".json", ".csv", ".tsv", ".txt"))


class Source(Strict):
    path: str
    task: TaskName | None = Field(None, description=f"One of {', '.join(TASKS)}.")
    time: Names = Field((), description="The time column, or its parts (year,month), or 'none'.")
    id: Names = Field((), description="The columns that tell series apart, or 'none'.")
    label: str | None = Field(
        None, description="The column of class names or anomaly flags, or a file of anomalous ranges."
    )
    static: Names = Field((), description="Columns that are constant in a series, such as a region.")
    covariates: Names = Field((), description="Variables whose future is known in advance.")
    categorical: Names = Field((), description="Covariates that hold categories. Default: those of text.")
    # The categories of such covariates, where they must be those of other data. A model remembers them.
    categories: dict[str, Names] = {}  # noqa: RUF012
    layout: Literal["down", "across"] | None = Field(
        None, description="Whether time runs down the rows, or across the columns with a series per row."
    )
    ignore: Names = Field((), description="Columns to leave out.")
    missing: Names = Field((), description="Values that mean 'not measured', such as -9999.")
    keep_rows: bool = Field(False, description="Treat each row as one step, whatever its timestamp.")
    resample: str | None = Field(
        None, description="Convert the data to this frequency, such as 10min, h, D or MS."
    )
    duplicates: Merge | None = Field(
        None, description="How to merge the rows of one time step. Default: mean."
    )
    absent: Literal["missing", "zero"] | None = Field(
        None, description="The value of a step without a row. Default: zero for summed events, else missing."
    )
    frequency: str | None = Field(None, description="The frequency, if the timestamps do not show it.")
    timezone: str | None = Field(None, description="The data's time zone, such as Europe/Berlin.")
    date_order: DateOrder | None = Field(None, description="How to read a date such as 01/02/03.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: '.' or ','.")
    delimiter: str | None = Field(None, description="What separates cells: a character, tab or space.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    header: NonNegativeInt | None = Field(None, description="The line of column names; 0 if there is none.")
    sheet: str | None = Field(None, description="The sheet of a workbook, or the array of an .npz file.")
    join_files: bool = Field(False, description="Read a folder's files as parts of the same series.")

    @property
    def labels(self) -> Labels | None:
        """The kind of labels that the task reads. Without a task, the data decides."""
        return TASKS[self.task].labels if self.task else None

    @property
    def label_file(self) -> str | None:
        return self.label if self.label and names_file(self.label) else None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        try:
            return zone and zoneinfo.ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not a time zone. Give one such as UTC or Europe/Berlin.") from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "text".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a text encoding. Give one such as cp1252.") from None
        return codecs.lookup(encoding).name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        character = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(character) != 1 or not character.isascii() or character in '"\r\n':
            raise ValueError("give one character, or tab or space.")
        return character
