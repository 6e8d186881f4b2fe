"""Tables from Python, as Arrow."""

import uuid
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet

from tsloom.common.errors import TsloomError, UserError
from tsloom.common.storage import Location, digest
from tsloom.io.formats.sheet import BATCH_CELLS


def as_arrow(table: Any) -> pa.Table:
    return pa.concat_tables(_pieces(table), promote_options="permissive")


def spill_table(table: Any, folder: Location) -> str:
    """Write an in-memory table as Parquet, piece by piece, under a name that its content decides."""
    draft, files = folder / f".{uuid.uuid4().hex}.partial", folder.filesystem
    pieces = _pieces(table)
    first = next(pieces)
    schema = first.schema.remove_metadata()
    try:
        files.create_dir(folder.path)
        with pyarrow.parquet.ParquetWriter(draft.path, schema, filesystem=files) as writer:
            for piece in chain([first], pieces):
                writer.write_table(piece.cast(schema), max(1, BATCH_CELLS // max(1, len(schema))))
        file = folder / f"table-{digest(*map(digest, draft.blocks()))}.parquet"
        if not file.exists():
            files.move(draft.path, file.path)
    except OSError as error:
        raise TsloomError(f"Cannot write the table to {folder}: {error}.") from error
    except (pa.ArrowException, ValueError) as error:
        raise UserError(f"The table's blocks differ in their columns ({error}). Make them alike.") from error
    finally:
        draft.delete()
    return str(file)


def _pieces(table: Any) -> Iterator[pa.Table]:
    """At least one piece, in order."""
    if isinstance(table, np.ndarray) and table.ndim == 3:
        ids = pd.Index(np.arange(len(table)).astype(str), name="id").repeat(table.shape[1])
        table = pd.DataFrame(table.reshape(len(ids), table.shape[2]), ids)
    if type(table).__module__.startswith("ray.data"):
        pieces = _ray_pieces(table)
    elif isinstance(table, pyarrow.dataset.Dataset):
        pieces = (pa.Table.from_batches([batch]) for batch in table.to_batches())
    elif isinstance(table, pd.Series):
        pieces = iter([_from_pandas(table.to_frame(table.name or "value"))])
    elif isinstance(table, pd.DataFrame) or (isinstance(table, np.ndarray) and table.ndim in (1, 2)):
        pieces = iter([_from_pandas(pd.DataFrame(table))])
    elif hasattr(table, "__arrow_c_stream__"):
        pieces = iter([_without_views(pa.table(table))])
    elif type(table).__name__ == "LazyFrame":
        pieces = _pieces(table.collect())
    else:
        raise UserError(
            f"Cannot read a {type(table).__name__}. Give a path, a pandas, Arrow or Ray dataset, or an array "
            "of [row], [row, variable] or [series, row, variable]."
        )
    if (first := next(pieces, None)) is None:
        raise UserError("The table has no rows of data.")
    yield from chain([first], pieces)


def _without_views(table: pa.Table) -> pa.Table:
    """polars gives text as views, and categories with unsigned codes, which much of Arrow cannot handle."""
    for at, field in enumerate(table.schema):
        if pa.types.is_string_view(field.type):
            table = table.set_column(at, field.name, table.column(at).cast(pa.string()))
        elif pa.types.is_dictionary(field.type) and pa.types.is_string_view(field.type.value_type):
            texts = (part.dictionary.cast(pa.string()).take(part.indices) for part in table.column(at).chunks)
            encoded = pa.chunked_array(list(texts), pa.string()).dictionary_encode()
            table = table.set_column(at, field.name, encoded)
    return table


def _ray_pieces(dataset: Any) -> Iterator[pa.Table]:
    options = dataset.context.execution_options
    before, options.preserve_order = options.preserve_order, True
    try:
        yield from dataset.iter_batches(batch_size=1 << 16, batch_format="pyarrow")
    finally:
        options.preserve_order = before


def _from_pandas(frame: pd.DataFrame) -> pa.Table:
    """The index counts as columns, unless it only numbers the rows."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    dated = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)
    named = [
        (level.name or ("timestamp" if isinstance(level, dated) else ""), level.to_series())
        for level in levels
        if level.name is not None or not pd.api.types.is_integer_dtype(level)
    ]
    named += list(frame.items())
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in named]
    return pa.Table.from_arrays([_array(column) for _, column in named], names)


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.IntervalDtype):
        column = pd.Series(column.array.left)
    try:
        return pa.array(column)
    except (pa.ArrowException, TypeError, OverflowError):
        # Numbers mixed with words are read as a file's would be.
        return pa.array(column.astype("string"))
