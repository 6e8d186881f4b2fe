"""AutoETS, AutoARIMA and AutoTheta from statsforecast, fitted anew to each window."""

import importlib.util
import warnings

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Predictor

METHODS = {"ets": "AutoETS", "arima": "AutoARIMA", "theta": "AutoTheta"}
BANDS = (20, 40, 60, 80, 90, 95)
LEVELS = tuple(sorted({0.5, *((100 + side * band) / 200 for band in BANDS for side in (-1, 1))}))
_COLUMNS = (*(f"lo-{band}" for band in reversed(BANDS)), "mean", *(f"hi-{band}" for band in BANDS))


def statistical(name: str, dataset: Dataset) -> Predictor:
    if not importlib.util.find_spec("statsforecast"):
        raise UserError(f"The baseline {name} needs statsforecast. Install tsloom's `baselines` extra.")
    from statsforecast import models

    info = dataset.info
    method, fallback = getattr(models, METHODS[name])(season_length=info.season), models.Naive()

    def quantiles(past: np.ndarray) -> tuple[np.ndarray, bool]:
        """`[level, step]`, and whether the method could be fitted."""
        seen = np.flatnonzero(~np.isnan(past))
        if len(seen) and np.ptp(past[seen]) > 0:
            filled = np.interp(np.arange(seen[0], len(past)), seen, past[seen])
            for model in (method, fallback):
                try:
                    with warnings.catch_warnings(action="ignore"):
                        found = model.forecast(filled, info.horizon, level=list(BANDS))
                # Too short a series raises anything from IndexError to a bare Exception.
                except Exception:
                    continue
                if np.isfinite(table := np.array([found[column] for column in _COLUMNS])).all():
                    return np.sort(table, axis=0), model is method
        return np.full((len(LEVELS), info.horizon), past[seen[-1]] if len(seen) else 0.0), True

    def predict(arrays: Arrays) -> Arrays:
        # In the user's units, since multiplicative models need the true zero.
        past = dataset.test.unscaled(arrays["inputs"][..., : info.targets], arrays["series"])
        tables, fitted = zip(*map(quantiles, past.transpose(0, 2, 1).reshape(-1, past.shape[1])), strict=True)
        if not all(fitted):
            notice(f"{name} could not be fitted to {fitted.count(False)} series, which get their last value.")
        scale = dataset.test.windows.scale.select(arrays["series"])
        mean, std = (part[:, None, : info.targets] for part in (scale.mean, scale.std))
        stacked = np.array(tables).reshape(len(past), info.targets, len(LEVELS), -1).transpose(2, 0, 3, 1)
        scaled = (stacked - mean) / std
        return {"values": scaled[LEVELS.index(0.5)], "quantiles": scaled, "levels": np.array(LEVELS)}

    return predict
