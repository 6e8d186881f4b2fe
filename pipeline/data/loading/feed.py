"""Turning windows into the arrays of a batch.

A batch holds `inputs` `[batch, step, variable]`, with NaN for all that the model may not see, and
`target`, with NaN for all that is not scored. The two never share a hidden value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.config.job import Masking
from pipeline.config.tasks import TaskName
from pipeline.data.datasets.history import History
from pipeline.data.hashing import mix, uniform
from pipeline.data.loading.masks import crop_length, gap_mask, pretraining_mask
from pipeline.data.loading.windows import Cut, Windows

Arrays = dict[str, np.ndarray]
Exercise = TaskName | Literal["reconstruct"]
# Extra arrays that a model asks for. It runs in Ray's data workers, so it must pickle without torch.
Feature = Callable[[Windows, Cut], Arrays]

_CHANCE, _VARIABLES, _MIXUP, _SCORED = 100, 101, 102, 103
# A window's partner in mixup is at most this many windows on, so that it lies in shards already open.
MIXUP_REACH = 8192


@dataclass(frozen=True)
class Feed:
    """One split of one dataset, posed as one exercise."""

    card: Card
    options: DatasetOptions
    windows: Windows
    exercise: Exercise
    history: History
    # The class number of each series, or -1 for a class that the card does not know.
    classes: np.ndarray | None = None
    patch: int = 1
    masking: Masking = field(default_factory=Masking)
    features: tuple[Feature, ...] = ()
    # False at prediction, where nothing is hidden and nothing is scored.
    scored: bool = True

    def __len__(self) -> int:
        return len(self.windows)

    def fixed_batch(self, numbers: np.ndarray) -> Arrays:
        """For evaluation: each window is the same in whatever batch it comes."""
        keys = mix(numbers)
        return self._arrays(self.windows.cut(numbers), keys, keys)

    def training_batch(self, numbers: np.ndarray, keys: np.ndarray, step_key: np.ndarray) -> Arrays:
        """`keys` has one entry per window; `step_key` decides what the whole global batch shares."""
        span = self.windows.span
        if self.exercise == "reconstruct":
            span = crop_length(span, self.patch, self.masking, step_key)
        cut = self.windows.cut(numbers, span, self._sample_variables(step_key))
        if self.options.mixup:
            cut = self._blend(cut, numbers, keys)
        return self._arrays(cut, keys, step_key) | {"chance": uniform(keys, _CHANCE).astype(np.float32)}

    def _blend(self, cut: Cut, numbers: np.ndarray, keys: np.ndarray) -> Cut:
        """Mixup: some windows take up to half of their values from another window of the dataset."""
        chosen, distance, share = uniform(keys, _MIXUP, np.arange(3)[:, None])
        partners = (numbers + (distance * MIXUP_REACH).astype(np.int64)) % len(self)
        others = self.windows.cut(partners, cut.values.shape[1], cut.variables).values
        share = np.where(chosen < self.options.mixup, share / 2, 0).astype(np.float32)[:, None, None]
        return replace(cut, values=cut.values + share * np.nan_to_num(others - cut.values))

    def _sample_variables(self, key: np.ndarray) -> np.ndarray | None:
        card, most = self.card, self.options.max_variables
        count = len(card.variables)
        if most is None or most >= count:
            return None
        priority = uniform(key, _VARIABLES, np.arange(count))
        # The covariates and one target always come along.
        priority[count - card.covariates :] = priority[priority[: card.targets].argmin()] = -1
        return np.sort(priority.argsort()[: max(most, card.covariates + 1)])

    def _arrays(self, cut: Cut, keys: np.ndarray, scheme_keys: np.ndarray) -> Arrays:
        values = cut.values
        targets = int((cut.variables < self.card.targets).sum())
        arrays = {"inputs": values, "length": cut.length, "variables": cut.variables, "series": cut.series}
        match self.exercise:
            case "forecast":
                past, future = np.split(values, [values.shape[1] - self.card.horizon], axis=1)
                arrays |= {"inputs": past, "target": future[..., :targets]}
                arrays["length"] = cut.length - self.card.horizon
                if self.card.covariates:
                    arrays["future"] = future[..., -self.card.covariates :]
            case "reconstruct":
                span = values.shape[1]
                hidden = pretraining_mask(cut.length, span, self.patch, self.masking, keys, scheme_keys)
                arrays |= {"inputs": np.where(hidden[..., None], np.nan, values), "target": values}
                if self.masking.score_visible < 1:
                    scored = hidden | (uniform(scheme_keys, _SCORED) < self.masking.score_visible)[:, None]
                    arrays["target"] = np.where(scored[..., None], values, np.nan)
            case "impute" if self.scored:
                hidden = gap_mask(values.shape[1], cut.variables, self.options.hide, self.options.gap, keys)
                hidden[..., targets:] = False
                arrays["inputs"] = np.where(hidden, np.nan, values)
                arrays["target"] = np.where(hidden, values, np.nan)[..., :targets]
            case "classify" if self.classes is not None:
                arrays["target"] = self.classes[cut.series]
            case "anomaly":
                arrays |= {"target": values[..., :targets], "fresh": cut.fresh}
                if "flags" in self.windows.store.manifest.columns:
                    arrays["flags"] = self.windows.store.take("flags", cut.rows)
        for feature in self.features:
            arrays |= feature(self.windows, cut)
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}
