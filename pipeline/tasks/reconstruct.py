"""Masked pretraining. `objective: masked` puts it in the place of each dataset's own task."""

import numpy as np

from pipeline.data.hashing import uniform
from pipeline.data.loading.loader import Arrays, Loader
from pipeline.data.loading.masks import crop_length, pretraining_mask
from pipeline.data.loading.windows import WindowBatch
from pipeline.tasks.base import Task

_SCORED = 103


class Reconstruct(Task):
    name = "reconstruct"

    def training_span(self, loader: Loader, key: np.ndarray) -> int:
        return crop_length(loader.windows.span, loader.patch, loader.masking, key)

    def conditions(self, loader: Loader) -> dict[str, object]:
        masks = loader.masking.model_dump(mode="json", exclude={"crop"})
        return super().conditions(loader) | {
            "masking": masks,
            "patch": loader.patch,
            "steps": loader.windows.span,
        }

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        values, masking = cut.values, loader.masking
        hidden = pretraining_mask(cut.length, values.shape[1], loader.patch, masking, keys, batch_keys)
        arrays = {"inputs": np.where(hidden[..., None], np.nan, values), "target": values}
        if masking.score_visible < 1:
            scored = hidden | (uniform(batch_keys, _SCORED) < masking.score_visible)[:, None]
            arrays["target"] = np.where(scored[..., None], values, np.nan)
        return arrays
