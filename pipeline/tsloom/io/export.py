"""Series and results as tables in the input's own columns."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, Protocol
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.io.series import Column, Schema, Series, steps_within
from tsloom.io.sniffing.names import split_ids
from tsloom.io.table_form import TableForm, spread
from tsloom.io.time.writing import write_numbers, write_times
from tsloom.io.time.zones import in_zone


class Indexed(Protocol):
    """What `Series` and a store's index both say of each series."""

    @property
    def ids(self) -> Any: ...

    @property
    def origins(self) -> np.ndarray | None: ...


def in_input_columns(
    table: pd.DataFrame, schema: Schema, series: Indexed, *, several: bool = False
) -> pd.DataFrame:
    """`table` with the input's own key and time columns in place of `id` and `timestamp`.

    `series` are those of the input, such as a store's index, or only the table's out of `several`. For data
    without dates, `timestamp` is the step counted from 0. Another column whose name the input has taken
    gets an underscore.
    """
    own = _keys_of_rows(table, schema, several or len(series.ids) > 1)
    stamps = table["timestamp"].reset_index(drop=True)
    if stamps.dtype.kind == "M":
        held = (stamps.dt.tz_convert(None) if stamps.dt.tz else stamps).to_numpy().astype("datetime64[us]")
        times = {column.name: write_times(held, schema.timezone, column) for column in schema.input_times}
    elif series.origins is not None:
        owners = pd.Index(series.ids).get_indexer(table["id"])
        times = _counted(schema, series.origins[owners], stamps.to_numpy())
    else:
        times = {}
    for name, cells in (times or {schema.time_column or "timestamp": stamps}).items():
        own[free_name(name, own)] = cells
    return _side_by_side(own, table.drop(columns=["id", "timestamp"]), schema)


def in_input_keys(table: pd.DataFrame, schema: Schema, *, several: bool) -> pd.DataFrame:
    """The same for a table without times. Of `several` series without key columns, `id` stays."""
    return _side_by_side(_keys_of_rows(table, schema, several), table.drop(columns="id"), schema)


def _keys_of_rows(table: pd.DataFrame, schema: Schema, several: bool) -> dict[str, pd.Series]:
    codes, ids = pd.factorize(table["id"])
    ids = pa.array(ids, pa.string())
    keys = _keys(schema, ids) or ({"id": ids.to_pandas()} if several else {})
    return {name: cells.take(codes).reset_index(drop=True) for name, cells in keys.items()}


def _side_by_side(own: dict[str, pd.Series], others: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    others = others.reset_index(drop=True)
    others = others.rename(columns={name: free_name(name, [*own, *others]) for name in others if name in own})
    written = {column.name: column.written for column in (*schema.input_keys, *schema.input_times)}
    return pd.concat([pd.DataFrame({written.get(name) or name: own[name] for name in own}), others], axis=1)


def to_table(schema: Schema, series: Series, form: TableForm | None = None) -> pd.DataFrame:
    """The series in the user's own column names, layout and time zone.

    Args:
        schema: That of their input.
        series: The rows to write.
        form: That of the whole input, if `series` are only a part of it.
    """
    form = form or TableForm.of(schema, len(series.ids), [series])
    taken = (*schema.variables, *schema.columns)
    about: dict[str, Any] = _keys(schema, pa.array(series.ids, pa.string()))
    if not about and form.has_several_series and not schema.step_columns:
        about[free_name("id", taken)] = series.ids
    if series.labels is not None:
        about[schema.label_column or free_name("label", taken)] = series.labels
    table = pd.DataFrame(series.static | about, index=range(len(series.ids)))[[*(about | series.static)]]
    if schema.step_columns:
        starts = np.cumsum(series.lengths) - series.lengths
        table = table.assign(**{name: cells[starts].array for name, cells in _texts(form, series).items()})
        order = sorted(table, key=lambda name: schema.columns.index(name) if name in schema.columns else -1)
        return pd.concat([table[order], _across(schema, series, form.times)], axis=1)

    columns: dict[str, Any] = {}
    if series.times is not None:
        columns[schema.time_column or free_name("timestamp", taken)] = in_zone(series.times, schema.timezone)
    elif series.origins is not None:
        columns |= _counted(schema, series.origins[series.owners], steps_within(series.lengths))
    columns |= dict(zip(schema.variables, series.values.T, strict=True))
    if series.texts:
        columns = {name: cells for name, cells in columns.items() if name not in schema.indicators}
        columns |= _texts(form, series)
    if series.flags is not None:
        columns[schema.label_column or free_name("anomaly", taken)] = series.flags.astype(np.int8)
    table = pd.concat([table.take(series.owners).reset_index(drop=True), pd.DataFrame(columns)], axis=1)
    own = [name for name in schema.columns if name in table]
    added = table.columns.difference(own, sort=False)
    leading = [name for name in added if name in about or not own]
    return table[[*leading, *own, *added.difference(leading, sort=False)]]


def _keys(schema: Schema, ids: pa.Array) -> dict[str, pd.Series]:
    """The columns that these ids were made of."""
    columns = schema.input_keys or tuple(Column(name=name) for name in schema.id_columns)
    parts = split_ids(ids, len(columns)) if columns else ()
    return {column.name: _typed(text, column) for column, text in zip(columns, parts, strict=True)}


def _texts(form: TableForm, series: Series) -> dict[str, pd.Series]:
    """The columns that were set aside."""
    texts = {}
    for column in form.texts:
        cells = series.texts[column.name]
        cells = spread(cells, series) if column.name in form.constant else cells
        texts[column.name] = _typed(pa.array(cells, pa.string()), column)
    return texts


def _typed(text: pa.Array, column: Column) -> pd.Series:
    cells = pc.if_else(pc.equal(text, ""), None, text)
    # A zoned time cannot be cast back, and stays text.
    with suppress(ValueError, pa.ArrowNotImplementedError):
        cells = cells.cast(pa.type_for_alias(column.type))
    typed = cells.to_pandas()
    typed = typed.map(UUID, na_action="ignore") if column.type == "uuid" else typed
    typed = typed.map(column.padded).fillna(typed).astype(typed.dtype) if column.padded else typed
    return typed.astype("category") if column.categorical else typed


def _counted(schema: Schema, origins: np.ndarray, steps: np.ndarray) -> dict[str, pd.Series]:
    numbers = np.round(origins + steps * schema.count_step, 6)
    return {column.name: write_numbers(numbers, column) for column in schema.input_times[:1]}


def _across(schema: Schema, series: Series, times: np.ndarray | None) -> pd.DataFrame:
    """One row per series. Steps that were added for gaps need names too, so dates are written anew."""
    steps = steps_within(series.lengths)
    names = list(schema.step_columns)
    if times is not None and series.times is not None:
        steps = np.searchsorted(times, series.times)
        names = list(pd.DatetimeIndex(times).astype(str))
    cells = np.full((len(series.ids), len(names)), np.nan)
    cells[series.owners, steps] = series.values[:, 0]
    return pd.DataFrame(cells, columns=names)


def free_name(name: str, taken: Collection[str]) -> str:
    return free_name(f"{name}_", taken) if name in taken else name
