"""The baseline of classification."""

import numpy as np

from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Predictor


def nearest_neighbour(dataset: Dataset) -> Predictor:
    """The class of the closest labelled case: Euclidean, on raw values, with zeros for all that is absent."""
    loaders = [loader for loader in (dataset.whole, dataset.validation) if len(loader)]
    batches = [loader.fixed_batch(np.arange(len(loader))) for loader in loaders]
    scale = dataset.whole.windows.scale

    def flat(arrays: Arrays) -> np.ndarray:
        raw = np.nan_to_num(arrays["inputs"] * scale.std + scale.mean)
        # Cases are compared from their first step, so the padding moves to the end.
        return np.stack(
            [np.roll(case, length, 0).ravel() for case, length in zip(raw, arrays["length"], strict=True)]
        )

    known, classes = (
        np.concatenate([*map(flat, batches)]),
        np.concatenate([batch["target"] for batch in batches]),
    )

    def predict(arrays: Arrays) -> Arrays:
        nearest = (np.square(known).sum(1) - 2 * flat(arrays) @ known.T).argmin(1)
        return {
            "logits": np.where(classes[nearest, None] == np.arange(len(dataset.info.classes)), 0, -np.inf)
        }

    return predict
