"""Between the steps of a store's series and their times."""

import numpy as np

from tsloom.data.store.store import Store
from tsloom.io.time.zones import in_zone


def is_timed(store: Store) -> bool:
    return "times" in store.manifest.columns


def times_at(store: Store, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return store.take("times", store.index.starts[series] + steps)


def steps_before(store: Store, times: np.ndarray) -> np.ndarray:
    """How many steps of each series lie before its own one of `times`."""
    starts, counts = store.index.starts, np.zeros(len(times), np.int64)
    for rows, theirs in store.scan("times"):
        series = np.searchsorted(starts, rows, side="right") - 1
        counts += np.bincount(series[theirs < times[series]], minlength=len(times))
    return counts


def period_of(store: Store, bounds: np.ndarray) -> dict[str, str | int]:
    """The `start` and `end` of the rows within `bounds`, `[2, series]`: as times, or else as steps."""
    if not len(series := np.flatnonzero(bounds[0] < bounds[1])):
        return {}
    first, last = bounds[0, series], bounds[1, series] - 1
    if not is_timed(store):
        return {"start": int(first.min()), "end": int(last.max())}
    edges = np.array([times_at(store, series, first).min(), times_at(store, series, last).max()])
    start, end = in_zone(edges, store.schema.timezone)
    return {"start": start.isoformat(), "end": end.isoformat()}
