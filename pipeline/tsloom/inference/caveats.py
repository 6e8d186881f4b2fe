"""Inputs that make a forecast look sound although it is not."""

import numpy as np

from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.models.interface import ForecastInputs

LAST_VALUE = "A series ends far from all its earlier values, which may be a new level or an error to blank"
FAR_PLAN = "A covariate's future values lie far from all its past ones. Check their units"
NEW_PLAN = "A covariate changes in the steps ahead but never did before, so its past cannot show its effect"
NO_PLAN = "A covariate has no values for the steps ahead, so only its past is read. Give them with --future"
NO_YEAR = (
    "A forecast runs over a month, but the steps that are read span no year, so it lacks the year's seasons. "
    "To have them, forecast days with `resample`"
)
# Far is this many times the past's range beyond it, if the past has that many values.
FAR, LEAST_VALUES = 3, 12
# So many steps cannot yet tell a new level from an interruption.
UNSETTLED = 3
LEAP_YEAR = 366


def caveats_of(inputs: ForecastInputs, context: int, ends: np.ndarray) -> dict[str, np.ndarray]:
    """For each caveat, `[row]`: where it applies. Of each row's `ends` steps, `context` are read."""
    past, known = inputs.past[:, -context:], inputs.is_known
    caveats = {LAST_VALUE: _beyond(past[:, -1:], past[:, :-UNSETTLED])[0] & inputs.is_target}
    year = Seasonality.of(inputs.frequency).year
    if max(context, LEAP_YEAR) < year < 12 * inputs.horizon:
        caveats[NO_YEAR] = (ends >= min(year, HISTORY_STEPS)) & inputs.is_target
    if known.any():
        far, new = _beyond(inputs.future, past)
        caveats |= {FAR_PLAN: far, NEW_PLAN: new, NO_PLAN: known & np.isnan(inputs.future).all(axis=1)}
    return caveats


def _beyond(given: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether any of `given` is far from its row of `past`; and whether it is that row's first change."""
    low, high = (extreme.reduce(past, axis=1, initial=np.nan) for extreme in (np.fmin, np.fmax))
    enough = (~np.isnan(past)).sum(axis=1) >= LEAST_VALUES
    distance = np.fmax.reduce(np.maximum(low[:, None] - given, given - high[:, None]), axis=1)
    return enough & (high > low) & (distance > FAR * (high - low)), (high == low) & (distance > 0)
