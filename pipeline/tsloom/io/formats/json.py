"""JSON Lines: one object per line."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, starmap
from typing import Any

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.sheet import Cells, Expected, Row, Sheet
from tsloom.io.limits import LINE_BYTES, check_columns
from tsloom.io.sniffing.encoding import Span, Text
from tsloom.io.sniffing.names import clean_names

_HEAD_RECORDS = 5000


def parse_json(content: bytes, where: object) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{where} is not valid JSON ({error}). Correct it, or save it again.") from None


def whole_json(text: Text) -> Any:
    content = b""
    for block in text.blocks():
        content += block.data
        if len(content) > LINE_BYTES:
            problem = f"is one JSON value over the limit of {LINE_BYTES >> 20} MB."
            raise UserError(f"{text.file} {problem} Use JSON Lines.")
    return parse_json(content, text.file)


def json_records(text: Text) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each object, with its place. A file may also be one array of objects."""
    lines = text.lines()
    first = list(islice(lines, 1))
    if first and first[0][1].lstrip().startswith(b"["):
        found = ((f"{text.file}, item {at}", item) for at, item in enumerate(whole_json(text), start=1))
    else:
        places = ((f"{text.file}, line {number}", line) for number, line in chain(first, lines))
        found = ((place, parse_json(line, place)) for place, line in places)
    for place, record in found:
        if not isinstance(record, dict):
            raise UserError(f"{place} is not a JSON object. Write one object per row or per series.")
        yield place, record


class JsonTable(Sheet):
    """Each object is a row."""

    def __init__(self, file: DataFile, source: Source) -> None:
        self._text = Text.of(file, source.encoding)
        self._keys: dict[str, None] = {}
        for _, record in islice(json_records(self._text), _HEAD_RECORDS):
            self._keys |= dict.fromkeys(record)
            check_columns(len(self._keys), file)
        if not self._keys:
            raise UserError(f"{file} has no rows of data. Check that it was saved whole.")
        self.names, self.notes = clean_names(self._keys), self._text.notes

    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]:
        return self.from_rows(starmap(self._row, json_records(self._text)), str, tally)

    def _row(self, place: str, record: dict[str, Any]) -> Row:
        if new := record.keys() - self._keys.keys():
            raise UserError(f"{place} has the key {min(new)!r}, which the first objects lack. Add it there.")
        return place, ["" if record.get(key) is None else str(record[key]) for key in self._keys]
