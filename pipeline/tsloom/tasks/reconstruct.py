"""Masked pretraining. `objective: masked` puts it in the place of each dataset's own task."""

import numpy as np

from tsloom.data.datasets.split import Split
from tsloom.data.hashing import uniform
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.masks import (
    crop_length,
    early_mask,
    history_length,
    mixed_gap_mask,
    pretraining_mask,
)
from tsloom.data.loading.windows import WindowBatch
from tsloom.tasks.base import Task

_SCORED = 103


class Reconstruct(Task):
    name = "reconstruct"

    def training_span(self, loader: Loader, key: np.ndarray) -> int:
        if loader.masking.scheme == "task":
            horizon = loader.info.horizon
            return history_length(loader.windows.span - horizon, loader.patch, loader.masking, key) + horizon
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
        if masking.scheme == "task":
            return _as_its_task(loader, cut, keys)
        hidden = pretraining_mask(cut.length, values.shape[1], loader.patch, masking, keys, batch_keys)
        arrays = {"inputs": np.where(hidden[..., None], np.nan, values), "target": values}
        if masking.score_visible < 1:
            scored = hidden | (uniform(batch_keys, _SCORED) < masking.score_visible)[:, None]
            arrays["target"] = np.where(scored[..., None], values, np.nan)
        return arrays

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        """A network need not give the first steps or the last variables, where nothing is scored."""
        _, steps, variables = output["values"].shape
        return super().record(split, arrays | {"target": arrays["target"][:, -steps:, :variables]}, output)


def _as_its_task(loader: Loader, cut: WindowBatch, keys: np.ndarray) -> Arrays:
    """Hide the horizon of all but the covariates; or, in a dataset without one, gaps."""
    info, values, arrays = loader.info, cut.values, {}
    context, unknown = values.shape[1] - info.horizon, values.shape[2] - info.covariates
    if info.horizon:
        hidden = np.zeros(values.shape, bool)
        hidden[:, context:, :unknown] = True
        arrays["future"] = values[:, context:, unknown:]
    else:
        hidden = mixed_gap_mask(context, cut.variables, keys)
    target = np.where(hidden, values, np.nan)
    target[..., cut.count_below(info.targets) :] = np.nan
    if info.horizon:
        hidden[:, :context] = early_mask(context, keys)[..., None]
    return arrays | {"inputs": np.where(hidden, np.nan, values), "target": target}
