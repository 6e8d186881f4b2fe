"""AutoETS, AutoARIMA and AutoTheta from statsforecast, fitted anew to each series."""

import importlib.util
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Predictor
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.models.windowed import on_windows

METHODS = {"ets": "AutoETS", "arima": "AutoARIMA", "theta": "AutoTheta"}
BANDS = (20, 40, 60, 80, 90, 95)
LEVELS = tuple(sorted({0.5, *((100 + side * band) / 200 for band in BANDS for side in (-1, 1))}))
_COLUMNS = (*(f"lo-{band}" for band in reversed(BANDS)), "mean", *(f"hi-{band}" for band in BANDS))


@dataclass(frozen=True)
class Statistical:
    """One of the `METHODS`. Gaps are interpolated, since none of them takes any."""

    name: str
    max_context: int | None = None
    # A longer season than this is not modelled.
    max_season: int | None = None
    levels = LEVELS

    def __post_init__(self) -> None:
        if not importlib.util.find_spec("statsforecast"):
            raise UserError(
                f"The baseline {self.name} needs statsforecast. Install tsloom's `baselines` extra."
            )

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        from statsforecast import models

        season = 1 if self.max_season and inputs.season > self.max_season else inputs.season
        method = getattr(models, METHODS[self.name])(season_length=season)
        found = [_quantiles(method, models.Naive(), past, inputs.horizon) for past in inputs.targets]
        if failed := sum(not fitted for _, fitted in found):
            notice(f"{self.name} could not be fitted to {failed} series, which get their last value.")
        return Prediction(np.array([table for table, _ in found]))


def statistical(name: str, dataset: Dataset) -> Predictor:
    # In the user's units, since multiplicative models need the true zero.
    return on_windows(Statistical(name), dataset.test)


def _quantiles(method: Any, fallback: Any, past: np.ndarray, horizon: int) -> tuple[np.ndarray, bool]:
    """`[step, level]`, and whether the method could be fitted."""
    seen = np.flatnonzero(~np.isnan(past))
    if len(seen) and np.ptp(past[seen]) > 0:
        filled = np.interp(np.arange(seen[0], len(past)), seen, past[seen])
        for model in (method, fallback):
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = model.forecast(filled, horizon, level=list(BANDS))
            # Too short a series raises anything from IndexError to a bare Exception.
            except Exception:
                continue
            if np.isfinite(table := np.column_stack([found[column] for column in _COLUMNS])).all():
                return table, model is method
    return np.full((horizon, len(LEVELS)), past[seen[-1]] if len(seen) else np.nan), True
