"""Excel workbooks. Cells give the values that were saved with them; formulas are never run."""

import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.sheet import Cells, Expected, Row, Sheet
from tsloom.io.limits import check_expansion
from tsloom.io.sniffing.encoding import Span
from tsloom.io.sniffing.header import HEAD_ROWS, find_header
from tsloom.io.sniffing.names import find

_EXCEL_ROWS = 1 << 20


class Workbook(Sheet):
    def __init__(self, file: DataFile, source: Source) -> None:
        self._file = file
        with self._opened() as book:
            most = HEAD_ROWS + (source.header or 0)
            heads = {sheet.title: list(islice(_rows(sheet), most)) for sheet in book.worksheets}
        titles = [title for title, rows in heads.items() if sum(map(any, rows)) > 1] or list(heads)
        if (title := find(source.sheet, list(heads)) if source.sheet else titles[0]) is None:
            raise UserError(f"{file} has no sheet {source.sheet!r}. Choose from: {listing(heads, 30)}.")
        header = find_header(heads[title], range(1, len(heads[title]) + 1), source.header, file)
        self._title, self._body, self.names, self.notes = title, header.body, header.names, header.notes
        if len(titles) > 1 and not source.sheet:
            self.notes = (f"Of the sheets {listing(titles)}, the first is read (see `sheet`).", *header.notes)

    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]:
        with self._opened() as book:
            rows = _without_blank_end(islice(enumerate(_rows(book[self._title]), 1), self._body, None))
            yield from self.from_rows(rows, lambda at: f"{self._file}, sheet {self._title}, row {at}", tally)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import openpyxl

        file = self._file
        with file.open_seekable() as stream, warnings.catch_warnings(action="ignore", category=UserWarning):
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
            check_expansion(unpacked, file.size, file)
            try:
                with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                    yield book
            except (KeyError, ValueError, TypeError, IndexError, SyntaxError) as error:
                raise UserError(f"{file} is not a sound workbook ({error}). Save it again.") from error


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs declare a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    return ([_text(cell) for cell in row] for row in islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS))


def _text(cell: object) -> str:
    text = "" if cell is None else str(cell)
    # With a fourth decimal, a true number cannot be taken for one with grouped thousands.
    return f"{text}0" if isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _without_blank_end(rows: Iterator[Row]) -> Iterator[Row]:
    waiting: list[Row] = []
    for line, row in rows:
        waiting.append((line, row if any(row) else []))
        if any(row):
            yield from waiting
            waiting = []
