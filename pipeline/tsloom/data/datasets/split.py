"""One split of a dataset: its windows, and how to say what they hold in the user's terms."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.scaling import Scale
from tsloom.data.loading.windows import Windows
from tsloom.data.store.store import Store
from tsloom.io.time.zones import in_zone


@dataclass(frozen=True)
class History:
    """The past that a model may study as a whole: the train split, or all there is at prediction."""

    store: Store
    columns: np.ndarray
    scale: Scale
    # The step of each series before which it ends.
    ends: np.ndarray
    # For each series of a split, its series here. They differ when the test data is a file of its own.
    twins: np.ndarray
    # The step at which it begins, where that is not the first.
    starts: np.ndarray | None = None

    def values(self, series: int, most: int) -> np.ndarray:
        """`[step, variable]`: the last `most` steps of one series, scaled."""
        start = 0 if self.starts is None else self.starts[series]
        steps = np.arange(max(start, self.ends[series] - most), self.ends[series])
        if not len(steps):
            return np.empty((0, len(self.columns)))
        scale, first = self.scale.select(np.array([series])), self.store.index.starts[[series]]
        return scale.read(self.store, first, steps[None], self.columns)[0]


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
    # [2, series], the steps at which the split begins and ends. Generated and unscored data have none.
    rows: np.ndarray = field(default_factory=lambda: np.zeros((2, 1), np.int64))
    # The whole train split in its own scale, where the model sees less of it or another scale.
    units: History | None = None

    @property
    def reference(self) -> History:
        """What errors are measured against, so that they compare between models and few-shot shares."""
        return self.units or self.history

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

    def rescaled(self, values: np.ndarray, series: np.ndarray) -> np.ndarray:
        """`[window, step, variable]`, from the model's scale to that of `reference`."""
        if self.units is None:
            return values
        ours, theirs = self.windows.scale.select(series), self.units.scale.select(self.units.twins[series])
        factor, shift = ours.std / theirs.std, (ours.mean - theirs.mean) / theirs.std
        return values * factor[:, None, : values.shape[2]] + shift[:, None, : values.shape[2]]

    def ids(self, series: np.ndarray) -> np.ndarray:
        return self.windows.store.index.ids.to_numpy(zero_copy_only=False)[series]

    def places(self, series: np.ndarray, steps: np.ndarray) -> pd.DataFrame:
        """The `id` and `timestamp` columns. Data without time has its steps counted from 0."""
        store, times = self.windows.store, pd.Index(steps)
        if "times" in store.manifest.columns:
            times = in_zone(store.take("times", store.index.starts[series] + steps), store.schema.timezone)
        return pd.DataFrame({"id": self.ids(series), "timestamp": times})
