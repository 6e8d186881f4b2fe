"""Baselines of anomaly detection that measure how far data lies from the normal rows of the train split.

Each gives a `distance` for every step, which the task smooths.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsloom.data.datasets.dataset import Dataset
from tsloom.data.gaps import interpolated
from tsloom.data.loading.loader import Arrays, Predictor

WINDOW = 48
# The normal rows that are kept: the last of each series.
NORMAL_ROWS = 16_384
# Distances are taken this many at a time.
BLOCK = 2_000_000


def isolation_forest(dataset: Dataset) -> Predictor:
    from sklearn.ensemble import IsolationForest

    forest = IsolationForest(random_state=0).fit(_whole_rows(_normal(dataset)))
    return _row_by_row(dataset, lambda rows: -forest.score_samples(rows))


def mahalanobis(dataset: Dataset) -> Predictor:
    normal = _whole_rows(_normal(dataset))
    mean, identity = normal.mean(axis=0), np.eye(normal.shape[1])
    precision = np.linalg.inv((normal - mean).T @ (normal - mean) / len(normal) + 1e-6 * identity)
    return _row_by_row(dataset, lambda rows: np.sqrt(((rows - mean) @ precision * (rows - mean)).sum(axis=1)))


def nearest_window(dataset: Dataset) -> Predictor:
    """The Euclidean distance from the last steps to the closest normal window. It belongs to their middle."""
    normal = _normal(dataset)
    width = min(WINDOW, dataset.info.context, len(normal) - 1)

    def predict(arrays: Arrays) -> Arrays:
        inputs = arrays["inputs"][..., : dataset.info.targets]
        distances, starts = np.zeros(inputs.shape[:2]), np.arange(dataset.info.context)
        for distance, values in zip(distances, inputs, strict=True):
            windows = windows_of(values[1 - width - len(starts) :], width)
            distance[-len(starts) :] = np.sqrt(np.nansum(nearest_windows(windows, starts, normal), axis=1))
        return {"distance": distances, "delay": np.full(distances.shape, width // 2)}

    return predict


def windows_of(values: np.ndarray, width: int) -> np.ndarray:
    """`[step, variable]` as `[window, variable, step]`, without a copy."""
    return sliding_window_view(values.astype(np.float32), width, axis=0)


def nearest_windows(
    windows: np.ndarray, starts: np.ndarray, normal: np.ndarray, apart: int = 0
) -> np.ndarray:
    """`[start, variable]`: the mean squared difference of these `windows` from their closest in `normal`.

    Missing values do not count. Where the windows are those of `normal`, a match must lie `apart`.
    """
    width = windows.shape[2]
    places = np.flatnonzero(windows_of(np.isnan(normal).all(axis=1), width).mean(axis=1) <= 0.25)
    found = np.full((len(starts), windows.shape[1]), np.nan)
    if not len(places):
        return found
    # Neighbouring windows are much alike, so of very many some will do.
    places = places[:: -(-len(places) // min(NORMAL_ROWS, max(256, 16 * BLOCK // windows[0].size)))]
    known = windows_of(np.nan_to_num(np.apply_along_axis(interpolated, 0, normal)), width)[places]
    flat = known.reshape(len(known), -1)
    sizes = np.einsum("ij,ij->i", flat, flat)
    for rows in np.array_split(np.arange(len(starts)), -(-len(starts) * len(known) // BLOCK)):
        asked = windows[starts[rows]]
        seen = ~np.isnan(asked)
        own = sizes if seen.all() else seen.reshape(len(rows), -1).astype(np.float32) @ np.square(flat).T
        distances = own - 2 * np.nan_to_num(asked).reshape(len(rows), -1) @ flat.T
        if apart:
            distances[np.abs(starts[rows, None] - places) < apart] = np.inf
        squares = np.nansum(np.square(asked - known[distances.argmin(axis=1)]), axis=2)
        usable = seen.any(axis=2) & np.isfinite(distances.min(axis=1, keepdims=True))
        found[rows] = squares / np.where(usable, seen.sum(axis=2), np.nan)
    return found


def _normal(dataset: Dataset) -> np.ndarray:
    """`[row, target]`, with NaN between series and for labelled anomalies."""
    history, targets, parts = dataset.whole.history, dataset.info.targets, []
    count, store = min(len(history.ends), NORMAL_ROWS // (4 * WINDOW)), history.store
    for series in np.linspace(0, len(history.ends) - 1, count).astype(int):
        values = history.values(series, NORMAL_ROWS // count)[:, :targets]
        if len(values) and "flags" in store.manifest.columns:
            rows = store.index.starts[series] + history.ends[series] + np.arange(-len(values), 0)
            values[store.take("flags", rows)] = np.nan
        parts += [np.full((WINDOW, targets), np.nan), values]
    return np.concatenate(parts[1:])


def _whole_rows(normal: np.ndarray) -> np.ndarray:
    """The rows that have any value, with the mean for the others."""
    return np.nan_to_num(normal[~np.isnan(normal).all(axis=1)])


def _row_by_row(dataset: Dataset, distance: Callable[[np.ndarray], np.ndarray]) -> Predictor:
    def predict(arrays: Arrays) -> Arrays:
        inputs = np.nan_to_num(arrays["inputs"][..., : dataset.info.targets])
        return {"distance": distance(inputs.reshape(-1, inputs.shape[2])).reshape(inputs.shape[:2])}

    return predict
