"""The columns and rows that hierarchies and sample paths add to a table of forecasts."""

import numpy as np
import pandas as pd

from tsloom.io.export import free_name
from tsloom.io.series import Schema
from tsloom.planning.hierarchy import Hierarchy


def labelled(
    table: pd.DataFrame, hierarchy: Hierarchy, schema: Schema, members: np.ndarray, levels: np.ndarray
) -> pd.DataFrame:
    """`table` with a column `level` and all the hierarchy's keys, which are blank where they are summed over.

    Args:
        table: In the input's own columns, with the same number of rows for each of `members`.
        hierarchy: The keys and levels.
        schema: The input's.
        members: The series, or for a total one of its series.
        levels: The name of the level of each.
    """
    ids = schema.id_columns or ("id",) * (len(hierarchy.keys) > 1)
    own, rows = (
        dict(zip(ids, table.columns, strict=False)),
        np.arange(len(table)) * len(members) // len(table),
    )
    keys = {}
    for name in hierarchy.keys:
        cells = table[own[name]] if name in own else _typed(hierarchy.keys[name]).take(members[rows])
        kept = np.isin(levels, [level for level, names in hierarchy.levels.items() if name in names])
        cells = cells.convert_dtypes() if cells.dtype.kind in "iub" else cells
        keys[own.get(name, name)] = cells.reset_index(drop=True).where(kept[rows])
    labels = pd.DataFrame({free_name("level", [*table, *keys]): pd.array(levels, "str").take(rows)} | keys)
    return pd.concat([labels, table.drop(columns=list(own.values()))], axis=1)


def with_paths(table: pd.DataFrame, paths: np.ndarray, columns: int) -> pd.DataFrame:
    """`table` once for each sample, with a column `sample`, and with the paths as its `forecast`.

    Args:
        table: A row for each step of each target of each series.
        paths: `[series, target, step, sample]`.
        columns: How many last columns hold numbers. The first is `forecast`, after `variable`.
    """
    *_, horizon, samples = paths.shape
    rows = np.arange(len(table)).reshape(-1, 1, horizon).repeat(samples, axis=1).ravel()
    # Tens of millions of rows would spend much of their memory on repeating the variables' names.
    table = table.astype({table.columns[-columns - 1]: "category"}).take(rows).reset_index(drop=True)
    table[table.columns[-columns]] = paths.swapaxes(2, 3).ravel()
    numbers = np.tile(np.arange(samples, dtype=np.int32).repeat(horizon), len(rows) // (samples * horizon))
    table.insert(table.shape[1] - columns, free_name("sample", table.columns), numbers)
    return table


def _typed(texts: pd.Series) -> pd.Series:
    """A static feature is held as text. One of whole numbers is given back as such."""
    texts = texts.where(texts != "")
    return texts.astype("Int64") if texts.dropna().str.fullmatch(r"0|-?[1-9]\d{0,17}").all() else texts
