"""Any model that chronos-forecasting loads, as a forecaster."""

import copy
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from safetensors import safe_open
from torch import Tensor, nn

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError
from tsloom.models.chronos.config import BOLT, MAX_TARGETS, TRAINABLE, columns_of, pipeline_of, steps_at_once
from tsloom.models.chronos.groups import Groups, one_pass, predicted, takes_groups
from tsloom.models.device import local_device
from tsloom.models.forecasting import alike_groups
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.models.layers.losses import pinball
from tsloom.models.pretrained import loading
from tsloom.models.published import Published

DECILES = tuple(level / 10 for level in range(1, 10))
# The most values of the past in one pass on a CPU, which then needs under a gigabyte. A GPU takes more.
PASS_VALUES, GPU_FACTOR, PASS_ROWS = 100_000, 16, 256
# A horizon beyond one pass is unrolled along this many paths.
PATHS = 9
# About as many rows as its makers let learn from each other.
CROSS_LEARNING_ROWS = 100


class ChronosForecaster:
    """A published Chronos model. Chronos-2 and Chronos-Bolt are `Trainable`."""

    def __init__(self, model: Published) -> None:
        sizes, self._kind = model.architecture["chronos_config"], pipeline_of(model.architecture)
        self.levels = tuple(sizes.get("quantiles", DECILES))
        self.max_context = int(sizes["context_length"])
        self.name = model.title
        self._model, self._samples = model, "quantiles" not in sizes
        if self._kind == BOLT or self._samples:
            self.max_targets = MAX_TARGETS  # Each is forecast alone, so there is nothing to remark on.
        # Until its weights may be changed, it shares them within a process, and travels as a name.
        self._own: Any = None
        self._cross_learning = False

    @property
    def pinned_name(self) -> str:
        """What `tsloom.load` takes to give this very forecaster again, or "" once it may have changed."""
        return "" if self._own or self._cross_learning else self._model.name

    def with_cross_learning(self) -> Self:
        """A copy in which neighbouring series inform each other, which helps short ones most.

        A series' forecast then depends on the others in the table, and on their order.

        Returns:
            A forecaster to give as `model`.
        """
        if self._kind == BOLT or self._samples:
            raise UserError(f"{self._model.title} forecasts each series alone. Use amazon/chronos-2.")
        joint = copy.copy(self)
        joint._cross_learning, joint.name = True, f"{self.name} with cross-learning"
        return joint

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        """Forecast the targets.

        Args:
            inputs: The batch.

        Returns:
            Their quantiles.
        """
        pipeline, places = self._own or self._model.shared(_load), np.cumsum(inputs.is_target) - 1
        if not (takes_groups(pipeline) or inputs.is_target.all()):
            notice(f"{self._model.title} reads no covariates. Use amazon/chronos-2 for them.")
        quantiles = np.empty((places[-1] + 1, inputs.horizon, len(self.levels)))
        for rows in self._passes(inputs):
            groups = _groups(inputs, rows, pipeline)
            # Other models than these look at the values' sign, and at whether they are whole.
            groups, mean = groups.centred() if self._kind in TRAINABLE else (groups, torch.zeros(()))
            found = predicted(pipeline, groups, self.levels, self._cross_learning).double() + mean
            quantiles[places[rows[:, : groups.targets]]] = found.numpy()
        return Prediction(quantiles)

    def _passes(self, inputs: ForecastInputs) -> Iterator[np.ndarray]:
        """`[group, variable]`: the rows that go through the network together."""
        rows = PASS_VALUES * (GPU_FACTOR if local_device().type == "cuda" else 1) // inputs.past.shape[1]
        if inputs.horizon > (most := steps_at_once(self._model.architecture)):
            notice(
                f"{self._model.title} was trained for {most} steps, and continues its forecast beyond them."
            )
            rows //= PATHS
        for alike in alike_groups(inputs):
            # Samples that were drawn together would depend on the rest of the batch.
            size = 1 if self._samples else max(1, min(rows, PASS_ROWS) // alike.shape[1])
            size = -(-CROSS_LEARNING_ROWS // alike.shape[1]) if self._cross_learning else size
            yield from np.split(alike, range(size, len(alike), size))

    @property
    def module(self) -> nn.Module:
        """The makers' network."""
        self._own = self._own or self._model.loaded(_load)
        return self._own.inner_model

    def loss(self, inputs: ForecastInputs, actual: np.ndarray) -> Tensor:
        """The quantile loss, in standard deviations of each target's past.

        Args:
            inputs: The batch.
            actual: `[target, horizon]`, with NaN where it is unknown.

        Returns:
            The mean over the groups, with gradients.
        """
        if self._kind not in TRAINABLE:
            raise UserError(f"{self._model.title} only forecasts. Train Chronos-2 or a Chronos-Bolt model.")
        network, places, losses = self.module, np.cumsum(inputs.is_target) - 1, []
        device, batches = next(network.parameters()).device, list(alike_groups(inputs))
        for rows in batches:
            groups, mean = _groups(inputs, rows, self._own, device).centred()
            std = groups.past[:, : groups.targets].square().nanmean(2).sqrt()[..., None, None]
            std = std.where(std > 0, 1)
            quantiles = (one_pass(network, groups) / std).permute(3, 0, 2, 1)
            truth = torch.from_numpy(actual[places[rows[:, : groups.targets]], : quantiles.shape[2], None])
            truth = ((truth.to(device) - mean) / std).float()[..., 0].mT
            losses.append(pinball(quantiles, truth, torch.tensor(self.levels, device=device)) * len(rows))
        return torch.stack(losses).sum() / sum(map(len, batches))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model in its makers' format, which `tsloom.load` opens too.

        Args:
            folder: Where to write it.
        """
        if self._cross_learning:
            warn("Cross-learning is not saved. Ask the loaded model for it again.")
        network: Any = self.module
        network.save_pretrained(folder)


def _groups(inputs: ForecastInputs, rows: np.ndarray, pipeline: Any, device: Any = "cpu") -> Groups:
    steps, targets = max(1, inputs.lengths[rows].max()), int(inputs.is_target[rows[0]].sum())
    past, future = (
        torch.tensor(values[rows], dtype=torch.float64, device=device)
        for values in (inputs.past[:, -steps:], inputs.future)
    )
    groups = Groups(past, future, targets)
    if not takes_groups(pipeline):
        return groups.only_targets()
    return groups.with_categories_joined(
        columns_of(list(map(str, inputs.variables[rows[0]])), targets).tolist()
    )


def _load(folder: Path) -> Any:
    from chronos import BaseChronosPipeline

    with loading(str(folder), "the model"):
        pipeline = BaseChronosPipeline.from_pretrained(folder, dtype=torch.float32, trust_remote_code=False)
    _require_complete(pipeline.inner_model, folder)
    # The first models are wrapped in a module of the package's own.
    getattr(pipeline, "model", pipeline.inner_model).to(local_device())
    return pipeline


def _require_complete(network: Any, folder: Path) -> None:
    """Refuse a model whose files lack a weight, which transformers would leave random."""
    stored: set[str] = set()
    for file in folder.glob("*.safetensors"):
        with safe_open(file, "pt") as tensors:
            stored.update(tensors.keys())
    # Tied weights have several names, and are stored under one.
    weights = dict(network.named_parameters(remove_duplicate=False))
    found = {id(weights[name]) for name in stored & weights.keys()}
    if absent := [name for name, weight in weights.items() if id(weight) not in found]:
        raise UserError(f"{folder} has no weights for {absent[0]}. Give a complete model.")
