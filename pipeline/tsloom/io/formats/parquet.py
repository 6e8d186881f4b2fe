"""Tables whose columns have types: Parquet, Arrow, and tables in memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import islice
from uuid import UUID

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.sheet import BATCH_CELLS, Cells, Expected, Sheet
from tsloom.io.limits import COLUMNAR_EXPANSION, batched, check_columns, check_expansion
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.names import clean_names

# Registers pandas' periods with Arrow, which would otherwise read them as plain integers.
import_module("pandas.core.arrays.arrow.extension_types")


class Columnar(Sheet):
    # The rows of each group, in a format whose groups can be read apart.
    _rows: Sequence[int] = ()

    def __init__(self, schema: pa.Schema, where: object) -> None:
        check_columns(len(schema), where)
        self.schema, self._where = schema, where
        counters = (one.name.startswith("__index_level_") and pa.types.is_integer(one.type) for one in schema)
        kept = [at for at, counts_rows in enumerate(counters) if not counts_rows]
        self.names = clean_names(schema.field(at).name for at in kept)
        self._positions = dict(zip(self.names, kept, strict=True))
        self.types = {name: schema.field(at).type for name, at in self._positions.items()}
        stored = ((name, schema.field(at).name) for name, at in self._positions.items())
        self.written = {name: own for name, own in stored if name != own and name.split() == own.split()}
        if not self.names:
            raise UserError(f"{where} has no columns.")
        # A cell that holds a list is a whole series.
        self.batch_rows = 256 if any(map(is_list, schema.types)) else max(1, BATCH_CELLS // len(schema))

    def stored(self, span: Span) -> Iterator[pa.RecordBatch]:
        raise NotImplementedError

    def batches(self, span: Span, expected: Expected, tally: Counter[str]) -> Iterator[Cells]:
        before = sum(self._rows[: span[0]])
        for stored in self.stored(span):
            for start in range(0, len(stored), self.batch_rows):
                batch = stored.slice(start, self.batch_rows)
                columns = {name: _plain(batch.column(at)) for name, at in self._positions.items()}
                yield from filter(len, [self._cells(columns, before)])
                before += len(batch)

    def _cells(self, columns: dict[str, pa.Array], before: int) -> Cells:
        """A row with a list of timestamps, and lists of values beside it, becomes one row per timestamp."""
        lists = {name: column for name, column in columns.items() if is_list(column.type)}
        clocks = [column for column in lists.values() if pa.types.is_temporal(column.type.value_type)]
        if not clocks:
            return Cells(columns, lambda row: f"{self._where}, row {before + row + 1}")
        parents = pc.list_parent_indices(clocks[0])
        if not all(pc.list_parent_indices(column).equals(parents) for column in lists.values()):
            raise UserError(f"{self._where} has lists of unequal length in one row. Give each time a value.")
        long = {name: own.flatten() if name in lists else own.take(parents) for name, own in columns.items()}
        return Cells(long, lambda row: f"{self._where}, row {before + parents[row].as_py() + 1}")


class Parquet(Columnar):
    def __init__(self, file: DataFile, source: Source) -> None:
        self._file = file
        with file.open_seekable() as stream:
            parquet = pyarrow.parquet.ParquetFile(stream)
        super().__init__(parquet.schema_arrow, file)
        groups = list(map(parquet.metadata.row_group, range(parquet.num_row_groups)))
        self._rows = [group.num_rows for group in groups]
        self._sizes = [max(group.total_byte_size, 8 * group.num_rows * group.num_columns) for group in groups]
        check_expansion(sum(self._sizes), file.size, file, COLUMNAR_EXPANSION)

    def spans(self, size: int) -> list[Span]:
        groups = batched(range(len(self._sizes)), self._sizes.__getitem__, size)
        return [WHOLE] if self._file.is_packed else [(group[0], group[-1] + 1) for group in groups]

    def stored(self, span: Span) -> Iterator[pa.RecordBatch]:
        with self._file.open_seekable() as stream:
            parquet = pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
            for group in islice(range(len(self._rows)), *span):
                yield from parquet.iter_batches(self.batch_rows, [group], use_threads=False)


class ArrowFile(Columnar):
    """Arrow's file format, which is also Feather's, or its stream format."""

    def __init__(self, file: DataFile, source: Source) -> None:
        self._file = file
        with file.open_seekable() as stream:
            self._indexed, _ = stream.read(6) == b"ARROW1", stream.seek(0)
            super().__init__((pa.ipc.open_file if self._indexed else pa.ipc.open_stream)(stream).schema, file)

    def stored(self, span: Span) -> Iterator[pa.RecordBatch]:
        unpacked = 0
        with self._file.open_seekable() as stream:
            reader = (pa.ipc.open_file if self._indexed else pa.ipc.open_stream)(stream)
            for batch in map(reader.get_batch, range(reader.num_record_batches)) if self._indexed else reader:
                batch.validate(full=True)
                unpacked += max(batch.nbytes, 8 * len(batch))
                check_expansion(unpacked, self._file.size, self._file, COLUMNAR_EXPANSION)
                yield batch


class InMemory(Columnar):
    def __init__(self, table: pa.Table, where: str) -> None:
        super().__init__(table.schema, where)
        self._table = table

    def stored(self, span: Span) -> Iterator[pa.RecordBatch]:
        for start in range(0, len(self._table), self.batch_rows):
            yield from self._table.slice(start, self.batch_rows).combine_chunks().to_batches()


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def is_uuid(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def _plain(column: pa.Array) -> pa.Array:
    if isinstance(column.type, pa.BaseExtensionType):
        if is_uuid(column.type):
            encoded = column.storage.dictionary_encode()
            texts = [str(UUID(bytes=key)) for key in encoded.dictionary.to_pylist()]
            return pa.array(texts, pa.string()).take(encoded.indices)
        is_period = column.type.extension_name == "pandas.period"
        return pa.array(pd.PeriodIndex(column.to_pandas()).to_timestamp()) if is_period else column.storage
    if pa.types.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("us"), safe=False).cast(pa.int64()), 1e6)
    if pa.types.is_dictionary(column.type):
        return _plain(column.dictionary).take(column.indices)
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column
