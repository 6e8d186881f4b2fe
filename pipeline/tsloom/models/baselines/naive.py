"""The forecasts that repeat the past."""

import numpy as np

from tsloom.common.errors import UserError
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Loader, Predictor


def naive(dataset: Dataset) -> Predictor:
    """The last observed value, repeated."""
    return _repeat(dataset.test, season=1)


def seasonal_naive(dataset: Dataset) -> Predictor:
    """The last season, repeated."""
    info = dataset.info
    if info.season > info.context:
        raise UserError(
            f"{info.name}: seasonal-naive needs a context of at least one season ({info.season} steps), "
            f"not {info.context}. Raise `context`, or set `season`."
        )
    return _repeat(dataset.test, info.season)


def _repeat(loader: Loader, season: int) -> Predictor:
    def predict(arrays: Arrays) -> Arrays:
        past = arrays["inputs"][..., : loader.info.targets]
        last = _last_observed(past, season)
        last = np.where(np.isnan(last), np.nan_to_num(_last_observed(past, 1)), last)
        return {"values": last[:, np.arange(loader.info.horizon) % season]}

    return predict


def _last_observed(past: np.ndarray, season: int) -> np.ndarray:
    """`[batch, season, variable]`: the latest value seen at each place in the season, else NaN."""
    padded = np.pad(past, ((0, 0), (-past.shape[1] % season, 0), (0, 0)), constant_values=np.nan)
    seasons = padded.reshape(len(past), -1, season, past.shape[2])[:, ::-1]
    return np.take_along_axis(seasons, np.isnan(seasons).argmin(axis=1)[:, None], axis=1)[:, 0]
