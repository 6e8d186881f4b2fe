"""Meters, counters and other running totals, whose level says only how long they have run."""

import numpy as np

from tsloom.data.datasets.scaling import Scale
from tsloom.data.datasets.split import History
from tsloom.data.store.store import Store

# So many rises without a fall are no chance.
LEAST_RISES = 12
# A reset or a misreading is a fall. A counter with more of them goes round, like any cycle.
MOST_FALLS, RISES_A_FALL = 3, 30
# A series is judged by this many last steps.
STEPS = 16_384
# Of the mean increment. A clock's increments differ by rounding alone, which must not be blown up to 1.
LEAST_DEVIATION = 0.01


def with_totals(scale: Scale, store: Store, rows: np.ndarray, columns: np.ndarray) -> Scale:
    """`scale`, reading as increments whatever is a running total between `rows`, `[2, series]`."""
    mean, std, totals = scale.mean.copy(), scale.std.copy(), scale.totals.copy()
    history = History(store, columns, Scale.identity(len(columns)), rows[1], np.arange(len(mean)), rows[0])
    for series in range(len(mean)):
        values = history.values(series, STEPS)
        moves = np.diff(values, axis=0)
        rises, falls = (moves > 0).sum(0), (moves < 0).sum(0)
        # An increment takes two readings in a row.
        is_dense = 2 * (~np.isnan(moves)).sum(0) >= (~np.isnan(values)).sum(0)
        totals[series] = (
            (rises >= LEAST_RISES) & (falls <= np.minimum(MOST_FALLS, rises // RISES_A_FALL)) & is_dense
        )
        for variable in np.flatnonzero(totals[series]):
            # Each misreading is also a leap, which would set the scale.
            increments = np.sort(moves[moves[:, variable] >= 0, variable])[: -falls[variable] or None]
            mean[series, variable] = increments.mean()
            std[series, variable] = max(increments.std(), LEAST_DEVIATION * increments.mean())
    return Scale(mean, std, totals)
