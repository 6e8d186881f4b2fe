"""The baseline of anomaly detection."""

import numpy as np

from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Predictor


def z_score(dataset: Dataset) -> Predictor:
    """Each value's distance from the mean of the `context` steps before it, in their standard deviations."""
    info = dataset.info

    def predict(arrays: Arrays) -> Arrays:
        values = arrays["inputs"][..., : info.targets].astype(np.float64)
        seen = np.nan_to_num(values)
        totals = np.pad(
            np.cumsum([~np.isnan(values), seen, seen**2], axis=2), ((0, 0), (0, 0), (1, 0), (0, 0))
        )
        steps = np.arange(values.shape[1])
        count, total, squares = totals[:, :, steps] - totals[:, :, np.maximum(steps - info.context, 0)]
        mean = total / np.maximum(count, 1)
        distance = (seen - mean) / np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0) + 1e-4)
        # Scores are squared errors, so this output makes each the squared z-score.
        return {"values": seen - np.where(count > 1, distance, 0)}

    return predict
