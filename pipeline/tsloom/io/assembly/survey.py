"""Passes over sorted runs that look at each series by itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsloom.io.assembly.runs import Map, Run, members_of, spacing_of
from tsloom.io.series import Series
from tsloom.io.time.calendar import MONDAY, Step
from tsloom.io.time.dates import DAY, NOT_A_TIME, SECOND
from tsloom.io.time.spacing import Spacing
from tsloom.io.time.zones import to_wall

_FAR = np.iinfo(np.int64).max


class Extents(NamedTuple):
    """Each is `[series]`."""

    first: np.ndarray
    last: np.ndarray
    rows: np.ndarray
    # Microseconds between the closest two different times.
    shortest: np.ndarray
    # A bit for each weekday, and for each hour of the day, that has a row.
    weekdays: np.ndarray
    hours: np.ndarray

    def joined(self, starts: np.ndarray) -> "Extents":
        """The entries from each start to the next, as one series."""
        apart = (self.first[1:] - self.last[:-1]).view(np.int64)
        apart = np.r_[_FAR, np.where(apart > 0, apart, _FAR)]
        apart[starts] = _FAR
        return Extents(
            self.first[starts],
            self.last[np.r_[starts[1:], len(self.last)] - 1],
            np.add.reduceat(self.rows, starts),
            np.minimum.reduceat(np.minimum(self.shortest, apart), starts),
            np.bitwise_or.reduceat(self.weekdays, starts),
            np.bitwise_or.reduceat(self.hours, starts),
        )


@dataclass
class Survey:
    runs: list[Run]
    zone: str | None
    mapper: Map

    def __post_init__(self) -> None:
        self.members, self.spacing = members_of(self.runs), spacing_of(self.runs, self.zone)
        self.series = int(self.members[-1][-1]) + 1

    def each(self, work: Callable[..., Any], *columns: np.ndarray) -> list[Any]:
        """`work` on the series of each run, and on their entries in `columns`, which are `[series]`."""
        entries = ([column[members] for column in columns] for members in self.members)
        return list(self.mapper(partial(_on_loaded, work), list(zip(self.runs, entries, strict=True))))

    @cached_property
    def extents(self) -> Extents:
        pieces = Extents(*map(np.concatenate, zip(*self.each(partial(_extents, self.zone)), strict=True)))
        return pieces.joined(np.flatnonzero(np.diff(np.concatenate(self.members), prepend=-1)))

    def spacings(self, groups: np.ndarray) -> list[Spacing]:
        """The spacing within each group of series. `groups` is `[series]`, numbered from 0."""
        parts = self.each(partial(_spacings, self.zone), groups)
        for members, (run, following) in zip(self.members[1:], pairwise(self.runs), strict=True):
            if run.last.id == following.first.id:
                joint = Spacing.of(np.array([run.last.time]), np.array([following.first.time]), self.zone)
                parts.append({int(groups[members[0]]): joint})
        return [reduce(add, (part[at] for part in parts if at in part)) for at in range(groups.max() + 1)]

    def incomplete_readings(self, own: Step, period_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[series, 2], the first and the last period of series on a step of their `own`; NaT for a whole one.

        The sum over a period that the data covers only in part would pass for a collapse.
        """
        edges = np.stack([self.extents.first, self.extents.last], axis=1)
        beyond = own.advance(edges.ravel(), np.tile([-1, 1], len(edges)))
        periods, outer = (period_of(times).reshape(-1, 2) for times in (edges.ravel(), beyond))
        judged = (periods[:, 0] != periods[:, 1]) & (self.extents.shortest < 1.5 * own.microseconds)
        return np.where((periods == outer) & judged[:, None], periods, NOT_A_TIME)

    def incomplete_events(self, step: Step) -> np.ndarray:
        """The same for events: the table's first or last period, if far more silent than the others."""
        parts = pd.concat(self.each(partial(_periods, step)))
        periods = parts.groupby(level=0).agg({"first": "min", "last": "max"})
        names, found = periods.index.to_numpy(), np.full(2, NOT_A_TIME)
        if len(periods) > 2:
            starts, ends = step.start(names), step.start(step.advance(names, np.ones(len(names), np.int64)))
            silences = (periods["first"].to_numpy() - starts, ends - periods["last"].to_numpy())
            for at, silence in zip((0, -1), silences, strict=True):
                shares = silence / (ends - starts)
                if shares[at] > 1.25 * np.quantile(shares[1:-1], 0.95, method="higher") + 0.05:
                    found[at] = names[at]
        return np.broadcast_to(found, (self.series, 2))


def _on_loaded(work: Callable[..., Any], task: tuple[Run, list[np.ndarray]]) -> Any:
    return work(task[0].stored.load(), *task[1])


def _extents(zone: str | None, series: Series) -> Extents:
    times, ones = series.dates, np.ones(len(series.dates), np.int64)
    days, clock = np.divmod((to_wall(times, zone) - MONDAY).view(np.int64), DAY)
    rows = Extents(times, times, ones, _FAR * ones, 1 << days % 7, 1 << clock // (3600 * SECOND))
    return rows.joined(np.cumsum(series.lengths) - series.lengths)


def _spacings(zone: str | None, series: Series, groups: np.ndarray) -> dict[int, Spacing]:
    before, after, owners = series.dates[:-1], series.dates[1:], series.owners
    of_pair = np.where(np.diff(owners) == 0, groups[owners[1:]], -1)
    return {at: Spacing.of(before[of_pair == at], after[of_pair == at], zone) for at in set(groups.tolist())}


def _periods(step: Step, series: Series) -> pd.DataFrame:
    """The `first` and `last` time of any series in each step that has a row."""
    return pd.Series(series.dates).groupby(step.floor(series.dates)).agg(first="min", last="max")
