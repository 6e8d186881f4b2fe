"""The forecasts that repeat the past."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Predictor
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.models.windowed import on_scaled_windows


@dataclass(frozen=True)
class Naive:
    """The last observed value repeated, or if `seasonal` the last one at the same place in the season.

    With `levels`, its quantiles are those of a random walk with normal steps.
    """

    seasonal: bool = False
    levels: tuple[float, ...] = ()
    max_context = None

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        past, season = inputs.targets, inputs.season if self.seasonal else 1
        last = _last_observed(past, season)
        if (gaps := np.isnan(last).any(axis=1)).any():
            last[gaps] = np.where(np.isnan(last[gaps]), _last_observed(past[gaps], 1), last[gaps])
        turns, places = np.divmod(np.arange(inputs.horizon), season)
        if not self.levels:
            return Prediction(point=last[:, places])
        spread = _step_size(past, season)[:, None] * np.sqrt(turns + 1)
        deviations = np.array([NormalDist().inv_cdf(level) for level in self.levels])
        return Prediction(last[:, places, None] + spread[..., None] * deviations)


def naive(dataset: Dataset) -> Predictor:
    return on_scaled_windows(Naive(), dataset.info)


def seasonal_naive(dataset: Dataset) -> Predictor:
    require_season(dataset.info)
    return on_scaled_windows(Naive(seasonal=True), dataset.info)


def require_season(info: DatasetInfo) -> None:
    if info.season > info.context:
        raise UserError(
            f"{info.name}: seasonal-naive needs a context of at least one season ({info.season} steps), "
            f"not {info.context}. Raise `context`, or set `season`."
        )


def _step_size(past: np.ndarray, season: int) -> np.ndarray:
    """`[row]`: the root mean square of the changes across a season, or of those across a step if none."""
    squares = np.square(past[:, season:] - past[:, :-season])
    counts = np.isfinite(squares).sum(axis=1)
    sizes = np.sqrt(np.nansum(squares, axis=1) / counts.clip(1))
    return sizes if season == 1 or counts.all() else np.where(counts, sizes, _step_size(past, 1))


def _last_observed(past: np.ndarray, season: int) -> np.ndarray:
    """`[row, season]`: the latest value seen at each place in the season, else NaN."""
    padded = np.pad(past, ((0, 0), (-past.shape[1] % season, 0)), constant_values=np.nan)
    seasons = padded.reshape(len(past), -1, season)[:, ::-1]
    return np.take_along_axis(seasons, np.isnan(seasons).argmin(axis=1)[:, None], axis=1)[:, 0]
