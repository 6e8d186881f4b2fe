"""Series on one clock, as totals and borrowing need them, and series that have yet to begin."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.console import notice
from tsloom.common.errors import UserError, listing
from tsloom.data.datasets.scaling import fit_scale
from tsloom.data.datasets.trained_scale import recalled_scale
from tsloom.data.store.store import MemoryStore
from tsloom.inference.inputs import Inputs
from tsloom.io.series import Series, steps_within
from tsloom.io.sniffing.names import split_ids
from tsloom.io.time.calendar import Step


def spans_of(inputs: Inputs) -> np.ndarray:
    """`[series]`, the steps from the first observed target to the origin. Without any, 0."""
    index, firsts = inputs.store.index, inputs.ends.copy()
    for rows, values in inputs.store.scan():
        observed = rows[~np.isnan(values[:, inputs.columns[: inputs.info.targets]]).all(axis=1)]
        series, places = np.unique(np.searchsorted(index.starts, observed, "right") - 1, return_index=True)
        firsts[series] = np.minimum(firsts[series], observed[places] - index.starts[series])
    return inputs.ends - firsts


def lags_of(inputs: Inputs, begun: np.ndarray) -> np.ndarray:
    """`[series]`, the steps by which each origin lies before the latest of the series that have `begun`.

    Series without times are taken to end together.
    """
    store, schema = inputs.store, inputs.schema
    if store.index.frequencies:
        raise UserError("`hierarchy` and `together` need all series on one step. Set `resample`.")
    if "times" in store.manifest.columns:
        step = Step.of(schema.frequency or "", schema.timezone)
        firsts = step.ticks(store.take("times", store.index.starts))
        origins = (firsts - firsts.min()) / step.size + inputs.ends
    elif store.index.origins is not None and schema.time_column:
        origins = store.index.origins / schema.count_step + inputs.ends
    else:
        return np.zeros_like(inputs.ends)
    return np.round(origins[begun].max() - origins if begun.any() else 0 * origins).astype(np.int64)


def aligned(inputs: Inputs) -> Inputs:
    """With every forecast beginning after the latest observed step, so that forecasts can be added."""
    begun = spans_of(inputs) > 0
    lags, names = lags_of(inputs, begun), inputs.store.index.ids
    gone = lags > max(inputs.horizon, inputs.info.season)
    for series, outcome in (
        (begun & (lags > 0) & ~gone, "are forecast as if they went on unobserved"),
        (gone, "are left out, since that was more than a horizon ago"),
    ):
        if series.any():
            notice(
                f"{series.sum():,} series end before the others, and {outcome}: "
                f"{listing(map(repr, names.filter(series).to_pylist()), 3)}. "
                "If a missing row means that nothing was sold, set `absent` to zero."
            )
    ends = np.where(gone, 0, (inputs.ends + lags).clip(0))
    # A batch must hold at least one row of each series.
    return replace(inputs, ends=ends, history=max(inputs.history, int(lags[~gone].max()) + 1))


def with_newcomers(inputs: Inputs) -> Inputs:
    """Series with no history get a blank one that ends with the others', even if only the plan has them."""
    begun, store = spans_of(inputs) > 0, inputs.store
    strangers = inputs.future.strangers if inputs.future else np.empty(0, int)
    if not begun.any() or (begun.all() and not len(strangers)):
        return inputs
    lags = lags_of(inputs, begun)
    ends = np.where(begun, inputs.ends, inputs.ends + lags)
    series, ends = _padded(inputs, store.series(), (1 - ends).clip(0)), ends.clip(1)
    if len(strangers):
        latest = int(np.flatnonzero(begun & (lags == 0))[0])
        series = _with_planned(inputs, series, strangers, latest, ends[latest])
        ends = np.r_[ends, np.ones_like(strangers)]
    store = MemoryStore(store.schema, series, store.manifest.fingerprint)
    scale = fit_scale(store, ends, inputs.columns, pooled=False)
    return replace(
        inputs,
        store=store,
        ends=ends,
        scale=recalled_scale(scale, inputs.known, store, absolute=False),
        future=inputs.future and replace(inputs.future, data=store),
    )


def attributes_of(inputs: Inputs) -> pd.DataFrame:
    """A row for each series, with its key columns and then its static features, all as text."""
    index, names = inputs.store.index, inputs.schema.id_columns or ("id",)
    keys: dict[str, pa.Array] = dict(zip(names, split_ids(index.ids, len(names)), strict=True))
    return pd.DataFrame({name: texts.to_pandas() for name, texts in (keys | index.static).items()}).fillna("")


def _padded(inputs: Inputs, series: Series, added: np.ndarray) -> Series:
    """With `added` blank rows before each series."""
    places, schema = np.repeat(np.cumsum(series.lengths) - series.lengths, added), inputs.schema
    times, origins = series.times, series.origins
    if times is not None:
        step = Step.of(schema.frequency or "", schema.timezone)
        times = np.insert(
            times, places, step.advance(times[places], steps_within(added) - added.repeat(added))
        )
    return replace(
        series,
        lengths=series.lengths + added,
        values=np.insert(series.values, places, np.nan, axis=0),
        times=times,
        origins=None if origins is None else origins - added * schema.count_step,
        flags=None,
    )


def _with_planned(inputs: Inputs, series: Series, strangers: np.ndarray, latest: int, end: int) -> Series:
    """With one blank row for each of the plan's `strangers`, at step `end` of the series `latest`."""
    assert inputs.future
    plan, count, times, origins = inputs.future.store.index, len(strangers), series.times, series.origins
    if times is not None:
        times = np.r_[times, times[series.lengths[:latest].sum() + end - 1].repeat(count)]
    if origins is not None:
        origins = np.r_[origins, np.full(count, origins[latest] + (end - 1) * inputs.schema.count_step)]
    static = {
        name: texts
        + (pc.take(plan.static[name], strangers).to_pylist() if name in plan.static else [""] * count)
        for name, texts in series.static.items()
    }
    return Series(
        ids=series.ids + plan.ids.take(strangers).to_pylist(),
        lengths=np.r_[series.lengths, np.ones_like(strangers)],
        values=np.vstack([series.values, np.full((count, series.values.shape[1]), np.nan)]),
        times=times,
        static=static,
        origins=origins,
    )
