"""What the Monash and UEA formats share: @ lines, then a series per line."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.sniffing.encoding import Span, Text
from tsloom.io.sniffing.numbers import NumberStyle


@dataclass(frozen=True)
class Lines:
    """A block of the lines that follow @data, each cut at its colons."""

    text: Text
    offset: int
    numbers: list[int]
    fields: list[list[str]]

    def refuse(self, line: int, problem: str) -> UserError:
        number = self.text.line_at(self.offset) + self.numbers[line]
        return UserError(f"{self.text.file}, line {number}: {problem}")

    def values(self, field: int, style: NumberStyle, tally: Counter[str]) -> tuple[np.ndarray, np.ndarray]:
        """The numbers in one field of all lines, and how many each line has."""
        lists = pc.split_pattern(pa.array([fields[field] for fields in self.fields]), ",")
        cells = lists.flatten()
        numbers, words = style.parse(pc.if_else(pc.equal(cells, "?"), "nan", cells))
        if len(words):
            line, cell = pc.list_parent_indices(lists)[words[0]].as_py(), cells[words[0]].as_py()[:60]
            raise self.refuse(line, f"{cell!r} is not a number. Write missing values as ?.")
        lengths = pc.list_value_length(lists).to_numpy().astype(np.int64)
        return style.mask(numbers.to_numpy(zero_copy_only=False), tally), lengths


class Archive:
    def __init__(self, file: DataFile, source: Source) -> None:
        self.text = Text.of(file, source.encoding)
        self.entries: list[tuple[str, str]] = []
        for block in self.text.blocks():
            for found in re.finditer(rb"(?m)^[ \t]*@(\w+)(.*)", block.data):
                self.entries.append((found[1].decode().lower(), found[2].decode(errors="replace").strip()))
                if self.entries[-1][0] == "data":
                    self.header, self._body = dict(self.entries), block.offset + found.end()
                    return
        raise UserError(f"{file} has no @data line. Check that it is a whole .{file.extension} file.")

    def lines(self, span: Span, count: int | None = None) -> Iterator[Lines]:
        """`count` is how many fields each line must have."""
        for block in self.text.blocks(span):
            above = max(0, self._body - block.offset)
            lines = [line.strip() for line in block.data[above:].decode(errors="replace").split("\n")]
            if numbers := [number for number, line in enumerate(lines) if line and line[0] not in "#%"]:
                fields = [lines[at].split(":") for at in numbers]
                found = Lines(self.text, block.offset + above, numbers, fields)
                for line, own in enumerate(map(len, fields) if count else ()):
                    if own != count:
                        raise found.refuse(line, f"{own} fields between colons, not {count}. Correct it.")
                yield found
