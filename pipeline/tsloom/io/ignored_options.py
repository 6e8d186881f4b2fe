"""The reading options that do nothing for some data."""

from collections.abc import Sequence

from tsloom.config.unused import Unused, unless
from tsloom.io.files import DataFile
from tsloom.io.formats.delimited import Delimited
from tsloom.io.formats.excel import Workbook
from tsloom.io.formats.json import JsonTable
from tsloom.io.formats.monash import TsfParser
from tsloom.io.formats.parser import Parser
from tsloom.io.formats.uea import TsParser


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
