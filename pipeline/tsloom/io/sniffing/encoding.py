"""Text files as blocks of whole lines in UTF-8, whatever they were saved in."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from tsloom.common.errors import UserError
from tsloom.io.files import DataFile
from tsloom.io.limits import LINE_BYTES

BLOCK_BYTES = 8 << 20
HEAD_BYTES = 1 << 20
_MARKS = {"\ufeff".encode(f"utf-{bits}-{end}"): f"utf-{bits}" for bits in (32, 16) for end in ("le", "be")}
_MARKS[codecs.BOM_UTF8] = "utf-8"
_STRAY = re.compile("[\udc80-\udcff]")
_EASTERN = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "big5", "cp949"]

# The lines of a file that begin within these bytes; for other formats, a range of their own pieces.
Span = tuple[int, int | None]
WHOLE: Span = (0, None)


class Indivisible(UserError):
    """A failure that may come from the edge of a span, and not from the file."""


@dataclass(frozen=True)
class Block:
    data: bytes
    # Where it begins in the text.
    offset: int
    is_last: bool


@dataclass(frozen=True)
class Text:
    file: DataFile
    encoding: str
    # Old Macintosh programs end lines with a carriage return alone.
    bare_returns: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: DataFile, encoding: str | None) -> "Text":
        with file.open() as stream:
            head = stream.read(BLOCK_BYTES)
        if not head.strip():
            raise UserError(f"{file} is empty. Check that it was saved whole.")
        known = encoding or _unicode_form(head)
        if known in (None, "utf-8") and head[:1024].count(0) > 16:
            raise UserError(f"{file} is not text. Give it the extension of its format, or save it as CSV.")
        bare_returns = b"\n" not in head and b"\r" in head
        if known:
            return cls(file, known, bare_returns)
        foreign = (found[0] for found in re.finditer(rb"[\x40-\xff]+", head) if not found[0].isascii())
        words = list(dict.fromkeys(islice(foreign, 5000)))
        guess = _code_page(words)
        example = words[0][:40].decode(guess, "replace")
        note = f"The text is not UTF-8 and is read as {guess}. If {example!r} looks wrong, set `encoding`."
        return cls(file, guess, bare_returns, (note,))

    def spans(self, size: int) -> list[Span]:
        if self.file.is_packed or self.encoding != "utf-8" or self.bare_returns:
            return [WHOLE]
        starts = range(0, self.file.size, size)
        return list(zip(starts, [*starts[1:], None], strict=True))

    def blocks(self, span: Span = WHOLE, *, quoted: bool = False) -> Iterator[Block]:
        """The first block of a file is small. With `quoted`, no block ends inside quotation marks."""
        offset, rest = span[0], b""
        for start, data, is_last in self._pieces(span):
            offset = offset if rest else start
            cut = data.rfind(b"\n") + 1
            if len(rest) + (data.find(b"\n") if cut else len(data)) > LINE_BYTES:
                raise UserError(
                    f"{self.file}, line {self.line_at(offset)} is longer than the limit of "
                    f"{LINE_BYTES >> 20} MB. Check the file's line ends, or write one row per time step."
                )
            if not cut and not is_last:
                rest += data
                continue
            cut = len(data) if is_last else cut
            lines, rest = b"".join([rest, memoryview(data)[:cut]]), data[cut:]
            if quoted and not is_last and b'"' in lines:
                cut = _outside_quotes(lines)
                lines, rest = lines[:cut], lines[cut:] + rest
            mark = len(codecs.BOM_UTF8) * (not offset and lines.startswith(codecs.BOM_UTF8))
            yield Block(lines[mark:], offset + mark, is_last and not span[1])
            offset += len(lines)

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """Each line that is not blank, with its number."""
        before = 0
        for block in self.blocks():
            lines = block.data.split(b"\n")
            yield from ((number, line) for number, line in enumerate(lines, before + 1) if line.strip())
            before += len(lines) - 1

    def line_at(self, offset: int) -> int:
        """Counted only when a message needs it, so that spans can be read independently."""
        line = 1
        for start, data, _ in self._pieces(WHOLE):
            if start >= offset:
                break
            line += data.count(b"\n", 0, offset - start)
        return line

    def _pieces(self, span: Span) -> Iterator[tuple[int, bytes, bool]]:
        """Pieces of UTF-8: where each begins, its bytes, and whether it ends the span."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        with self.file.open() as stream:
            offset, stop = (edge and _line_start(stream, edge) for edge in span)
            assert offset is not None
            if span != WHOLE:
                stream.seek(offset)
            size, is_last = BLOCK_BYTES if offset else HEAD_BYTES, False
            while not is_last:
                data = stream.read(size if stop is None else min(size, stop - offset))
                is_last, size = len(data) < size, BLOCK_BYTES
                try:
                    data = data if self.encoding == "utf-8" else decoder.decode(data, is_last).encode()
                except UnicodeError:
                    raise UserError(f"{self.file} is not {self.encoding} text. Set `encoding`.") from None
                yield offset, data.replace(b"\r", b"\n") if self.bare_returns else data, is_last
                offset += len(data)


def decoded(data: bytes) -> tuple[str, int]:
    """UTF-8, and the number of stray bytes in it, which are read as the Western code page."""
    text = data.decode(errors="surrogateescape")
    return _STRAY.subn(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _line_start(stream: Any, offset: int) -> int:
    """Where the first line at or after `offset` begins."""
    stream.seek(position := offset - 1)
    while (data := stream.read(1 << 16)) and b"\n" not in data:
        position += len(data)
    return position + data.find(b"\n") + 1


def _outside_quotes(lines: bytes) -> int:
    """The end of the last line that closes every quotation, if there is one near the end."""
    cut, odd = len(lines), lines.count(b'"') % 2
    while odd and cut and len(lines) - cut < HEAD_BYTES:
        start = lines.rfind(b"\n", 0, cut - 1) + 1
        cut, odd = start, (odd + lines.count(b'"', start, cut)) % 2
    return len(lines) if odd or not cut else cut


def _unicode_form(head: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[:1024:2], head[1:1024:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and not letters.count(0):
            return name
    text = "" if head.isascii() else codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    sound = text.encode(errors="ignore").decode()
    stray, accented = len(text) - len(sound), len(sound) - len(sound.encode("ascii", "ignore"))
    return "utf-8" if stray <= accented else None


def _code_page(words: list[bytes]) -> str:
    """Western text has its accents one by one, which is too little for statistics to go on."""
    text = b" ".join(words)
    runs, unassigned = re.findall(rb"[\x80-\xff]+", text), re.search(rb"[\x81\x8d\x8f\x90\x9d]", text)
    if unassigned or sum(map(len, runs)) > 2 * len(runs):
        from charset_normalizer import from_bytes

        for match in from_bytes(text, cp_isolation=_EASTERN):
            # Almost any bytes make half-width katakana, which almost nobody writes.
            if not re.search("[\uff61-\uff9f]", str(match)):
                return match.encoding
    return "latin-1" if unassigned else "cp1252"
