"""Where a forecast starts, and the covariates' values after that."""

import numpy as np
import pandas as pd

from pipeline.config.card import Card
from pipeline.data.datasets.variables import find_columns
from pipeline.data.loading.feed import Feed
from pipeline.data.store.store import Store
from pipeline.errors import UserError, listing


def forecast_origins(store: Store, columns: np.ndarray, card: Card) -> np.ndarray:
    """The length of each series' past. Last rows that hold covariates but no target are its future."""
    index = store.index
    if not card.covariates:
        return index.lengths
    values = store.take("values", np.arange(store.bounds[-1]))[:, columns[: card.targets]]
    observed = np.where(np.isnan(values).all(1), -1, np.arange(len(values)))
    return np.maximum(np.maximum.reduceat(observed, index.starts) + 1 - index.starts, 1)


def fill_future(store: Store, columns: np.ndarray, card: Card, origins: np.ndarray, future: Store) -> None:
    """Copy the covariates of `future` into `store`, in memory, matching ids and timestamps (or order)."""
    if not card.covariates:
        raise UserError(
            "Future values were given, but the model's dataset has no `covariates`. Leave them out."
        )
    timed = all("times" in part.manifest.columns for part in (store, future))

    def keys(part: Store, series: np.ndarray, rows: np.ndarray, order: np.ndarray) -> pd.MultiIndex:
        lone = len(store.index.ids) == len(future.index.ids) == 1
        ids = series if lone else part.index.ids.to_numpy(zero_copy_only=False)[series]
        return pd.MultiIndex.from_arrays([ids, part.take("times", rows) if timed else order])

    series, order = np.divmod(np.arange(len(origins) * card.horizon), card.horizon)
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
        sources = find_columns(card.variables[-card.covariates :], future.schema.variables, "The future data")
        values = future.take("values", found[there].to_numpy(np.int64))[:, sources]
        store.shard(0)["values"][rows[there, None], columns[-card.covariates :]] = values


def require_future(feed: Feed) -> None:
    card, store, columns = feed.card, feed.windows.store, feed.windows.columns
    rows = (store.index.starts + feed.history.ends)[:, None] + np.arange(card.horizon)
    absent = np.isnan(store.take("values", rows)[..., columns[-card.covariates :]])
    if absent.any():
        series, step, _ = np.argwhere(absent)[0]
        names = np.array(card.variables[-card.covariates :])[absent.any((0, 1))].tolist()
        raise UserError(
            f"The model needs {listing(map(repr, names))} for each of the {card.horizon} steps ahead, and "
            f"series {store.index.ids[series].as_py()!r} has none for step {step + 1}. Give the values with "
            "--future FILE, or as last rows of the data with the target left blank."
        )
