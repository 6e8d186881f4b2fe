"""Inputs that make a forecast look sound although it is not."""

import numpy as np

from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.datasets.split import Split

LAST_VALUE = "A series ends far from all its earlier values, which may be a new level or an error to blank"
FAR_PLAN = "A covariate's future values lie far from all its past ones. Check their units"
NEW_PLAN = "A covariate changes in the steps ahead but never did before, so its past cannot show its effect"
NO_YEAR = (
    "A forecast runs over a month, but the steps that are read span no year, so it lacks the year's seasons. "
    "To have them, forecast days with `resample`"
)
# Far is this many times the past's range beyond it, if the past has that many values.
FAR, LEAST_VALUES = 3, 12
# So many steps cannot yet tell a new level from an interruption.
UNSETTLED = 3
LEAP_YEAR = 366


def caveats_of(split: Split) -> dict[str, np.ndarray]:
    """For each caveat, `[series, variable]`: where it applies."""
    info, store = split.info, split.windows.store
    values = store.take("values", np.arange(store.bounds[-1]))[:, split.windows.columns].astype(float)
    ends = store.index.starts + split.history.ends
    starts, places = np.maximum(store.index.starts, ends - info.context), np.arange(len(info.variables))

    def beyond(given: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether `given`, `[series, step, variable]`, is far from the rows before `stops`; or new."""
        bounds = np.column_stack([starts, stops]).ravel()
        low, high = (extreme.reduceat(values, bounds)[::2] for extreme in (np.fmin, np.fmax))
        enough = np.add.reduceat(~np.isnan(values), bounds, dtype=int)[::2] >= LEAST_VALUES
        distance = np.fmax.reduce(np.maximum(low[:, None] - given, given - high[:, None]), axis=1)
        return enough & (high > low) & (distance > FAR * (high - low)), (high == low) & (distance > 0)

    last, _ = beyond(values[ends - 1, None], np.maximum(starts, ends - UNSETTLED))
    caveats = {LAST_VALUE: last & (places < info.targets)}
    year = Seasonality.of(info.frequency).year
    if max(info.context, LEAP_YEAR) < year < 12 * info.horizon:
        caveats[NO_YEAR] = (split.history.ends >= min(year, HISTORY_STEPS))[:, None] & (places < info.targets)
    if info.covariates:
        far, new = beyond(values[ends[:, None] + np.arange(info.horizon)], ends)
        is_covariate = places >= len(places) - info.covariates
        caveats |= {FAR_PLAN: far & is_covariate, NEW_PLAN: new & is_covariate}
    return caveats
