"""Putting sorted runs on a regular grid: rows of one step merge, and gaps become missing steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.config.source import Merge
from pipeline.io.assembly.runs import RUNS_PER_TASK, Edge, Map, Run, RunWriter, Storage, Stored, discard
from pipeline.io.limits import batched
from pipeline.io.series import Series, concatenate
from pipeline.io.time.calendar import Step


@dataclass(frozen=True)
class Grid:
    step: Step
    merge: Merge
    resample: bool = False
    # Microseconds by which a reading may come early and still count to the step that follows.
    slack: int = 0

    def slots(self, times: np.ndarray) -> np.ndarray:
        return self.step.floor(times + np.timedelta64(self.slack, "us")) if self.resample else times

    def slot_of(self, edge: Edge) -> Edge:
        return edge._replace(time=self.slots(np.array([edge.time]))[0])


@dataclass(frozen=True)
class _Task:
    """A step that lies across several tasks belongs to the first of them."""

    before: Edge | None
    own: list[Stored]
    rows: int
    # The later runs that begin within this task's last step.
    reaching: list[Stored]


def regrid(runs: list[Run], grid: Grid, storage: Storage, mapper: Map) -> tuple[list[Run], int]:
    """The runs on the grid, and the number of steps that were added for gaps."""
    tasks, done, before = [], 0, None
    for group in batched(runs, lambda run: run.size, RUNS_PER_TASK * storage.run_bytes // 2):
        done += len(group)
        last, reach = grid.slot_of(group[-1].last), done
        while reach < len(runs) and grid.slot_of(runs[reach].first)[:2] == last[:2]:
            reach += 1
        if before is None or before[:2] != last[:2]:
            rows = sum(run.rows for run in group)
            tasks.append(
                _Task(before, [run.stored for run in group], rows, [run.stored for run in runs[done:reach]])
            )
        before = last
    results = list(mapper(partial(_regrid, grid, storage), tasks))
    discard(runs)
    return [run for part, _ in results for run in part], sum(added for _, added in results)


def _regrid(grid: Grid, storage: Storage, task: _Task) -> tuple[list[Run], int]:
    series = concatenate([stored.load() for stored in task.own + task.reaching])
    assert series.times is not None
    times, owners = grid.slots(series.times), series.owners
    before = task.before if task.before and task.before.id == series.ids[0] else None
    begins = np.r_[not before or before.time != times[0], (times[1:] != times[:-1]) | (np.diff(owners) > 0)]
    bounds = np.r_[np.flatnonzero(begins), len(times)]
    merged = _merged(
        replace(series, times=times), bounds[: np.searchsorted(bounds, task.rows) + 1], grid.merge
    )
    gaps = _gaps(merged, before if before and before.id == merged.ids[0] else None, grid.step)
    most = max(1, storage.run_bytes // merged.values[:1].nbytes)
    return RunWriter(storage)(_filled(merged, gaps, bool(before and before.flag), grid.step, most)), int(
        gaps.sum()
    )


def _merged(series: Series, bounds: Sequence[int] | np.ndarray, merge: Merge) -> Series:
    """One row for the rows between each bound and the next. Missing values take no part."""
    starts, stop = np.asarray(bounds[:-1]), bounds[-1]
    merged = series.take(starts)
    if stop - starts[0] == len(starts):
        return merged
    values = series.values[:stop]
    seen = ~np.isnan(values)
    counts = np.add.reduceat(seen, starts, dtype=np.int64)
    if merge in ("mean", "sum"):
        picked = np.add.reduceat(np.where(seen, values, 0), starts)
        picked /= np.maximum(counts, 1) if merge == "mean" else 1
    else:
        pick, neutral = (np.minimum, stop - 1) if merge == "first" else (np.maximum, 0)
        rows = pick.reduceat(np.where(seen, np.arange(stop)[:, None], neutral), starts)
        picked = np.take_along_axis(values, rows, axis=0)
    flags = None if series.flags is None else np.logical_or.reduceat(series.flags[:stop], starts)
    return replace(merged, values=np.where(counts > 0, picked, np.nan), flags=flags)


def _gaps(series: Series, before: Edge | None, step: Step) -> np.ndarray:
    """[row], the steps that are missing before each row."""
    assert series.times is not None
    ticks = step.ticks(np.r_[before.time if before else series.times[0], series.times])
    continues = np.r_[before is not None, np.diff(series.owners) == 0]
    return np.where(continues, np.diff(ticks) // step.size - 1, 0)


def _filled(series: Series, gaps: np.ndarray, flag_before: bool, step: Step, most: int) -> Iterator[Series]:
    """In chunks of at most `most` rows, however long a gap is."""
    places = np.cumsum(gaps + 1) - 1
    for start in range(0, places[-1] + 1, most):
        wanted = np.arange(start, min(start + most, places[-1] + 1))
        following = np.searchsorted(places, wanted)
        chunk, ahead = series.take(following), places[following] - wanted
        assert chunk.times is not None
        empty = ahead > 0
        chunk.values[empty] = np.nan
        chunk.times[empty] = step.advance(chunk.times[empty], -ahead[empty])
        if chunk.flags is not None and series.flags is not None:
            # A gap inside an anomaly does not make two anomalies of it.
            chunk.flags[empty] &= np.r_[flag_before, series.flags][following[empty]]
        yield chunk
