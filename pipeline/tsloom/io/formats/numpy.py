"""NumPy arrays of `[row]`, `[row, variable]` or `[series, row, variable]`, read without ever unpickling."""

import math
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_array_header_2_0, read_magic

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.parser import Parser, new_ids
from tsloom.io.formats.sheet import BATCH_CELLS
from tsloom.io.limits import check_columns
from tsloom.io.series import Schema, Series
from tsloom.io.sniffing.encoding import Span
from tsloom.io.sniffing.numbers import NumberStyle

_USUAL_ARRAYS = ("data", "values", "x", "X")
_Header = tuple[tuple[int, ...], bool, np.dtype]


class ArrayParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source) -> None:
        self.source = source
        self.refuse("layout", "categorical", "time", "id", "static", "timezone")
        file, notes = self._array(files[0])
        with file.open() as stream:
            shape = _header(stream, file)[0]
        self.row_wise = len(shape) < 3
        if source.label:
            notes.append(f"An array has no column {source.label!r}, so the data has no labels.")
        self.schema = self._schema(shape).but(notes=tuple(notes), cases=source.labels == "classes")

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        array, style = self._array(file)[0], NumberStyle(missing=self.source.missing)
        with array.open() as stream:
            shape = (header := _header(stream, array))[0]
            self.check_alike(file, self._schema(shape))
            columns = [int(name) for name in self.schema.variables]
            ids = [self.sole_id(file)] if len(shape) < 3 else []
            done, length = 0, shape[-2] if len(shape) == 3 else shape[0]
            for block in _blocks(stream, header, array):
                owners, lengths = np.unique(np.arange(done, done + len(block)) // length, return_counts=True)
                ids += new_ids(file, [None] * (owners[-1] + 1 - len(ids)), tally)
                values = style.mask(block[:, columns].astype(np.float64, order="C"), tally)
                yield Series(ids[owners[0] :], lengths, values)
                done += len(block)

    def _schema(self, shape: tuple[int, ...]) -> Schema:
        names = map(str, range(_width(shape)))
        if variables := tuple(name for name in names if name not in self.source.ignore):
            return Schema(variables=variables)
        raise UserError(f"{self.source.path}: `ignore` leaves no variable. Keep one.")

    def _array(self, file: DataFile) -> tuple[DataFile, list[str]]:
        """An .npz file is a zip archive of .npy files."""
        if file.extension != "npz":
            return file, []
        if file.is_packed:
            raise UserError(f"{file} is an archive inside another. Unpack it first.")
        with file.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        wanted = [self.source.sheet] if self.source.sheet else names if len(names) == 1 else _USUAL_ARRAYS
        name = next((name for name in wanted if name in names), None)
        if name is None:
            raise UserError(f"{file} holds the arrays {listing(names, 30)}. Choose one with `sheet`.")
        notes = [f"Of the arrays {listing(names)}, {name} is read (see `sheet`)."] if len(names) > 1 else []
        return replace(file, member=f"{name}.npy"), notes


def _width(shape: tuple[int, ...]) -> int:
    return shape[-1] if len(shape) > 1 else 1


def _header(stream: Any, file: DataFile) -> _Header:
    try:
        read = read_array_header_1_0 if read_magic(stream) == (1, 0) else read_array_header_2_0
        shape, by_column, dtype = read(stream)
    except (ValueError, SyntaxError, TokenError) as error:
        raise UserError(f"{file} is not a NumPy array. Save it with numpy.save.") from error
    if dtype.kind not in "fiub":
        raise UserError(f"{file} holds {dtype} values, and nothing is ever unpickled. Save plain numbers.")
    if not 1 <= len(shape) <= 3 or min(shape) < 1:
        raise UserError(f"{file} has the shape {shape}. Save [row, variable] or [series, row, variable].")
    check_columns(_width(shape), file)
    return shape, by_column and len(shape) > 1, dtype


def _blocks(stream: Any, header: _Header, file: DataFile) -> Iterator[np.ndarray]:
    """`[row, variable]`. An array in column order has no whole row before its end, so it is read at once."""
    (shape, by_column, dtype), width, count = header, _width(header[0]), math.prod(header[0])
    step = count if by_column else max(1, BATCH_CELLS // width) * width
    for start in range(0, count, step):
        size, data = min(step, count - start) * dtype.itemsize, bytearray()
        while len(data) < size and (piece := stream.read(min(size - len(data), 1 << 24))):
            data += piece
        if len(data) < size:
            raise UserError(f"{file} ends before its array of {shape} does. Check that it was saved whole.")
        block = np.frombuffer(data, dtype)
        rows = (block.reshape(shape, order="F") if by_column else block).reshape(-1, width)
        yield from np.array_split(rows, min(len(rows), -(-rows.size // BATCH_CELLS)))
