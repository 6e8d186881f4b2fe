"""The baselines of imputation."""

from collections.abc import Callable

import numpy as np

from tsloom.data.datasets.dataset import Dataset
from tsloom.data.gaps import interpolated, seasonal_part
from tsloom.data.loading.loader import Arrays, Predictor


def interpolation(dataset: Dataset) -> Predictor:
    """Straight lines across gaps, and the nearest value at a window's ends."""
    return _each_variable(dataset, interpolated)


def seasonal_interpolation(dataset: Dataset) -> Predictor:
    """The same, once the window's mean season is taken out."""

    def fill(values: np.ndarray) -> np.ndarray:
        swings = seasonal_part(values, dataset.info.season)
        return swings + interpolated(values - swings)

    return _each_variable(dataset, fill)


def _each_variable(dataset: Dataset, fill: Callable[[np.ndarray], np.ndarray]) -> Predictor:
    def predict(arrays: Arrays) -> Arrays:
        inputs = arrays["inputs"][..., : dataset.info.targets].astype(np.float64)
        return {"values": np.nan_to_num(np.apply_along_axis(fill, 1, inputs))}

    return predict
