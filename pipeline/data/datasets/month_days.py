"""Where in its month each step of daily data lies. Months differ in length, so no season can tell."""

import numpy as np

from pipeline.data.datasets.covariates import local_times
from pipeline.data.loading.loader import Arrays
from pipeline.data.loading.windows import WindowBatch, Windows
from pipeline.io.time.calendar import Step

# The last days of a month are counted from its end.
PLACES, LAST_DAYS = 31, 3
NOWHERE = -1


def month_days(windows: Windows, cut: WindowBatch) -> Arrays:
    """A feature, `[batch, step]`, if any window is of days or working days: each one's place in its month."""
    store = windows.store
    own = store.index.frequencies
    frequencies = np.array([(own[series] if own else store.schema.frequency) or "" for series in cut.series])
    steps = {name: Step.of(name) for name in set(frequencies) - {""}}
    daily = {name: step for name, step in steps.items() if step.unit in ("D", "B") and step.size == 1}
    if not daily or (times := local_times(store, cut.rows)) is None:
        return {}
    places = np.full(times.shape, NOWHERE)
    for name, step in daily.items():
        # Dates are slow to take apart, and the windows of a batch share many.
        days, which = np.unique(times[frequencies == name].astype("datetime64[D]"), return_inverse=True)
        places[frequencies == name] = _places(days, step)[which]
    return {"month_day": places}


def _places(days: np.ndarray, step: Step) -> np.ndarray:
    month = days.astype("datetime64[M]")
    before, last = (step.ticks((month + ahead).astype("datetime64[D]") - 1) for ahead in (0, 1))
    ticks = step.ticks(days)
    return np.where(last - ticks < LAST_DAYS, PLACES - 1 - (last - ticks), (ticks - before - 1).clip(0))
