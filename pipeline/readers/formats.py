"""Choosing the reader for a source."""

from typing import Any

from pipeline.config.source import Source
from pipeline.errors import UserError
from pipeline.readers.archives import read_ts, read_tsf
from pipeline.readers.series import Reader, Schema, Series, concatenate
from pipeline.readers.tables import read_csv, read_frame, read_parquet
from pipeline.storage import Location

_READERS = {"csv": read_csv, "parquet": read_parquet, "tsf": read_tsf, "ts": read_ts}


def source_files(source: Source) -> list[Location]:
    """Every file whose content decides what `source` reads as."""
    file = Location.of(source.path)
    if not file.exists() or file.is_folder():
        raise UserError(f"There is no data file {source.path}. Check the path.")
    return [file]


def open_source(source: Source, table: Any = None) -> Reader:
    """A reader of `source.path`, or of the in-memory `table` when one is given."""
    if table is not None:
        return read_frame(table, source)
    (file,) = source_files(source)
    extension = file.name.lower().removesuffix(".gz").rpartition(".")[2]
    if extension not in _READERS:
        raise UserError(f"Cannot tell the format of {source.path}. Use one of: {', '.join(_READERS)}.")
    return _READERS[extension](file, source)


def read_all(source: Source, table: Any = None) -> tuple[Schema, Series]:
    reader = open_source(source, table)
    series = concatenate(list(reader.chunks()))
    return reader.schema, series
