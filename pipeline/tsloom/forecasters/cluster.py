"""Any forecaster, run by the tasks of a cluster."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tsloom.data.mapping import Mapper
from tsloom.models.forecasting import run
from tsloom.models.interface import Forecaster, ForecastInputs, Prediction

TASK_GROUPS = 64


@dataclass(frozen=True)
class OnCluster:
    forecaster: Forecaster
    mapper: Mapper

    @property
    def levels(self) -> Sequence[float]:
        return self.forecaster.levels

    @property
    def max_context(self) -> int | None:
        return self.forecaster.max_context

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        tasks = np.unique(inputs.groups, return_inverse=True)[1] // TASK_GROUPS
        shares = [inputs.take(tasks == task) for task in range(tasks.max() + 1)]
        found = list(self.mapper(partial(run, self.forecaster), shares))
        order = tasks[inputs.is_target].argsort(kind="stable").argsort()
        quantiles = np.concatenate([one.quantiles for one in found])[order] if len(self.levels) else None
        return Prediction(quantiles, np.concatenate([one.point for one in found])[order])
