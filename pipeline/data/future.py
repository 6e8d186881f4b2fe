"""Lengthening series by the steps that a forecast will fill."""

import numpy as np
import pandas as pd

from pipeline.data.store import MemoryStore, Store
from pipeline.readers.series import Schema, Series


def with_future(store: Store, horizon: int) -> MemoryStore:
    """Each series followed by `horizon` missing steps, with their timestamps."""
    index = store.index
    rows, ends = np.arange(store.bounds[-1]), index.starts + index.lengths
    places = np.repeat(ends, horizon)
    values, times = np.insert(store.take("values", rows), places, np.nan, axis=0), None
    if "times" in store.manifest.columns:
        lasts, which = np.unique(store.take("times", ends - 1), return_inverse=True)
        futures = np.stack([_following(last, horizon, store.schema) for last in lasts])
        times = np.insert(store.take("times", rows), places, futures[which].ravel())
    return MemoryStore(store.schema, Series(index.ids.to_pylist(), index.lengths + horizon, values, times))


def _following(last: np.datetime64, count: int, schema: Schema) -> np.ndarray:
    start = pd.Timestamp(last, tz="UTC").tz_convert(schema.timezone or "UTC")
    times = pd.date_range(start, periods=count + 1, freq=schema.frequency, unit="us")
    return times[times > start][:count].tz_convert(None).to_numpy()
