"""The past that a model may study as a whole: the train split, or all there is at prediction."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.datasets.scaling import Scale
from pipeline.data.store.store import Store


@dataclass(frozen=True)
class History:
    store: Store
    columns: np.ndarray
    scale: Scale
    # How many first steps of each series belong to it.
    ends: np.ndarray
    # For each series of a feed, its series here. They differ when the test data is a file of its own.
    twins: np.ndarray

    def values(self, series: int, most: int) -> np.ndarray:
        """`[step, variable]`: the last `most` steps of one series, scaled."""
        steps = np.arange(max(0, self.ends[series] - most), self.ends[series])
        if not len(steps):
            return np.empty((0, len(self.columns)))
        scale = self.scale.select(np.array([series]))
        raw = self.store.take("values", self.store.index.starts[series] + steps)[:, self.columns]
        return (raw - scale.mean) / scale.std
