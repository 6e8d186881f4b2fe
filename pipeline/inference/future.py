"""The steps that a forecast will fill: where they start, and what is known of them."""

import numpy as np
import pandas as pd

from pipeline.config.info import DatasetInfo
from pipeline.data.datasets.split import Split
from pipeline.data.datasets.variables import find_columns
from pipeline.data.store.store import MemoryStore, Store
from pipeline.errors import UserError, listing
from pipeline.io.series import Series
from pipeline.io.time.calendar import Step


def with_future(store: Store, horizon: int) -> MemoryStore:
    """Each series followed by `horizon` missing steps, with their timestamps."""
    past = store.series()
    ends = np.cumsum(past.lengths)
    places = np.repeat(ends, horizon)
    times = None
    if past.times is not None:
        if not store.schema.frequency:
            raise UserError("The times do not show a step, so the next is unknown. Set `frequency`.")
        step = Step.of(store.schema.frequency, store.schema.timezone)
        ahead = np.tile(np.arange(1, horizon + 1), len(ends))
        times = np.insert(past.times, places, step.advance(past.times[places - 1], ahead))
    values = np.insert(past.values, places, np.nan, axis=0)
    flags = None if past.flags is None else np.insert(past.flags, places, False)
    longer = Series(past.ids, past.lengths + horizon, values, times, past.labels, flags, past.static)
    return MemoryStore(store.schema, longer, store.manifest.fingerprint)


def forecast_origins(store: Store, columns: np.ndarray, info: DatasetInfo) -> np.ndarray:
    """The length of each series' past. Last rows that hold covariates but no target are its future."""
    index = store.index
    if not info.covariates:
        return index.lengths
    values = store.take("values", np.arange(store.bounds[-1]))[:, columns[: info.targets]]
    observed = np.where(np.isnan(values).all(1), -1, np.arange(len(values)))
    return np.maximum(np.maximum.reduceat(observed, index.starts) + 1 - index.starts, 1)


def fill_future(
    store: Store, columns: np.ndarray, info: DatasetInfo, origins: np.ndarray, future: Store
) -> None:
    """Copy the covariates of `future` into `store`, in memory, matching ids and timestamps (or order)."""
    if not info.covariates:
        raise UserError(
            "Future values were given, but the model's dataset has no `covariates`. Leave them out."
        )
    timed = all("times" in part.manifest.columns for part in (store, future))

    def keys(part: Store, series: np.ndarray, rows: np.ndarray, order: np.ndarray) -> pd.MultiIndex:
        lone = len(store.index.ids) == len(future.index.ids) == 1
        ids = series if lone else part.index.ids.to_numpy(zero_copy_only=False)[series]
        return pd.MultiIndex.from_arrays([ids, part.take("times", rows) if timed else order])

    series, order = np.divmod(np.arange(len(origins) * info.horizon), info.horizon)
    rows = (store.index.starts + origins)[series] + order
    given_rows, given_series = (
        np.arange(future.bounds[-1]),
        np.repeat(np.arange(len(future.index.ids)), future.index.lengths),
    )
    given = keys(future, given_series, given_rows, given_rows - future.index.starts[given_series])
    found = (
        pd.Series(given_rows, given).groupby(level=[0, 1]).last().reindex(keys(store, series, rows, order))
    )
    there = found.notna().to_numpy()
    if there.any():
        sources = find_columns(info.variables[-info.covariates :], future.schema.variables, "The future data")
        values = future.take("values", found[there].to_numpy(np.int64))[:, sources]
        store.shard(0)["values"][rows[there, None], columns[-info.covariates :]] = values


def require_future(split: Split) -> None:
    info, store, columns = split.info, split.windows.store, split.windows.columns
    rows = (store.index.starts + split.history.ends)[:, None] + np.arange(info.horizon)
    absent = np.isnan(store.take("values", rows)[..., columns[-info.covariates :]])
    if absent.any():
        series, step, _ = np.argwhere(absent)[0]
        names = np.array(info.variables[-info.covariates :])[absent.any((0, 1))].tolist()
        raise UserError(
            f"The model needs {listing(map(repr, names))} for each of the {info.horizon} steps ahead, and "
            f"series {store.index.ids[series].as_py()!r} has none for step {step + 1}. Give the values with "
            "--future FILE, or as last rows of the data with the target left blank."
        )
