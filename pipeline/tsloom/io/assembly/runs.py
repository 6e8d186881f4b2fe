"""Runs: blocks of rows of bounded size, put away while the whole is being worked out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from tsloom.io.limits import batched
from tsloom.io.series import Series, concatenate
from tsloom.io.time.spacing import Spacing

# Applies a picklable function to each item, and yields the results in order.
Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
# What working on a row, and on a series' name, takes beside the values.
_ROW_BYTES, _SERIES_BYTES = 24, 100


class Stored(Protocol):
    def load(self) -> Series: ...
    def outline(self) -> Series: ...
    def discard(self) -> None: ...


@dataclass(frozen=True)
class Storage:
    """Where runs wait: memory, or a store's folder."""

    write: Callable[[Series], Stored]
    run_bytes: int = 32 << 20

    @property
    def task_bytes(self) -> int:
        """About how much data one task takes on."""
        return 8 * self.run_bytes


@dataclass
class InMemory:
    _series: Series

    def load(self) -> Series:
        return self._series

    def outline(self) -> Series:
        return replace(self._series, values=np.empty((0, 0)), times=None, flags=None, texts={})

    def discard(self) -> None:
        del self._series


class Edge(NamedTuple):
    """The first or the last row of a run."""

    id: str
    time: Any
    flag: bool | None


@dataclass(frozen=True)
class Run:
    stored: Stored
    series: int
    rows: int
    # The bytes of memory that it takes to work on.
    size: int
    first: Edge
    last: Edge
    spacing: Spacing | None


@dataclass(frozen=True)
class RunWriter:
    """Cuts a stream of chunks into runs."""

    storage: Storage
    # Whether the spacing of the rows is still to be found out, and in which zone.
    measure: bool = False
    zone: str | None = None

    def __call__(self, chunks: Iterable[Series]) -> list[Run]:
        runs: list[Run] = []
        for group in batched(chunks, lambda chunk: chunk.values.nbytes, self.storage.run_bytes // 2):
            series = concatenate(group)
            rows, most = len(series.values), max(1, self.storage.run_bytes // series.values[:1].nbytes)
            cuts = np.linspace(0, rows, -(-rows // most) + 1).round().astype(np.int64)
            runs += map(self._run, series.split(cuts))
        return runs

    def _run(self, series: Series) -> Run:
        times, flags, spacing = series.times, series.flags, None
        if self.measure and times is not None:
            within = np.diff(series.owners) == 0 if len(series.ids) > 1 else slice(None)
            spacing = Spacing.of(times[:-1][within], times[1:][within], self.zone)
        first, last = (
            Edge(series.ids[at], None if times is None else times[at], None if flags is None else flags[at])
            for at in (0, -1)
        )
        count, rows = len(series.ids), len(series.values)
        size = series.values.nbytes + _ROW_BYTES * rows + _SERIES_BYTES * count
        return Run(self.storage.write(series), count, rows, size, first, last, spacing)


def spacing_of(runs: Sequence[Run], zone: str | None) -> Spacing:
    """Within the runs and across their joints."""
    joints = [(one.last.time, two.first.time) for one, two in pairwise(runs) if one.last.id == two.first.id]
    before, after = np.array(joints, "datetime64[us]").reshape(-1, 2).T
    return sum((run.spacing for run in runs if run.spacing), Spacing.of(before, after, zone))


def members_of(runs: Sequence[Run]) -> list[np.ndarray]:
    """The numbers of each run's series, of which the first may have begun in the run before."""
    firsts = np.cumsum([0, *(run.series - (run.last.id == then.first.id) for run, then in pairwise(runs))])
    return [first + np.arange(run.series) for first, run in zip(firsts, runs, strict=True)]


def discard(runs: Iterable[Run]) -> None:
    for run in runs:
        run.stored.discard()
