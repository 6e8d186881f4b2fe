"""Putting sorted runs on a regular grid: rows of one step merge, and gaps become steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from tsloom.common.errors import UserError
from tsloom.config.source import Merge
from tsloom.io.assembly.runs import Edge, Map, Run, RunWriter, Storage, Stored, discard, members_of
from tsloom.io.limits import batched
from tsloom.io.series import Series, concatenate
from tsloom.io.time.calendar import Step


@dataclass(frozen=True)
class Grid:
    steps: tuple[Step, ...]
    merge: Merge
    # [variable], the values of a step that has no row, and whether they stand for categories.
    absent: np.ndarray
    categorical: np.ndarray
    resample: bool = False
    check: bool = False
    # Microseconds by which a reading may come early and still count to the step that follows.
    slack: int = 0
    # [series], which of the steps each has, if there are several.
    groups: np.ndarray | None = None
    # [series, 2], the last step that has a row, and the step up to which the series is continued.
    ends: np.ndarray | None = None
    # [series, 2], steps whose values are left out, or NaT.
    incomplete: np.ndarray | None = None

    def slots(self, times: np.ndarray) -> np.ndarray:
        return self.steps[0].floor(times + np.timedelta64(self.slack, "us")) if self.resample else times

    def slot_of(self, edge: Edge) -> Edge:
        return edge._replace(time=self.slots(np.array([edge.time]))[0])

    def part(self, series: slice) -> "Grid":
        """The grid of some of the series."""
        own = {name: getattr(self, name) for name in ("groups", "ends", "incomplete")}
        return replace(self, **{name: column[series] for name, column in own.items() if column is not None})

    def by_step(self, owners: np.ndarray) -> Iterator[tuple[Step, np.ndarray | slice]]:
        """Each step, and which of these series have it."""
        for group, step in enumerate(self.steps):
            yield step, slice(None) if self.groups is None else self.groups[owners] == group


def regrid(runs: list[Run], grid: Grid, storage: Storage, mapper: Map) -> tuple[list[Run], int]:
    """The runs on the grid, and how many steps gaps added. A step across tasks goes to the first."""
    tasks, done, before, members = list[object](), 0, None, members_of(runs)
    for group in batched(runs, lambda run: run.size, storage.task_bytes // 2):
        first, done = members[done][0], done + len(group)
        last, stop = grid.slot_of(group[-1].last), done
        while stop < len(runs) and grid.slot_of(runs[stop].first)[:2] == last[:2]:
            stop += 1
        if before is None or before[:2] != last[:2]:
            part = grid.part(slice(first, members[done - 1][-1] + 1))
            pieces = [run.stored for run in (*group, *runs[done:stop])]
            tasks.append((part, before, pieces, sum(run.rows for run in group)))
        before = last
    results = list(mapper(partial(_regrid, storage), tasks))
    discard(runs)
    return [run for part, _ in results for run in part], sum(added for _, added in results)


def _regrid(storage: Storage, task: tuple[Grid, Edge | None, list[Stored], int]) -> tuple[list[Run], int]:
    """A task has its grid, the row before it, its pieces, and how many of their rows are its own."""
    (grid, before, _, rows), series = task, concatenate([stored.load() for stored in task[2]])
    times, owners = grid.slots(series.dates), series.owners
    before = before if before and before.id == series.ids[0] else None
    begins = np.r_[not before or before.time != times[0], (times[1:] != times[:-1]) | (np.diff(owners) > 0)]
    bounds = np.r_[np.flatnonzero(begins), len(times)]
    grid = grid.part(slice(owners[bounds[0]], None))
    merged = _merged(replace(series, times=times), bounds[: np.searchsorted(bounds, rows) + 1], grid)
    longer = _continued(merged, grid)
    gaps = _gaps(longer, before if before and before.id == merged.ids[0] else None, grid)
    most = max(1, storage.run_bytes // merged.values[:1].nbytes)
    runs = RunWriter(storage)(_filled(longer, gaps, bool(before and before.flag), grid, most))
    return runs, sum(run.rows for run in runs) - len(merged.values)


def _merged(series: Series, bounds: np.ndarray, grid: Grid) -> Series:
    """One row for the rows between each bound and the next. Missing values take no part."""
    starts, stop = bounds[:-1], bounds[-1]
    merged = series.take(starts)
    if stop - starts[0] == len(starts):
        return merged
    slots = pd.DataFrame(series.values[starts[0] : stop]).groupby(np.repeat(starts, np.diff(bounds)))
    values = np.array(slots.sum(min_count=1) if grid.merge == "sum" else slots.agg(grid.merge), order="C")
    if grid.merge in ("mean", "sum"):
        # Categories do not add up. Any of them outranks "none", which is 0.
        values[:, grid.categorical] = np.fmax.reduceat(series.values[:stop, grid.categorical], starts)
    flags = None if series.flags is None else np.logical_or.reduceat(series.flags[:stop], starts)
    for name, texts in merged.texts.items():
        differs = series.texts[name][starts[0] : stop] != np.repeat(texts, np.diff(bounds))
        texts[np.logical_or.reduceat(differs, starts - starts[0])] = ""
    return replace(merged, values=values, flags=flags)


def _continued(series: Series, grid: Grid) -> Series:
    """With an empty last row for each series that stops before its end."""
    if grid.ends is None:
        return series
    lasts, (stops, ends) = np.cumsum(series.lengths) - 1, grid.ends[: len(series.ids)].T
    short = (series.dates[lasts] == stops) & (stops < ends)
    rows = np.insert(np.arange(len(series.values)), lasts[short] + 1, lasts[short])
    longer, added = series.take(rows), np.r_[False, np.diff(rows) == 0]
    longer.dates[added] = ends[short]
    _empty(longer, added, grid, False)
    return longer


def _gaps(series: Series, before: Edge | None, grid: Grid) -> np.ndarray:
    """[row], the steps that are missing before each row."""
    owners, gaps = series.owners, np.zeros(len(series.dates), np.int64)
    previous = np.r_[before.time if before else series.dates[0], series.dates[:-1]]
    previous = np.where(np.diff(owners, prepend=0) == 0, previous, series.dates)
    for step, rows in grid.by_step(owners):
        if grid.check and step.between(previous[rows], series.dates[rows]) is None:
            raise UserError(f"The time steps are uneven, though most are {step.name}. Set `resample` to it.")
        gaps[rows] = (step.ticks(series.dates[rows]) - step.ticks(previous[rows])) // step.size - 1
    return np.maximum(gaps, 0)


def _filled(series: Series, gaps: np.ndarray, flag_before: bool, grid: Grid, most: int) -> Iterator[Series]:
    """In chunks of at most `most` rows, however long a gap is."""
    places, owners = np.cumsum(gaps + 1) - 1, series.owners
    follows_flag = np.r_[flag_before, np.zeros(len(gaps), bool) if series.flags is None else series.flags]
    for start in range(0, places[-1] + 1, most):
        wanted = np.arange(start, min(start + most, places[-1] + 1))
        following = np.searchsorted(places, wanted)
        chunk, ahead = series.take(following), places[following] - wanted
        empty = np.flatnonzero(ahead)
        # A gap inside an anomaly does not make two anomalies of it.
        _empty(chunk, empty, grid, follows_flag[following[empty]])
        for step, rows in grid.by_step(owners[following[empty]]):
            chunk.dates[empty[rows]] = step.advance(chunk.dates[empty[rows]], -ahead[empty[rows]])
        if grid.incomplete is not None:
            partial_sums = (grid.incomplete[owners[following]] == chunk.dates[:, None]).any(axis=1)
            chunk.values[np.ix_(partial_sums, ~grid.categorical)] = np.nan
        yield chunk


def _empty(series: Series, rows: np.ndarray, grid: Grid, flagged: np.ndarray | bool) -> None:
    series.values[rows] = grid.absent
    if series.flags is not None:
        series.flags[rows] &= flagged
    for texts in series.texts.values():
        texts[rows] = ""
