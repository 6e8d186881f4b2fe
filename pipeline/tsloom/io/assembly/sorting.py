"""Sorting runs by series and time in bounded memory: scatter them into buckets, then sort each bucket."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.io.assembly.runs import Map, Run, RunWriter, Stored, discard
from tsloom.io.limits import batched
from tsloom.io.series import Series, concatenate

_SAMPLES_PER_TASK = 256
# Some pieces, and the number of their first row.
Task = tuple[list[Stored], int]


@dataclass(frozen=True)
class Sorter:
    """Series in the order of `ids`; their rows by time, or else as they came."""

    ids: pa.Array
    by_time: bool
    writer: RunWriter

    def __call__(self, runs: list[Run], mapper: Map) -> list[Run]:
        groups = list(batched(runs, lambda run: run.size, self.writer.storage.task_bytes))
        firsts = np.cumsum([0, *(sum(run.rows for run in group) for group in groups)])
        tasks = [([run.stored for run in group], first) for group, first in zip(groups, firsts, strict=False)]
        samples = np.hstack(list(mapper(self._sample, tasks)))
        cuts = samples[:, np.lexsort(samples[::-1])][:, _SAMPLES_PER_TASK::_SAMPLES_PER_TASK]
        scattered = list(mapper(partial(self._scatter, cuts), tasks))
        discard(runs)
        buckets = ([pieces[at] for pieces in scattered if at in pieces] for at in range(len(tasks)))
        gathered = list(mapper(self._gather, list(filter(None, buckets))))
        for piece in (piece for pieces in scattered for piece in pieces.values()):
            piece.discard()
        return [run for part in gathered for run in part]

    def _loaded(self, pieces: list[Stored], first_row: int = 0) -> tuple[Series, np.ndarray]:
        """The rows, and what they are sorted by: `[2, row]`."""
        series = concatenate([piece.load() for piece in pieces])
        numbers = pc.index_in(pa.array(series.ids, self.ids.type), self.ids).to_numpy()
        places = series.dates if self.by_time else first_row + np.arange(len(series.values))
        return series, np.stack([np.repeat(numbers, series.lengths), places.view(np.int64)])

    def _sample(self, task: Task) -> np.ndarray:
        keys = self._loaded(*task)[1]
        return keys[:, np.linspace(0, keys.shape[1] - 1, _SAMPLES_PER_TASK).astype(np.int64)]

    def _scatter(self, cuts: np.ndarray, task: Task) -> dict[int, Stored]:
        series, keys = self._loaded(*task)
        # Sorted in among the rows, each cut comes before those that equal it.
        order = np.lexsort(np.hstack([cuts, keys])[::-1]) - cuts.shape[1]
        bounds = np.r_[0, np.flatnonzero(order < 0) - np.arange(cuts.shape[1]), keys.shape[1]]
        pieces = map(self.writer.storage.write, series.take(order[order >= 0]).split(np.unique(bounds)))
        return dict(zip(np.flatnonzero(np.diff(bounds)).tolist(), pieces, strict=True))

    def _gather(self, bucket: list[Stored]) -> list[Run]:
        series, keys = self._loaded(bucket)
        return self.writer([series.take(np.lexsort(keys[::-1]))])
