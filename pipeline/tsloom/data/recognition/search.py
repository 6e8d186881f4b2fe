"""Finding excerpts in a store, whatever its columns are called and however its numbers were rounded."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsloom.config.info import Excerpt
from tsloom.data.datasets.times import is_timed
from tsloom.data.recognition.fingerprint import variety
from tsloom.data.store.store import Store

# Values agree within this share of their excerpt's deviation.
TOLERANCE = 0.03
# An excerpt with fewer different values turns up by accident, so its series and time must agree too.
TELLING = 6
# A copy may be in another time zone.
_ZONES, _ZONE_STEP = np.timedelta64(26, "h"), np.timedelta64(15, "m")


class Hit(NamedTuple):
    excerpt: Excerpt
    series: int
    # How much later it lies in the store than it did, in steps and in time.
    steps: int
    time: np.timedelta64


class Place(NamedTuple):
    """A segment of one variable in the store."""

    series: int
    step: int
    values: np.ndarray

    def contradicts(self, excerpt: Excerpt) -> bool:
        """A gap contradicts nothing."""
        run = _run_of(excerpt)
        return len(run) != len(self.values) or bool((np.abs(self.values - run) > _slack(run)).any())


def find_excerpts(store: Store, excerpts: Sequence[Excerpt]) -> list[Hit | None]:
    """The likeliest place of each."""
    found: defaultdict[int, list[np.ndarray]] = defaultdict(list)
    wanted = [_run_of(excerpt) for excerpt in excerpts]
    for rows, values in store.scan() if excerpts else ():
        flat = values.T.ravel()
        order = np.argsort(flat)
        ascending = flat[order]
        for number, run in enumerate(wanted):
            found[number].append(rows[_occurrences(run, flat, order, ascending, len(rows))])
    return [
        _likeliest(store, excerpt, np.concatenate(found[number]), variety(wanted[number]) >= TELLING)
        for number, excerpt in enumerate(excerpts)
    ]


def _run_of(excerpt: Excerpt) -> np.ndarray:
    return np.array(excerpt.values.split(), float)


def _slack(run: np.ndarray) -> float:
    return TOLERANCE * float(np.nanstd(run))


def _occurrences(
    run: np.ndarray, flat: np.ndarray, order: np.ndarray, ascending: np.ndarray, rows: int
) -> np.ndarray:
    """The rows at which `run` begins in any column. Its rarest values are looked for first."""
    slack, steps = _slack(run), np.flatnonzero(~np.isnan(run))
    low, high = np.searchsorted(ascending, [run[steps] - slack, run[steps] + slack])
    first, *others = np.argsort(high - low)
    places = order[low[first] : high[first]]
    row = places % rows - steps[first]
    places = places[(row >= 0) & (row + len(run) <= rows)] - steps[first]
    for step in steps[others]:
        if len(places):
            places = places[np.abs(flat[places + step] - run[step]) <= slack]
    return places % rows


def _likeliest(store: Store, excerpt: Excerpt, rows: np.ndarray, telling: bool) -> Hit | None:
    if not len(rows):
        return None
    series = np.searchsorted(store.index.starts, rows, side="right") - 1
    steps, times = rows - store.index.starts[series] - excerpt.step, np.zeros(len(rows), "timedelta64[us]")
    timed = bool(excerpt.times) and is_timed(store)
    if timed:
        times = store.take("times", rows) - np.datetime64(excerpt.times[0], "us")
    renamed = store.index.ids.take(series).to_numpy(zero_copy_only=False) != excerpt.series
    possible = (np.abs(times) <= _ZONES) & (times % _ZONE_STEP == np.timedelta64(0))
    if not telling:
        possible &= (~renamed | (len(store.index.ids) == 1)) & ((times if timed else steps).astype(int) == 0)
    best = np.lexsort((np.abs(steps), np.abs(times), renamed, ~possible))[0]
    return Hit(excerpt, int(series[best]), int(steps[best]), times[best]) if possible[best] else None
