"""Turning windows into the arrays of a batch.

A batch holds `inputs` `[batch, step, variable]`, with NaN for all that the model may not see, and
`target`, with NaN for all that is not scored. The two never share a hidden value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

import numpy as np

from tsloom.compat import released
from tsloom.config.job import Masking
from tsloom.data.datasets.split import Split
from tsloom.data.hashing import mix, uniform
from tsloom.data.loading.windows import WindowBatch, Windows

Arrays = dict[str, np.ndarray]
# A model or a baseline: from a batch's arrays to outputs.
Predictor = Callable[[Arrays], Arrays]
# Extra arrays that a model asks for. It runs in Ray's data workers, so it must pickle without torch.
Feature = Callable[[Windows, WindowBatch], Arrays]

_UNIFORM, _VARIABLES, _MIXUP = 100, 101, 102
# A window's partner in mixup is at most this many windows on, so that it lies in shards already open.
MIXUP_REACH = 8192


class Transform(Protocol):
    """The part of a `tasks.base.Task` that makes batches."""

    name: ClassVar[str]
    per_case: ClassVar[bool]

    def training_span(self, loader: "Loader", key: np.ndarray) -> int: ...

    def hide(
        self, loader: "Loader", cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray
    ) -> Arrays: ...


@released("card", "exercise")
@dataclass(frozen=True, kw_only=True)
class Loader(Split):
    """A split, posed as one task, in the batches that one model needs."""

    task: Transform
    patch: int = 1
    masking: Masking = field(default_factory=Masking)
    features: tuple[Feature, ...] = ()

    def fixed_batch(self, numbers: np.ndarray) -> Arrays:
        """For evaluation: each window is the same in whatever batch it comes."""
        keys = mix(numbers)
        return self._arrays(self.windows.cut(numbers), keys, keys)

    def training_batch(self, numbers: np.ndarray, keys: np.ndarray, step_key: np.ndarray) -> Arrays:
        """`keys` has one entry per window; `step_key` decides what the whole global batch shares."""
        span = self.task.training_span(self, step_key)
        cut = self.windows.cut(numbers, span, self._sample_variables(step_key))
        if self.options.mixup:
            cut = self._blend(cut, numbers, keys)
        return self._arrays(cut, keys, step_key) | {"uniform": uniform(keys, _UNIFORM).astype(np.float32)}

    def _blend(self, cut: WindowBatch, numbers: np.ndarray, keys: np.ndarray) -> WindowBatch:
        """Mixup: some windows take up to half of their values from another window of the dataset."""
        chosen, distance, share = uniform(keys, _MIXUP, np.arange(3)[:, None])
        partners = (numbers + (distance * MIXUP_REACH).astype(np.int64)) % len(self)
        others = self.windows.cut(partners, cut.values.shape[1], cut.variables).values
        share = np.where(chosen < self.options.mixup, share / 2, 0).astype(np.float32)[:, None, None]
        return replace(cut, values=cut.values + share * np.nan_to_num(others - cut.values))

    def _sample_variables(self, key: np.ndarray) -> np.ndarray | None:
        info, most = self.info, self.options.max_variables
        count = len(info.variables)
        if most is None or most >= count:
            return None
        priority = uniform(key, _VARIABLES, np.arange(count))
        # The covariates and one target always come along.
        priority[count - info.covariates :] = priority[priority[: info.targets].argmin()] = -1
        return np.sort(priority.argsort()[: max(most, info.covariates + 1)])

    def _arrays(self, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        arrays = {
            "inputs": cut.values,
            "length": cut.length,
            "variables": cut.variables,
            "series": cut.series,
        }
        arrays |= self.task.hide(self, cut, keys, batch_keys)
        for feature in self.features:
            arrays |= feature(self.windows, cut)
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}


# From a batch and a model's outputs for it, to arrays with a row for each window or step.
Recorder = Callable[[Split, Arrays, Arrays], Arrays]
# Runs a model on the windows with these numbers, and joins their records in order.
Collect = Callable[[Loader, Recorder, np.ndarray], Arrays]
