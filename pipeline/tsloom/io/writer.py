"""Writing tables to users' files, a part at a time."""

import gzip
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.io.sniffing.names import FORMULA

_ENDINGS = (".csv", ".csv.gz", ".tsv", ".parquet")
# A signed number starts like a formula but is none.
_RUNNABLE = re.compile(rf"(?![+-]\d+\.?\d*$){FORMULA}")


def check_destination(path: str, *inputs: str) -> None:
    """Refuse, before any work, a destination that cannot be written or that would replace an input.

    Args:
        path: The table to write.
        inputs: The files that are read.
    """
    file = Location.of(path)
    if file.is_folder() or any(_same(file, Location.of(name)) for name in inputs):
        raise UserError(f"{path} is an input or a folder. Choose another file to write.")
    if not file.name.lower().endswith(_ENDINGS):
        raise UserError(f"Cannot tell which format to write to {path}. End it in {', '.join(_ENDINGS)}.")


def beside(path: str, ending: str) -> str:
    """The name of a file that goes with another: `a.csv.gz` and `.png` give `a.png`.

    Args:
        path: A table's file.
        ending: What takes the place of its ending.
    """
    return re.sub(r"(?i)\.gz$", "", path).rpartition(".")[0] + ending


def write_table(frame: pd.DataFrame, path: str) -> None:
    """Write one table, as `write_tables` does.

    Args:
        frame: The table. Its index is left out.
        path: The file, whose ending names the format.
    """
    write_tables([frame], path)


def write_tables(frames: Iterable[pd.DataFrame], path: str) -> int:
    """Write tables to one file, and return how many rows they had. A failure leaves an old file as it was.

    In CSV, text that a spreadsheet would run gets a leading apostrophe, which reading takes off again.

    Args:
        frames: Tables with the same columns, of which one at a time is in memory.
        path: The file, whose ending names the format.
    """
    with staged_tables(frames, path) as rows:
        return rows


def staged_tables(frames: Iterable[pd.DataFrame], path: str) -> AbstractContextManager[int]:
    """As `write_tables`, but the file is replaced only if the block ends well. See `Location.staged`.

    Args:
        frames: Tables with the same columns.
        path: The file, whose ending names the format.
    """
    name = path.lower()

    def fill(stream: BinaryIO) -> int:
        if name.endswith(".parquet"):
            return _write_parquet(iter(frames), stream)
        packed = name.endswith(".gz")
        with gzip.GzipFile("", "wb", 6, stream, mtime=0) if packed else nullcontext(stream) as sink:
            return _write_text(frames, sink, "\t" if name.endswith(".tsv") else ",")

    return Location.of(path).staged(fill)


def _write_parquet(frames: Iterator[pd.DataFrame], stream: Any) -> int:
    from pyarrow.parquet import ParquetWriter

    first, rows = next(frames), 0
    schema = pa.Schema.from_pandas(first, preserve_index=False)
    for position, field in enumerate(schema):
        schema = schema.set(position, field.with_type(_roomy(field.type)))
    with ParquetWriter(stream, schema) as writer:
        for frame in chain([first], frames):
            writer.write_table(pa.Table.from_pandas(frame, preserve_index=False).cast(schema))
            rows += len(frame)
    return rows


def _roomy(kind: pa.DataType) -> pa.DataType:
    """Later parts may have more categories than the first, or text where it had only blanks."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), _roomy(kind.value_type))
    return pa.string() if pa.types.is_null(kind) else kind


def _write_text(frames: Iterable[pd.DataFrame], sink: Any, delimiter: str) -> int:
    rows = 0
    for number, frame in enumerate(frames):
        cells = frame.rename(columns=_inert)
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind in "OSUM":
                cells.isetitem(position, _as_text(frame.iloc[:, position]))
        # Python quotes a cell only for the characters that end its rows, and readers break rows at both.
        text = cells.to_csv(index=False, header=not number, sep=delimiter, lineterminator="\r\n")
        pieces = text.split('"')
        pieces[::2] = [unquoted.replace("\r\n", "\n") for unquoted in pieces[::2]]
        sink.write('"'.join(pieces).encode())
        rows += len(frame)
    return rows


def _as_text(column: pd.Series) -> Any:
    """Keys and times repeat, so each distinct one is written once."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    if column.dtype.kind == "M":
        return distinct.astype(str).where(distinct.notna()).to_numpy(object)[codes]
    return distinct.astype(object).map(_inert).to_numpy(object)[codes]


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _RUNNABLE.match(cell) else cell


def _same(file: Location, other: Location) -> bool:
    local = file.is_local and other.is_local and file.exists() and other.exists()
    return Path(file.path).samefile(other.path) if local else file == other
