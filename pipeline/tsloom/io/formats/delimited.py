"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.sheet import Cells, Expected, Place, Row, Sheet
from tsloom.io.limits import COLUMNS, check_columns
from tsloom.io.sniffing.encoding import WHOLE, Block, Indivisible, Span, Text, decoded
from tsloom.io.sniffing.header import HEAD_ROWS, find_header, is_value
from tsloom.io.sniffing.names import TIME_NAMES, TIME_PARTS

_DELIMITERS = "\t;|,"
_NAMES = {"\t": "tabs", ";": "semicolons", " ": "spaces"}
_COMMENT = re.compile(r"\s*(#|[%!]\s|//)")
# Above a header, unlike a name such as "#" or "# of units" above a line of units.
_ANNOTATION = re.compile(r"#[a-z_]+:?$|##")
_TIME_WORD = re.compile(rf"(?i)\b({'|'.join([*TIME_NAMES, *TIME_PARTS, 't'])})\b")
_SENTENCE = re.compile(r"\w\s+(the|of|for|and|by|with|is|are|was|were)\s|\w:\s")
_UNCUT = re.compile(r"[\t;|]|,.*[,:/]|[-:/].*,")
_COMMA_NUMBER = re.compile(r"\s*[-+]?[\d.]*(,\d+)?\s*")


class Delimited(Sheet):
    delimiter: str

    def __init__(self, file: DataFile, source: Source) -> None:
        self.text = Text.of(file, source.encoding)
        start, raw = self._head(HEAD_ROWS + (source.header or 0))
        lines = [decoded(line)[0] for line in raw]
        declared = re.fullmatch(r'"?sep=([\t -~])"?[,;]*\s*', lines[0])
        if declared:
            lines[0] = "\n"
        self.delimiter = source.delimiter or (declared[1] if declared else _delimiter(lines, file))
        numbered = list(_rows(lines, self.delimiter, file))
        firsts = [line for line, _ in numbered]
        rows = _uncommented(numbered, lines, self.delimiter, source.header)
        header = find_header(rows, firsts, source.header, file)
        self.names = header.names
        self._body = start + sum(map(len, raw[: [*firsts, len(raw) + 1][header.body] - 1]))
        self._spans_lines = len(numbered) < len(lines)
        separated = f"Cells are separated by {_NAMES.get(self.delimiter, repr(self.delimiter))}."
        unusual = self.delimiter != "," and len(self.names) > 1
        self.notes = (*self.text.notes, *([separated] if unusual else []), *header.notes)

    def spans(self, size: int) -> list[Span]:
        return [WHOLE] if self._spans_lines else self.text.spans(size)

    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]:
        for block in self.text.blocks(span, quoted=True):
            above = max(0, self._body - block.offset)
            data = block.data[above:]
            if b"\r\r\n" in data[:4096]:
                # What Python's csv module writes on Windows, unless told otherwise.
                data = data.replace(b"\r\r\n", b"\n")
            if block.is_last:
                content = len(data.rstrip(f"\r\n\t {self.delimiter}".encode()))
                data = data[: data.find(b"\n", content) + 1 or None] if content else b""
            if data:
                block = replace(block, data=data, offset=block.offset + above)
                cells = self._at_once(block, expected)
                yield from self._row_by_row(block, tally) if cells is None else filter(len, [cells])

    def _head(self, count: int) -> tuple[int, list[bytes]]:
        """Where the text begins, and its first lines."""
        start, lines = None, list[bytes]()
        for block in self.text.blocks():
            start = block.offset if start is None else start
            lines += block.data.splitlines(keepends=True)
            if len(lines) > 3:
                break
        comments = next((at for at, line in enumerate(lines) if line.strip()[:1] not in b"#%"), 0)
        return start or 0, lines[: comments + count] or [b"\n"]

    def _at_once(self, block: Block, expected: Expected) -> Cells | None:
        """Arrow's parser, for a block whose rows all have the table's width."""
        if self.delimiter == " " or (b'"' in block.data and block.data.count(b'"') % 2):
            return None
        blanks = {form for text in expected.style.blanks for form in (text, text.upper(), text.title())}
        read = ReadOptions(column_names=self.names, block_size=len(block.data) + 1, use_threads=False)
        parse = ParseOptions(delimiter=self.delimiter, ignore_empty_lines=len(self.names) > 1)
        convert = ConvertOptions(null_values=blanks, decimal_point=expected.style.decimal or ".")
        texts = dict.fromkeys(self.names, pa.string())
        for numbers in dict.fromkeys([tuple(expected.numbers), ()]):
            convert.column_types = texts | dict.fromkeys(numbers, pa.float64())
            try:
                table = read_csv(pa.BufferReader(block.data), read, parse, convert)
            except pa.ArrowInvalid:
                continue
            if b'"' in block.data and len(table) < block.data.count(b"\n"):
                # Perhaps a quotation mark that was never closed has swallowed rows.
                return None
            columns = dict(zip(self.names, (own.chunk(0) for own in table.combine_chunks()), strict=True))
            return Cells(columns, lambda row: self._place(block, [*self._numbered(block)][row][0]))
        return None

    def _row_by_row(self, block: Block, tally: Counter[str]) -> Iterator[Cells]:
        tally["Bytes that are not UTF-8, read as cp1252 (see `encoding`)"] += decoded(block.data)[1]
        return self.from_rows(self._numbered(block), partial(self._place, block), tally)

    def _numbered(self, block: Block) -> Iterator[Row]:
        lines = io.StringIO(decoded(block.data)[0], newline="")
        rows = _rows(lines, self.delimiter, self.text.file, partial(self._place, block))
        return ((line, row) for line, row in rows if row or len(self.names) == 1)

    def _place(self, block: Block, line: int) -> str:
        return f"{self.text.file}, line {self.text.line_at(block.offset) + line - 1}"


def _rows(lines: Iterable[str], delimiter: str, where: object, place: Place | None = None) -> Iterator[Row]:
    """Each row, with the line on which it begins. With a `place` to name a line, quotations must be sound."""

    def checked(line: str) -> str:
        if len(line) > COLUMNS:
            count = len(line.split(None, COLUMNS)) if delimiter == " " else line.count(delimiter) + 1
            check_columns(count, where)
        return " ".join(line.split()) if delimiter == " " else line

    reader = csv.reader(map(checked, lines), delimiter=delimiter, skipinitialspace=True, strict=bool(place))
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if place and "limit" not in str(error):
            raise Indivisible(
                f"{place(line)}: a quotation mark is not closed where its cell ends. "
                'Close it, and write one inside a cell as "".'
            ) from None
        raise UserError(
            f"{where} has a cell longer than the limit of {csv.field_size_limit():,} characters, "
            "or a line that does not end. Check its quotation marks and its `delimiter`."
        ) from None


def _uncommented(rows: list[Row], lines: list[str], delimiter: str, header: int | None) -> list[list[str]]:
    """Comments and sentences become blank rows, unless they name the columns, as NumPy's header does."""
    plain = [row for line, row in rows if any(row) and not _COMMENT.match(lines[line - 1])]
    data = [row for row in plain if any(map(is_value, row[:64]))] or plain
    if not data or len(plain) == 1 < len(rows[-1][1]):
        return [row for _, row in rows]
    usual, spaced = data[-len(data) // 2], delimiter == " "
    has_header = len(plain[0]) == len(usual) and plain[0] is not data[0]

    def kept(number: int, row: list[str]) -> list[str]:
        mark = _COMMENT.match(line := lines[number - 1])
        text = line[mark.end() if mark else 0 :].strip()
        row = row[1:] if mark and row[0] == mark[1].strip() and (spaced or len(row) > len(usual)) else row
        if number == header or not (mark or (spaced and 2 * sum(map(is_value, row[:64])) < len(row[:64]))):
            return row
        if mark and (len(row) != len(usual) or (has_header and _ANNOTATION.match(line.split(delimiter)[0]))):
            return []
        if spaced and _SENTENCE.search(text):
            return []
        # Names are written alike and cut as the data is, and those above dates have a word for time.
        prose = re.fullmatch(r"[A-Z][a-z]+,?( [a-z]+[,.]?){2,}|.*([a-z] [a-z].*[a-z], |[a-z]: ).*", text)
        undated = spaced and re.match(r"(1[89]|20)\d\d($|[-/])", usual[0])
        is_prose = (prose or undated) if mark else len(row) > max(map(len, data[len(data) // 2 :]))
        return [] if is_prose and not _TIME_WORD.search(text.replace("_", " ")) else row

    return [kept(*item) for item in rows]


def _delimiter(lines: list[str], where: object) -> str:
    """The one that cuts the most numbers and dates out of the later lines."""
    lines = [line for line in lines if line.strip()]
    numeric = [line for line in lines if sum(map(str.isalpha, line[:99])) < sum(map(str.isdigit, line[:99]))]
    late = numeric if len(numeric) > 2 else [line for line in lines if not _COMMENT.match(line)] or lines
    late = late[len(late) // 2 :][:20]

    def score(delimiter: str) -> float:
        if 2 * sum(delimiter in line.strip(" \r\n") for line in late) < len(late):
            return -1
        rows = [row[:64] for _, row in _rows([line[:4096] for line in late], delimiter, where)]
        cells = [cell for row in rows for cell in row if cell.strip()]
        whole = sum(is_value(cell) and not _UNCUT.search(cell.strip()[1:]) for cell in cells)
        return whole / max(len(cells), 1) + (delimiter != "," and all(len(row) > 1 for row in rows))

    best = max(_DELIMITERS, key=score)
    if score(best) < 0:
        spaced = all(len(line.split()) > 1 and any(map(is_value, line.split()[:64])) for line in late)
        grouped = all(re.fullmatch(r"-?\d{1,3}( \d{3})+\S*\s*", line) for line in late)
        return " " if spaced and not grouped else ","
    one_name = "," not in lines[0] and not is_value(lines[0])
    # A single column with decimal commas.
    return ";" if best == "," and one_name and all(map(_COMMA_NUMBER.fullmatch, lines[1:])) else best
