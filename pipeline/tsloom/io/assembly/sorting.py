"""Sorting runs by series and time in bounded memory: scatter them into buckets, then sort each bucket."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.io.assembly.runs import Map, Run, RunWriter, Storage, Stored, discard
from tsloom.io.limits import batched
from tsloom.io.series import Series, concatenate

_SAMPLES_PER_TASK = 256


@dataclass(frozen=True)
class Order:
    """Series in the order of `ids`; their rows by time, or else as they came."""

    ids: pa.Array
    by_time: bool

    def sort(self, pieces: Sequence[Stored], first_row: int = 0) -> tuple[Series, np.ndarray]:
        """The rows in order, and their keys, `[2, row]`. Rows with equal keys stay as they came."""
        series = concatenate([piece.load() for piece in pieces])
        keys = self.keys(series, first_row)
        rows = np.lexsort(keys[::-1])
        return series.take(rows), keys[:, rows]

    def keys(self, series: Series, first_row: int) -> np.ndarray:
        numbers = pc.index_in(pa.array(series.ids, self.ids.type), self.ids).to_numpy()
        if self.by_time and series.times is not None:
            places = series.times.view(np.int64)
        else:
            places = first_row + np.arange(len(series.values))
        return np.stack([np.repeat(numbers, series.lengths), places])


def sort_runs(runs: list[Run], order: Order, writer: RunWriter, mapper: Map) -> list[Run]:
    tasks, first_row = [], 0
    for group in batched(runs, lambda run: run.size, writer.storage.task_bytes):
        tasks.append(([run.stored for run in group], first_row))
        first_row += sum(run.rows for run in group)
    samples = np.concatenate(list(mapper(partial(_sample, order), tasks)), axis=1)
    cuts = samples[:, np.lexsort(samples[::-1])][:, _SAMPLES_PER_TASK::_SAMPLES_PER_TASK]
    scattered = list(mapper(partial(_scatter, order, cuts, writer.storage), tasks))
    discard(runs)
    buckets = [[pieces[number] for pieces in scattered if number in pieces] for number in range(len(tasks))]
    gathered = list(mapper(partial(_gather, order, writer), list(filter(None, buckets))))
    for piece in (piece for bucket in buckets for piece in bucket):
        piece.discard()
    return [run for part in gathered for run in part]


def _sample(order: Order, task: tuple[list[Stored], int]) -> np.ndarray:
    pieces, first_row = task
    keys = order.keys(concatenate([piece.load() for piece in pieces]), first_row)
    return keys[:, np.linspace(0, keys.shape[1] - 1, _SAMPLES_PER_TASK).astype(np.int64)]


def _scatter(
    order: Order, cuts: np.ndarray, storage: Storage, task: tuple[list[Stored], int]
) -> dict[int, Stored]:
    series, (numbers, places) = order.sort(*task)
    bounds = [0]
    for number, place in cuts.T:
        start, stop = np.searchsorted(numbers, [number, number + 1])
        bounds.append(int(start + np.searchsorted(places[start:stop], place)))
    bounds.append(len(numbers))
    filled = np.flatnonzero(np.diff(bounds)).tolist()
    return dict(zip(filled, map(storage.write, series.split(np.unique(bounds))), strict=True))


def _gather(order: Order, writer: RunWriter, bucket: list[Stored]) -> list[Run]:
    return writer([order.sort(bucket)[0]])
