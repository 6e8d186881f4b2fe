"""Inputs that make a forecast look sound although it is not."""

import numpy as np

from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.models.interface import ForecastInputs

LAST_VALUE = "A series ends far from all its earlier values, which may be a new level or an error to blank"
FAR_PLAN = "A covariate's future values lie far from all its past ones. Check their units"
NEW_PLAN = "A covariate changes in the steps ahead but never did before, so its past cannot show its effect"
NO_PLAN = "A covariate has no values for the steps ahead, so they count as unknown (see `future`)"
BLANK_PLAN = "A covariate is blank in some of the steps ahead, where it counts as unknown"
BLANK_PAST = "A covariate is blank in some past steps, where it counts as unknown"
MOSTLY_ZERO = (
    "Demand is sparse, so the median is mostly 0, and adds up to far less than will be sold. "
    "For a forecast that adds up, ask for the `mean`"
)
NO_YEAR = (
    "A forecast runs over a month, but the steps that are read span no year, so it lacks the year's seasons. "
    "To have them, forecast days with `resample`"
)
# Far is this many times the past's range beyond it, if the past has that many values.
FAR, LEAST_VALUES = 3, 12
# So many steps cannot yet tell a new level from an interruption.
UNSETTLED = 3
LEAP_YEAR = 366
RECENT = 100


def caveats_of(inputs: ForecastInputs, context: int, ends: np.ndarray) -> dict[str, np.ndarray]:
    """For each caveat, `[row]`: where it applies. Of each row's `ends` steps, `context` are read."""
    past, known = inputs.past[:, -context:], inputs.is_known
    caveats = {LAST_VALUE: _beyond(past[:, -1:], past[:, :-UNSETTLED])[0] & inputs.is_target}
    year = Seasonality.of(inputs.frequency).year
    if max(context, LEAP_YEAR) < year < 12 * inputs.horizon:
        caveats[NO_YEAR] = (ends >= min(year, HISTORY_STEPS)) & inputs.is_target
    if known.any():
        far, new = _beyond(inputs.future, past)
        caveats |= {FAR_PLAN: far, NEW_PLAN: new}
    return caveats


def blanks_of(inputs: ForecastInputs, context: int) -> dict[str, np.ndarray]:
    """For each kind of blank in a covariate, `[row]`: where it is. A gap in the whole series is none."""
    if inputs.is_target.all():
        return {}
    unseen, owners = np.isnan(inputs.past[:, -context:]), np.unique(inputs.groups, return_inverse=True)[1]
    observed = np.zeros((owners.max() + 1, unseen.shape[1]), bool)
    np.logical_or.at(observed, owners[inputs.is_target], ~unseen[inputs.is_target])
    ahead = np.isnan(inputs.future) & (inputs.is_known & observed[owners].any(axis=1))[:, None]
    return {
        NO_PLAN: ahead.all(axis=1),
        BLANK_PLAN: ahead.any(axis=1) & ~ahead.all(axis=1),
        BLANK_PAST: ~inputs.is_target & (unseen & observed[owners]).any(axis=1),
    }


def mostly_zero(inputs: ForecastInputs, medians: np.ndarray) -> np.ndarray:
    """`[row]`: the targets that are mostly zero, and whose `medians` come to under half of recent demand."""
    recent, rows = inputs.targets[:, -RECENT:], inputs.is_target.copy()
    count = (~np.isnan(recent)).sum(axis=1)
    sparse = (2 * (recent == 0).sum(axis=1) >= count) & ~(recent < 0).any(axis=1)
    demand = np.nansum(recent, axis=1)
    rows[inputs.is_target] = sparse & (demand > 0) & (2 * medians.mean(axis=1) * count < demand)
    return rows


def _beyond(given: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether any of `given` is far from its row of `past`; and whether it is that row's first change."""
    low, high = (extreme.reduce(past, axis=1, initial=np.nan) for extreme in (np.fmin, np.fmax))
    enough = (~np.isnan(past)).sum(axis=1) >= LEAST_VALUES
    distance = np.fmax.reduce(np.maximum(low[:, None] - given, given - high[:, None]), axis=1)
    return enough & (high > low) & (distance > FAR * (high - low)), (high == low) & (distance > 0)
