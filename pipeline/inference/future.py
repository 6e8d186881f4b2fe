"""Lengthening series by the steps that a forecast will fill."""

import numpy as np

from pipeline.data.store.store import MemoryStore, Store
from pipeline.errors import UserError
from pipeline.io.series import Series
from pipeline.io.time.calendar import Step


def with_future(store: Store, horizon: int) -> MemoryStore:
    """Each series followed by `horizon` missing steps, with their timestamps."""
    past = store.series()
    ends = np.cumsum(past.lengths)
    places = np.repeat(ends, horizon)
    times = None
    if past.times is not None:
        if not store.schema.frequency:
            raise UserError("The times do not show a step, so the next is unknown. Set `frequency`.")
        step = Step.of(store.schema.frequency, store.schema.timezone)
        ahead = np.tile(np.arange(1, horizon + 1), len(ends))
        times = np.insert(past.times, places, step.advance(past.times[places - 1], ahead))
    values = np.insert(past.values, places, np.nan, axis=0)
    flags = None if past.flags is None else np.insert(past.flags, places, False)
    longer = Series(past.ids, past.lengths + horizon, values, times, past.labels, flags, past.static)
    return MemoryStore(store.schema, longer, store.manifest.fingerprint)
