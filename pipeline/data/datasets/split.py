"""One split of a dataset: its windows, and how to say what they hold in the user's terms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.data.datasets.scaling import Scale
from pipeline.data.loading.windows import Windows
from pipeline.data.store.store import Store
from pipeline.io.time.zones import in_zone


@dataclass(frozen=True)
class History:
    """The past that a model may study as a whole: the train split, or all there is at prediction."""

    store: Store
    columns: np.ndarray
    scale: Scale
    # How many first steps of each series belong to it.
    ends: np.ndarray
    # For each series of a split, its series here. They differ when the test data is a file of its own.
    twins: np.ndarray

    def values(self, series: int, most: int) -> np.ndarray:
        """`[step, variable]`: the last `most` steps of one series, scaled."""
        steps = np.arange(max(0, self.ends[series] - most), self.ends[series])
        if not len(steps):
            return np.empty((0, len(self.columns)))
        scale = self.scale.select(np.array([series]))
        raw = self.store.take("values", self.store.index.starts[series] + steps)[:, self.columns]
        return (raw - scale.mean) / scale.std


@dataclass(frozen=True)
class Split:
    info: FittedInfo
    options: DatasetOptions
    windows: Windows
    history: History
    # The class number of each series, or -1 for a class that the model does not know.
    classes: np.ndarray | None = None
    # False at prediction, where nothing is hidden and nothing is scored.
    scored: bool = True

    def __len__(self) -> int:
        return len(self.windows)

    def numbers(self, limit: int | None = None) -> np.ndarray:
        """Every window's number, or `limit` of them. Uneven strides keep those from locking onto a season."""
        if limit is None or len(self) <= limit:
            return np.arange(len(self))
        edges = np.arange(limit + 1) * len(self) // limit
        return edges[:-1] + (np.arange(limit) * 0.6180339887 % 1 * np.diff(edges)).astype(np.int64)

    def unscaled(self, values: np.ndarray, series: np.ndarray) -> np.ndarray:
        """`[window, step, target]`, in the user's units."""
        scale, targets = self.windows.scale.select(series), self.info.targets
        return values * scale.std[:, None, :targets] + scale.mean[:, None, :targets]

    def ids(self, series: np.ndarray) -> np.ndarray:
        return self.windows.store.index.ids.to_numpy(zero_copy_only=False)[series]

    def places(self, series: np.ndarray, steps: np.ndarray) -> pd.DataFrame:
        """The `id` and `timestamp` columns. Data without time has its steps counted from 0."""
        store, times = self.windows.store, pd.Index(steps)
        if "times" in store.manifest.columns:
            times = in_zone(store.take("times", store.index.starts[series] + steps), store.schema.timezone)
        return pd.DataFrame({"id": self.ids(series), "timestamp": times})
