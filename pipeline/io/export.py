"""Writing tables for users."""

import gzip
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import UserError
from pipeline.io.series import Schema, Series, steps_within
from pipeline.io.sniffing.names import FORMULA, split_id
from pipeline.io.time.zones import in_zone
from pipeline.storage import Location

_ENDINGS = (".csv", ".csv.gz", ".tsv", ".parquet")
# A signed number starts like a formula but is none.
_RUNNABLE = re.compile(rf"(?![+-]\d+\.?\d*$){FORMULA}")


def check_destination(path: str, *inputs: str) -> None:
    """Refuse, before any work, a destination that cannot be written or that would replace an input."""
    file = Location.of(path)
    if file.is_folder() or any(_same(file, Location.of(name)) for name in inputs):
        raise UserError(f"{path} is an input or a folder. Choose another file to write.")
    if not file.name.lower().endswith(_ENDINGS):
        raise UserError(f"Cannot tell which format to write to {path}. End it in {', '.join(_ENDINGS)}.")


def write_table(frame: pd.DataFrame, path: str) -> None:
    """In CSV, text that a spreadsheet would run gets a leading apostrophe, which reading takes off again."""
    file = Location.of(path)
    name = file.name.lower()
    if name.endswith(".parquet"):
        file.write(frame.to_parquet(index=False))
        return
    safe = frame.rename(columns=_inert)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OSU":
            safe.isetitem(position, frame.iloc[:, position].map(_inert))
    text = safe.to_csv(index=False, sep="\t" if name.endswith(".tsv") else ",", lineterminator="\n")
    file.write(gzip.compress(text.encode(), 6, mtime=0) if name.endswith(".gz") else text)


def to_table(schema: Schema, series: Series) -> pd.DataFrame:
    """The series in the user's own column names, layout and time zone."""
    about: dict[str, Any] = {}
    if schema.id_columns:
        parts = zip(*(split_id(name, len(schema.id_columns)) for name in series.ids), strict=True)
        about |= dict(zip(schema.id_columns, parts, strict=True))
    elif len(series.ids) > 1 and not schema.step_columns:
        about[_free("id", schema)] = series.ids
    if series.labels is not None:
        about[schema.label_column or _free("label", schema)] = series.labels
    table = pd.DataFrame(about | series.static, index=range(len(series.ids)))
    if schema.step_columns:
        return pd.concat([table, _across(schema, series)], axis=1)

    table = table.take(series.owners).reset_index(drop=True)
    if series.times is not None:
        table[schema.time_column or _free("timestamp", schema)] = in_zone(series.times, schema.timezone)
    table = pd.concat([table, pd.DataFrame(series.values, columns=list(schema.variables))], axis=1)
    if series.flags is not None:
        table[schema.label_column or _free("anomaly", schema)] = series.flags.astype(np.int8)
    own = [name for name in schema.columns if name in table]
    added = table.columns.difference(own, sort=False)
    leading = [name for name in added if name in about or not own]
    return table[[*leading, *own, *added.difference(leading, sort=False)]]


def _across(schema: Schema, series: Series) -> pd.DataFrame:
    """One row per series. Steps that were added for gaps need names too, so dates are written anew."""
    steps = steps_within(series.lengths)
    names = list(schema.step_columns)
    if series.times is not None:
        times, steps = np.unique(series.times, return_inverse=True)
        names = list(pd.DatetimeIndex(times).astype(str))
    cells = np.full((len(series.ids), len(names)), np.nan)
    cells[series.owners, steps] = series.values[:, 0]
    return pd.DataFrame(cells, columns=names)


def _free(name: str, schema: Schema) -> str:
    return _free(f"{name}_", schema) if name in (*schema.variables, *schema.columns) else name


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _RUNNABLE.match(cell) else cell


def _same(file: Location, other: Location) -> bool:
    local = file.is_local and other.is_local and file.exists() and other.exists()
    return Path(file.path).samefile(other.path) if local else file == other
