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
from tsloom.io.formats.sheet import BATCH_CELLS, Cells, Expected, Sheet, columns_of
from tsloom.io.limits import batched, check_expansion
from tsloom.io.sniffing.encoding import Span
from tsloom.io.sniffing.header import HEAD_ROWS, find_header
from tsloom.io.sniffing.names import find

_EXCEL_ROWS = 1 << 20


class Workbook(Sheet):
    def __init__(self, file: DataFile, source: Source) -> None:
        self._file = file
        with self._opened() as book:
            heads = {
                sheet.title: list(islice(_rows(sheet), HEAD_ROWS + (source.header or 0)))
                for sheet in book.worksheets
            }
        titles = [title for title, rows in heads.items() if sum(map(any, rows)) > 1] or list(heads)
        title = find(source.sheet, list(heads)) if source.sheet else titles[0]
        if title is None:
            raise UserError(f"{file} has no sheet {source.sheet!r}. Choose from: {listing(heads, 30)}.")
        header = find_header(heads[title], range(1, len(heads[title]) + 1), source.header, file)
        self._title, self._body, self.names, self.notes = title, header.body, header.names, header.notes
        if len(titles) > 1 and not source.sheet:
            self.notes = (f"Of the sheets {listing(titles)}, the first is read (see `sheet`).", *header.notes)

    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]:
        with self._opened() as book:
            rows = _without_blank_end(islice(_rows(book[self._title]), self._body, None))
            first = self._body + 1
            for group in batched(rows, lambda row: max(len(row), len(self.names)), BATCH_CELLS):

                def place(row: int, first: int = first) -> str:
                    return f"{self._file}, sheet {self._title}, row {first + row}"

                # A workbook does not store the blank cells at the end of a row, so they need no note.
                yield columns_of(group, self.names, place, Counter())
                first += len(group)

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
                raise UserError(
                    f"{file} is not a sound workbook ({error}). Save it again as .xlsx."
                ) from error


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs declare a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    return ([_text(cell) for cell in row] for row in islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS))


def _text(cell: object) -> str:
    text = "" if cell is None else str(cell)
    # With a fourth decimal, a true number cannot be taken for one with grouped thousands.
    return f"{text}0" if isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _without_blank_end(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    blanks = 0
    for row in rows:
        if any(row):
            yield from [*([] for _ in range(blanks)), row]
        blanks = 0 if any(row) else blanks + 1
