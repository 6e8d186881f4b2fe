"""What training will need of each device's memory, worked out without allocating any of it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from tsloom.data.hashing import mix
from tsloom.models.batch import Batch, to_device
from tsloom.models.model import Model
from tsloom.training.engines.recomputation import recompute_activations
from tsloom.training.run import Run
from tsloom.training.setup import meta_model

META = torch.device("meta")
# Activations are traced for this many datasets, those with the most values in a batch.
TRACED_DATASETS = 4


@dataclass(frozen=True)
class Memory:
    """Bytes for each worker."""

    parameters: int
    trained: int
    weights: int
    gradients: int
    optimizer: int
    # In fp32, so half precision needs less. None if the network cannot run on torch's meta device.
    activations: int | None
    # The optimizer's state, when it is offloaded.
    host: int
    # The final test runs on a whole fp32 copy, once all of the above is freed.
    testing: int

    @property
    def training(self) -> int:
        return self.weights + self.gradients + self.optimizer + (self.activations or 0)


def memory_per_worker(run: Run) -> Memory:
    cluster, model = run.job.cluster, meta_model(run)
    parameters = sum(tensor.numel() for tensor in model.parameters())
    trained = sum(tensor.numel() for tensor in model.parameters() if tensor.requires_grad)

    def share(size: int, from_stage: int) -> int:
        return -(-size // cluster.workers) if cluster.zero >= from_stage else size

    # Two moments, and under ZeRO a master copy of the weights. Muon keeps less.
    optimizer = share((12 if cluster.zero else 8) * trained, 1)
    if cluster.activation_checkpointing:
        recompute_activations(model)
    return Memory(
        parameters,
        trained,
        weights=share((2 if cluster.bf16_weights else 4) * parameters, 3),
        gradients=share(4 * trained, 2),
        optimizer=0 if cluster.offload_optimizer else optimizer,
        activations=_most_activations(run, model),
        host=optimizer if cluster.offload_optimizer else 0,
        testing=4 * parameters,
    )


def _most_activations(run: Run, model: Model) -> int | None:
    def windows(place: int) -> int:
        return -(-run.job.batch_size(run.datasets[place].train.options) // run.job.cluster.workers)

    def values(place: int) -> int:
        loader = run.datasets[place].train
        variables = len(loader.info.variables)
        return (
            windows(place) * loader.windows.span * min(variables, loader.options.max_variables or variables)
        )

    largest = sorted(range(len(run.datasets)), key=values)[-TRACED_DATASETS:]
    try:
        return max(_activations(run, model, place, windows(place)) for place in largest)
    except RuntimeError:
        return None


def _activations(run: Run, model: Model, place: int, windows: int) -> int:
    """What the forward pass of a whole, uncropped batch saves for the backward pass."""
    loader = run.datasets[place].train
    loader = replace(loader, masking=loader.masking.but(crop=(1.0, 1.0)))
    keys = mix(np.arange(windows))
    arrays = loader.training_batch(np.zeros(windows, np.int64), keys, keys[:1])
    storages = {id(storage): storage for storage in map(Tensor.untyped_storage, model.parameters())}
    of_weights = sum(storage.nbytes() for storage in storages.values())

    def note(tensor: Tensor) -> Tensor:
        storage = tensor.untyped_storage()
        storages[id(storage)] = storage
        return tensor

    with meta_tracing(), torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        model.loss(model(Batch.of(arrays, loader, loader.info.name, META)), to_device(arrays["target"], META))
    return sum(storage.nbytes() for storage in storages.values()) - of_weights


@contextmanager
def meta_tracing() -> Iterator[None]:
    """Lets a network run on the meta device, which has no autocast to turn off."""
    without: dict[str, Any] = {
        "autocast": lambda *_, **__: nullcontext(),
        "is_autocast_enabled": lambda *_: False,
    }
    with patch.multiple(torch, **without), _PlainSequences():
        yield


class _PlainSequences(TorchFunctionMode):
    """transformers reads values to see that no sequence is packed or padded, and none of ours is."""

    def __torch_function__(
        self, call: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if call is Tensor.__bool__ and args[0].is_meta:
            callers = (frame.filename for frame in inspect.stack(0)[:3])
            if any(caller.endswith("masking_utils.py") for caller in callers):
                return True
        return call(*args, **kwargs or {})
