"""Choosing the reader for a source."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import pyarrow as pa

from tsloom.common.errors import UserError, listing
from tsloom.common.storage import Location
from tsloom.config.source import Source
from tsloom.config.unused import Unused, unless, warn_unused
from tsloom.io.assembly.assemble import Reader
from tsloom.io.assembly.tables import TableParser
from tsloom.io.files import DataFile, find_files
from tsloom.io.formats.dataframe import as_arrow, spill_table
from tsloom.io.formats.delimited import Delimited
from tsloom.io.formats.excel import Workbook
from tsloom.io.formats.gluonts import GluonParser, Placed
from tsloom.io.formats.json import JsonTable, json_records
from tsloom.io.formats.monash import TsfParser
from tsloom.io.formats.numpy import ArrayParser
from tsloom.io.formats.parquet import ArrowFile, InMemory, Parquet
from tsloom.io.formats.parser import Parser
from tsloom.io.formats.sheet import Sheet
from tsloom.io.formats.uea import TsParser
from tsloom.io.ranges import Ranges, ranges_file
from tsloom.io.series import Schema, Series
from tsloom.io.sniffing.encoding import Text

__all__ = ["data_files", "open_source", "read_all", "source_files", "spill_table"]

SheetOf = Callable[[DataFile, Source], Sheet]
_FORMATS: dict[str, Any] = {
    **dict.fromkeys(("csv", "tsv", "txt", "dat", "tab"), Delimited),
    **dict.fromkeys(("parquet", "pq"), Parquet),
    **dict.fromkeys(("arrow", "feather", "ipc"), ArrowFile),
    **dict.fromkeys(("xlsx", "xlsm"), Workbook),
    **dict.fromkeys(("jsonl", "ndjson", "json"), JsonTable),
    **dict.fromkeys(("npy", "npz"), ArrayParser),
    "tsf": TsfParser,
    "ts": TsParser,
}
_opened: ContextVar[dict[tuple[str, int, bool], Reader]] = ContextVar("opened")


def data_files(source: Source, *, alike: bool = True) -> list[DataFile]:
    """The files of a source. Those that make one dataset must be `alike` in their format."""
    labels = ranges_file(source)
    files = find_files(source.path, _FORMATS, besides=labels.location if labels else None)
    for file in files:
        if file.extension not in _FORMATS:
            raise UserError(f"Cannot tell the format of {file}. Save it as one of: {listing(_FORMATS, 30)}.")
        if alike and _FORMATS[file.extension] is not _FORMATS[files[0].extension]:
            raise UserError(
                f"{source.path} holds files of several formats, such as {files[0]} and {file}. "
                f"Choose, as in '{source.path.rstrip('/')}/*.{file.extension}'."
            )
    return files


def source_files(source: Source) -> list[Location]:
    """Every file whose content decides what `source` reads as."""
    files = [*data_files(source), *filter(None, [ranges_file(source)])]
    return list(dict.fromkeys(file.location for file in files))


@contextmanager
def each_source_once() -> Iterator[None]:
    """For work that asks for the same data several times, while its files and tables stay as they are."""
    before = _opened.set({})
    try:
        yield
    finally:
        _opened.reset(before)


def open_source(source: Source, table: Any = None, *, texts: bool = False) -> Reader:
    """A reader of `source.path`, or of the in-memory `table`. Mistakes in the head are raised here.

    With `texts`, the cells of the columns that are set aside are kept too.
    """
    opened, key = _opened.get({}), (source.model_dump_json(), id(table), texts)
    if key in opened:
        return opened[key]
    labels = ranges_file(source)
    files = data_files(source) if table is None else [DataFile(Location(source.path), 0)]
    source = source.but(label=None) if labels else source
    sheet = None if table is None else InMemory(as_arrow(table), source.path)
    kind: Any = (lambda *_: sheet) if sheet else _FORMATS[files[0].extension]
    with files[0].reading():
        is_table = sheet or issubclass(kind, Sheet)
        parser = _table_parser(files, source, kind, texts) if is_table else kind(files, source)
    warn_unused(unused_by_format(kind, parser, files), source.changed(), source.path)
    opened[key] = Reader(parser, files, Ranges(parser, files, labels) if labels else None)
    return opened[key]


def read_all(source: Source, table: Any = None, *, texts: bool = False) -> tuple[Schema, Series]:
    return open_source(source, table, texts=texts).in_memory


def _table_parser(files: Sequence[DataFile], source: Source, sheet_of: SheetOf, texts: bool) -> Parser:
    """Rows that each hold a list as their `target` are whole series."""
    records = partial(_records, sheet_of)
    if sheet_of not in (Delimited, Workbook):
        _, first = next(records(files[0], source, 1), ("", {}))
        if isinstance(first.get("target"), list):
            return GluonParser(files, source, records)
    return TableParser(files, source, sheet_of, texts)


def _records(sheet_of: SheetOf, file: DataFile, source: Source, most: int | None = None) -> Placed:
    """`most` is how many to take of each batch."""
    if sheet_of is JsonTable:
        yield from json_records(Text.of(file, source.encoding))
    elif "target" in (sheet := sheet_of(file, source)).names or not most:
        for cells in sheet:
            table = pa.table(cells.columns)[:most]
            yield from ((cells.place(row), record) for row, record in enumerate(table.to_pylist()))


def unused_by_format(kind: object, parser: Parser, files: Sequence[DataFile]) -> Unused:
    """`kind` is what reads the files."""
    of_rows = ("layout", "keep_rows", "duplicates", "absent", "decimal", "categorical")
    return (
        unless(kind is Delimited, "this is no CSV file", "delimiter")
        | unless(kind in (Delimited, JsonTable, TsfParser, TsParser), "this is no text file", "encoding")
        | unless(kind in (Delimited, Workbook), "this is no CSV file or workbook", "header")
        | unless(kind is Workbook or files[0].extension == "npz", "this is no workbook or .npz file", "sheet")
        | unless(parser.schema.categories, "no covariate holds categories", "categories")
        | unless(len(files) > 1, "there is only one file", "join_files")
        | unless(parser.row_wise or parser.schema.step_columns, "this is no table", *of_rows)
        | unless(kind is not TsParser, "this archive has its own labels", "label")
    )


def unused_without_times(timed: bool) -> Unused:
    reason = "the data has no timestamps"
    season = unless(timed, f"{reason} to continue, so it sets only the season", "frequency")
    return unless(timed, reason, "timezone", "date_order") | season
