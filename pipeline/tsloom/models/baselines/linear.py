"""The linear baseline of forecasting."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.ridge import RidgeRegression
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Loader, Predictor
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.models.windowed import on_scaled_windows

RIDGE = 1.0
# Fitting reads about this many values at a time.
FIT_VALUES = 4_000_000
# More windows of single variables than this would only take longer.
FIT_SAMPLES = 2_000_000


@dataclass(frozen=True)
class Linear:
    """One ridge regression for all variables of a frequency, on windows with their context mean removed."""

    # `[context, horizon]`, by frequency.
    weights: dict[str | None, np.ndarray]
    max_context: int
    levels = ()

    @classmethod
    def fit(cls, loaders: Iterable[Loader]) -> "Linear":
        """From the windows of these loaders, which share a context and a horizon."""
        ridges: dict[str | None, RidgeRegression] = {}
        for loader in filter(len, loaders):
            _add_windows(ridges.setdefault(loader.info.frequency, RidgeRegression()), loader)
        weights = {frequency: ridge.weights(RIDGE) for frequency, ridge in ridges.items()}
        return cls(weights, max(map(len, weights.values()), default=1))

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        if (weights := self.weights.get(inputs.frequency)) is None:
            raise UserError("The series are too short to fit linear. Lower `horizon` or `context`.")
        past, mean = _centred(inputs.targets)
        return Prediction(point=past @ weights[-past.shape[1] :, : inputs.horizon] + mean)


def linear(dataset: Dataset) -> Predictor:
    ridge, info = _add_windows(RidgeRegression(), dataset.whole), dataset.info
    return on_scaled_windows(Linear({None: ridge.weights(RIDGE)}, info.context), info)


def _add_windows(ridge: RidgeRegression, loader: Loader) -> RidgeRegression:
    info = loader.info
    step = max(1, FIT_VALUES // (loader.windows.span * len(info.variables)))
    numbers = np.arange(0, len(loader), -(-len(loader) * info.targets // FIT_SAMPLES))
    if len(numbers) < len(loader):
        notice(f"{info.name}: the linear baseline is fitted on {len(numbers):,} of {len(loader):,} windows.")
    for start in range(0, len(numbers), step):
        arrays = loader.fixed_batch(numbers[start : start + step])
        past, mean = _centred(arrays["inputs"][..., : info.targets].swapaxes(1, 2).reshape(-1, info.context))
        ridge.add(past, np.nan_to_num(arrays["target"].swapaxes(1, 2).reshape(-1, info.horizon) - mean))
    return ridge


def _centred(past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[row, step]` less its mean, with missing values at the mean; and that mean."""
    past = past.astype(np.float64)
    mean = np.nansum(past, axis=1, keepdims=True) / np.maximum((~np.isnan(past)).sum(1, keepdims=True), 1)
    return np.nan_to_num(past - mean), mean
