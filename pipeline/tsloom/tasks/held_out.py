"""A model's forecasts of validation windows, kept so that fits to them need no further run of the model."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tsloom.common.metrics import pinball
from tsloom.config.job import Metric
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.tasks.errors import constant_signals, seasonal_errors
from tsloom.tasks.quantiles import BAND, DECILES, at_levels, covers

# The validation split is cut into at most this many periods, none shorter than the horizon.
MOST_PERIODS = 12
# So many values are kept at most for each quantile level, unless that leaves too few windows.
MOST_VALUES, LEAST_WINDOWS = 400_000, 8

# From a batch and a model's output, `[window, fit, step, target]`: the way to each other forecast.
Shifts = Callable[[Split, Arrays, Arrays], np.ndarray]


@dataclass(frozen=True)
class HeldOut:
    # `values` and `floor` are `[window, step, target]`, and `quantiles` has the level before those.
    output: Arrays
    actual: np.ndarray
    shifts: np.ndarray
    # By metric, `[window, 1, target]`: the factor on each loss, which is 0 for a signal without a scale.
    weights: dict[Metric, np.ndarray]
    series: np.ndarray
    # `[window]`: how many whole horizons lie between the start of the split and its origin.
    horizons: np.ndarray

    @classmethod
    def of(
        cls, loader: Loader, collect: Collect, limit: int | None, shifts: Shifts | None = None
    ) -> "HeldOut":
        """The forecasts from up to `limit` origins, spread over the split."""

        def record(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
            values = output["values"]
            kept = {name: arrays[name] for name in ("target", "series", "ends")} | {
                "values": values,
                "floor": np.broadcast_to(output.get("floor", np.float32(-np.inf)), values.shape),
                "shifts": shifts(split, arrays, output) if shifts else values[:, None][:, :0],
            }
            if "quantiles" in output:
                kept["quantiles"] = output["quantiles"].swapaxes(0, 1)
                kept["levels"] = np.tile(output["levels"], (len(values), 1))
            return kept

        info = loader.info
        most = max(LEAST_WINDOWS, MOST_VALUES // (info.horizon * info.targets))
        found = collect(loader, record, loader.numbers(min(limit or most, most)))
        output, series = {name: found[name] for name in ("values", "floor")}, found["series"]
        if "quantiles" in found:
            output |= {"quantiles": found["quantiles"].swapaxes(0, 1), "levels": found["levels"][0]}
        origins = found["ends"] - info.horizon - loader.rows[0, series * (loader.rows.shape[1] > 1)]
        weights = _weights(loader, series)
        return cls(output, found["target"], found["shifts"], weights, series, origins // info.horizon)

    @property
    def periods(self) -> np.ndarray:
        """`[window]`, counted from 0. Errors within a period go together, even in different series."""
        _, places = np.unique(self.horizons, return_inverse=True)
        count = places.max() + 1
        return places * min(count, MOST_PERIODS) // count

    @property
    def separate_horizons(self) -> int:
        """How many of the windows do not overlap."""
        return np.unique([self.series, self.horizons], axis=1).shape[1]

    def folds(self) -> np.ndarray:
        """`[window]`, a mask of the later half of the periods, or of the series if there is one period."""
        groups = self.periods if self.periods.any() else np.unique(self.series, return_inverse=True)[1]
        return groups > groups.max() // 2

    def take(self, windows: np.ndarray) -> "HeldOut":
        output = {
            name: part if name == "levels" else part[..., windows, :, :] for name, part in self.output.items()
        }
        weights = {metric: part[windows] for metric, part in self.weights.items()}
        actual, shifts = self.actual[windows], self.shifts[windows]
        return HeldOut(output, actual, shifts, weights, self.series[windows], self.horizons[windows])

    def with_output(self, output: Arrays) -> "HeldOut":
        return replace(self, output=output)

    def losses(self, metric: Metric) -> np.ndarray:
        """`[window, target]`, summed over the steps."""
        actual, output = self.actual, self.output
        errors = np.square(actual - output["values"]) if metric == "mse" else quantile_losses(actual, output)
        return np.where(np.isnan(actual), 0, errors * self.weights[metric]).sum(axis=1)

    def counts(self, metric: Metric) -> np.ndarray:
        """`[window, target]`: how many values each of `losses` is the sum of."""
        return (~np.isnan(self.actual) & (self.weights[metric] > 0)).sum(axis=1)


def quantile_losses(actual: np.ndarray, output: Arrays) -> np.ndarray:
    """`[window, step, target]`, over the deciles. That of a point forecast is its absolute error."""
    if "quantiles" not in output or not covers(output["levels"], BAND):
        return np.abs(actual - output["values"])
    return 2 * pinball(actual - at_levels(output, DECILES), np.array(DECILES)[:, None, None, None]).mean(0)


def _weights(split: Split, series: np.ndarray) -> dict[Metric, np.ndarray]:
    distinct, places = np.unique(series, return_inverse=True)
    ones = np.ones((len(distinct), 1, split.info.targets))
    unit = split.rescaled(ones, distinct) - split.rescaled(0 * ones, distinct)
    weights: dict[Metric, np.ndarray] = {
        "sql": np.nan_to_num(unit / seasonal_errors(split, distinct)[:, None]),
        "mse": unit**2 * ~constant_signals(split, distinct, split.info.targets)[:, None],
    }
    return {metric: (part if part.any() else ones)[places] for metric, part in weights.items()}
