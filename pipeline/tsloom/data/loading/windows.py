"""Windows over a store. They are numbered, never stored, and cut by vectorised indexing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsloom.data.datasets.scaling import Scale
from tsloom.data.store.store import Store


class ScaledSeries(NamedTuple):
    """What windows are cut from."""

    store: Store
    columns: np.ndarray
    scale: Scale


@dataclass(frozen=True)
class WindowBatch:
    """Some windows, aligned on their last step."""

    values: np.ndarray  # [batch, step, variable], scaled; NaN is missing or padding
    series: np.ndarray  # [batch]
    ends: np.ndarray  # [batch], the step of the series just after the window
    fresh: np.ndarray  # [batch], how many last steps the window before did not cover
    rows: np.ndarray  # [batch, step], rows of the store; padding repeats the nearest
    variables: np.ndarray  # [variable], positions among the dataset's variables
    # [batch, step, column]: the calendar of generated windows, which have no rows to look it up by.
    dates: np.ndarray | None = None

    @property
    def length(self) -> np.ndarray:
        """`[batch]`: the steps that are not padding."""
        return np.minimum(self.ends, self.values.shape[1])

    def count_below(self, position: int) -> int:
        """How many of the dataset's first `position` variables are here. Training may sample them."""
        return int((self.variables < position).sum())


@dataclass(frozen=True)
class Windows:
    """Runs of windows. Run i is in `series[i]`, and its windows end from `first[i]` to `last[i]`."""

    store: Store
    columns: np.ndarray  # the store's column for each of the dataset's variables
    scale: Scale
    span: int
    series: np.ndarray
    first: np.ndarray
    last: np.ndarray
    stride: int = 1
    # The step at which each run's split begins. Tiles, which score each step once, have it.
    origin: np.ndarray | None = None
    # [2, series of the store], the steps between which a series too short for a window may be seen.
    visible: np.ndarray | None = None

    @classmethod
    def ending(cls, data: ScaledSeries, span: int, first: np.ndarray, last: np.ndarray) -> "Windows":
        """Every window that ends from `first` to `last`, both given for each series of the store."""
        series = np.flatnonzero((first <= last) & (last > 0))
        return cls(*data, span, series, first[series], last[series])

    @classmethod
    def within(
        cls, data: ScaledSeries, context: int, horizon: int, start: np.ndarray, end: np.ndarray
    ) -> "Windows":
        """Every window that is scored in `start:end` alone. A context before a horizon may reach back.

        A series without room for a whole window gets padded ones, which may run past `end`.
        """
        span = context + horizon
        first = np.maximum(start + (horizon or span), span)
        # A forecast needs some past: the split before, or else the first third of its own.
        origin = np.where(start > 0, start, np.clip(end // 3, 1, context)) if horizon else start
        short = (first > end) & (origin < end)
        if not short.any():
            return cls.ending(data, span, first, end)
        first = np.where(short, origin + horizon if horizon else end, first)
        windows = cls.ending(data, span, first, np.where(short, np.maximum(first, end), end))
        return replace(windows, visible=np.stack([start * (not horizon), end]))

    @classmethod
    def tiling(cls, data: ScaledSeries, span: int, start: np.ndarray, end: np.ndarray) -> "Windows":
        """Windows side by side over `start:end` of each series; the last one reaches back to be whole."""
        tiles = cls.ending(data, span, np.minimum(start + span, end), end * (start < end))
        return replace(tiles, stride=span, origin=start[tiles.series])

    @cached_property
    def _bounds(self) -> np.ndarray:
        """The number of each run's first window, then the total."""
        strides, rest = np.divmod(self.last - self.first, self.stride)
        return np.r_[0, np.cumsum(strides + 1 + ((rest > 0) & (self.origin is not None)))]

    def __len__(self) -> int:
        return int(self._bounds[-1])

    def locate(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The series, the end and the count of fresh steps of each window."""
        runs = np.searchsorted(self._bounds, numbers, side="right") - 1
        reach = self.first[runs] + (numbers - self._bounds[runs]) * self.stride
        ends = np.minimum(reach, self.last[runs])
        covered = np.maximum(reach - self.stride, 0 if self.origin is None else self.origin[runs])
        return self.series[runs], ends, ends - covered

    def only(self, numbers: np.ndarray) -> "Windows":
        series, ends, _ = self.locate(np.sort(numbers))
        return replace(self, series=series, first=ends, last=ends, stride=1, origin=None)

    def shard_bounds(self) -> np.ndarray:
        """Window numbers that divide the windows by the shard in which they end."""
        starts, edges = self.store.index.starts[self.series], self.store.bounds[1:-1]
        runs = np.maximum(np.searchsorted(starts + self.first, edges, side="right") - 1, 0)
        before = (edges - starts[runs] - self.first[runs]) // self.stride + 1
        numbers = np.clip(self._bounds[runs] + before, self._bounds[runs], self._bounds[runs + 1])
        return np.unique(np.r_[0, numbers, len(self)])

    def cut(
        self, numbers: np.ndarray, span: int | None = None, variables: np.ndarray | None = None
    ) -> WindowBatch:
        """The last `span` steps of these windows."""
        series, ends, fresh = self.locate(numbers)
        variables = np.arange(len(self.columns)) if variables is None else variables
        steps = ends[:, None] + np.arange(-(span or self.span), 0)
        low, high = (0, None) if self.visible is None else (self.visible[:, series, None] - [[[0]], [[1]]])
        seen = np.clip(steps, low, high)
        firsts, scale = self.store.index.starts[series], self.scale.select(series, variables)
        values = scale.read(self.store, firsts, seen, self.columns[variables]).astype(np.float32)
        values[seen != steps] = np.nan
        return WindowBatch(values, series, ends, fresh, firsts[:, None] + seen, variables)
