"""Windows and batches for datasets of unlike step, length and width."""

import math
from collections.abc import Sequence

from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.seasonality import Seasonality

# A window costs about this many steps more than it has, for the work that does not grow with its length.
# The standard window, in which a batch's cost is counted, has one variable and this many steps.
STANDARD_STEPS = 512
LEAST_BATCH = 2


def window_cost(info: DatasetInfo, variables: int | None = None) -> float:
    """What training on one window costs, in standard windows."""
    count = min(variables or len(info.variables), len(info.variables))
    return count * (info.context + info.horizon + STANDARD_STEPS) / (2 * STANDARD_STEPS)


def with_batch_size(
    options: DatasetOptions, info: DatasetInfo, standard: int, *, samples_variables: bool
) -> DatasetOptions:
    """The entry with a batch that costs as much as `standard` standard windows.

    If the model `samples_variables`, a table too wide for the least batch trains on some at a time.
    """
    most = options.max_variables
    if samples_variables and not most and LEAST_BATCH * window_cost(info) > 2 * standard:
        most = max(info.covariates + 1, int(standard / (LEAST_BATCH * window_cost(info, 1))))
        options = options.but(max_variables=most) if most < len(info.variables) else options
    return options.but(batch_size=max(LEAST_BATCH, round(standard / window_cost(info, most))))


def pretrained_context(frequency: str | None, generated: Sequence[DatasetOptions]) -> int | None:
    """The context with which a model mostly saw the step nearest to this one, in its generated data."""

    def distance(entry: DatasetOptions) -> float:
        ours, theirs = Seasonality.of(frequency).year, Seasonality.of(entry.frequency).year
        return abs(math.log(ours / theirs)) if ours and theirs else 0 if ours == theirs else math.inf

    forecast = [entry for entry in generated if entry.horizon]
    nearest = min(forecast, key=lambda entry: (distance(entry), -(entry.weight or 1)), default=None)
    return nearest.context if nearest else None
