"""The linear baseline of forecasting."""

import numpy as np

from tsloom.common.console import notice
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Predictor

RIDGE = 1.0
# Fitting reads about this many values at a time.
FIT_VALUES = 4_000_000
# More windows of single variables than this would only take longer.
FIT_SAMPLES = 2_000_000


def linear(dataset: Dataset) -> Predictor:
    """One ridge regression for all variables, on windows with their context mean removed."""
    info, loader = dataset.info, dataset.whole
    gram, moments = RIDGE * np.eye(info.context), np.zeros((info.context, info.horizon))
    step = max(1, FIT_VALUES // (loader.windows.span * len(info.variables)))
    numbers = np.arange(0, len(loader), -(-len(loader) * info.targets // FIT_SAMPLES))
    if len(numbers) < len(loader):
        notice(f"{info.name}: the linear baseline is fitted on {len(numbers):,} of {len(loader):,} windows.")
    for start in range(0, len(numbers), step):
        arrays = loader.fixed_batch(numbers[start : start + step])
        past, mean = _centred(arrays["inputs"][..., : info.targets])
        future = np.nan_to_num(arrays["target"].transpose(0, 2, 1) - mean).reshape(-1, info.horizon)
        past = past.reshape(-1, info.context)
        gram += past.T @ past
        moments += past.T @ future
    weights = np.linalg.solve(gram, moments)

    def predict(arrays: Arrays) -> Arrays:
        past, mean = _centred(arrays["inputs"][..., : info.targets])
        return {"values": (np.tensordot(past, weights, 1) + mean).transpose(0, 2, 1)}

    return predict


def _centred(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[batch, variable, step]` less its mean, with missing values at the mean; and that mean."""
    past = np.ascontiguousarray(inputs.transpose(0, 2, 1), dtype=np.float64)
    mean = np.nansum(past, axis=2, keepdims=True) / np.maximum((~np.isnan(past)).sum(2, keepdims=True), 1)
    return np.nan_to_num(past - mean), mean
