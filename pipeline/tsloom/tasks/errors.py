"""Errors on scaled values, kept apart by signal: one variable of one series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsloom.common.metrics import seasonal_error
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays

# The train split gives no scale for values that lie this many of its deviations from its mean.
FAR = 100.0
# A signal's scale is judged by at most this many last steps of the train split.
SCALE_STEPS = 65_536
_SUMS = ("squared", "absolute", "count", "size")


def record_errors(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
    """Sums over the steps, `[window, target]`."""
    series, scored = arrays["series"], ~np.isnan(arrays["target"])
    target, values = (
        split.rescaled(part.astype(np.float64), series) for part in (arrays["target"], output["values"])
    )
    errors = np.where(scored, values - target, 0)
    return {
        "series": series,
        "squared": np.square(errors).sum(1),
        "absolute": np.abs(errors).sum(1),
        "count": scored.sum(1),
        "size": np.nansum(np.square(target), 1),
    }


@dataclass(frozen=True)
class Errors:
    series: np.ndarray
    # Sums, each `[series, target]`.
    squared: np.ndarray
    absolute: np.ndarray
    count: np.ndarray
    # The signals that make up the headline. Which they are does not depend on the model.
    counted: np.ndarray

    @classmethod
    def of(cls, split: Split, records: Arrays) -> "Errors":
        """A signal without a scale would count in the data's own units, and swamp all the others."""
        firsts = np.flatnonzero(np.diff(records["series"], prepend=-1))
        series = records["series"][firsts]
        squared, absolute, count, size = (np.add.reduceat(records[name], firsts) for name in _SUMS)
        counted = (count > 0) & (size <= FAR**2 * count) & ~constant_signals(split, series, count.shape[1])
        return cls(series, squared, absolute, count, counted if counted.any() else count > 0)

    def metrics(self) -> dict[str, float]:
        if not (count := self.count[self.counted].sum()):
            return {}
        mse, left_out = self.squared[self.counted].sum() / count, ((self.count > 0) & ~self.counted).sum()
        metrics = {"mse": mse, "mae": self.absolute[self.counted].sum() / count, "loss": mse}
        return metrics | ({"left_out": left_out} if left_out else {})

    def table(self, split: Split, **more: np.ndarray) -> pd.DataFrame:
        """A row for each signal that was scored. `more` adds columns."""
        series, targets = scored = np.nonzero(self.count)
        return pd.DataFrame(
            {
                "id": split.ids(self.series[series]),
                "variable": np.array(split.info.variables)[targets],
                "mse": self.squared[scored] / self.count[scored],
                "mae": self.absolute[scored] / self.count[scored],
                **{name: column[scored] for name, column in more.items()},
                "values": self.count[scored],
                "counted": self.counted[scored],
            }
        )


def seasonal_errors(split: Split, series: np.ndarray) -> np.ndarray:
    """`[series, target]`: MASE's scale, from the train split. A signal that repeats exactly has NaN."""
    history, info = split.reference, split.info
    pasts = (history.values(twin, SCALE_STEPS)[:, : info.targets].T for twin in history.twins[series])
    scales = np.stack([seasonal_error(past, info.season) for past in pasts])
    return np.where(scales > 1e-9, scales, np.nan)


def constant_signals(split: Split, series: np.ndarray, targets: int) -> np.ndarray:
    """`[series, target]`: where the train split has one value or none. Their scale is exactly 1."""
    history = split.reference
    twins = history.twins[series]
    constant = history.scale.select(twins).std[:, :targets] == 1
    if len(history.scale.std) < len(history.ends):  # Cases, which share one scale.
        return constant & False
    for row in np.flatnonzero(constant.any(1)):
        past = pd.DataFrame(history.values(twins[row], SCALE_STEPS)[:, :targets])
        constant[row] &= ~(past.std() > 1e-6).to_numpy()
    return constant
