"""The baseline of imputation."""

import numpy as np

from pipeline.data.datasets.dataset import Dataset
from pipeline.data.gaps import bridged
from pipeline.data.loading.loader import Arrays, Predictor


def interpolation(dataset: Dataset) -> Predictor:
    """Straight lines across gaps, and the nearest value at a window's ends."""

    def predict(arrays: Arrays) -> Arrays:
        inputs = arrays["inputs"][..., : dataset.info.targets].astype(np.float64)
        return {"values": np.nan_to_num(np.apply_along_axis(bridged, 1, inputs))}

    return predict
