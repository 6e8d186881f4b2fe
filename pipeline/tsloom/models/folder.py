"""The model folder: `config.json` and `model.safetensors`. No pickle, and no Ray to load it."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace

import safetensors.torch
import torch
from torch import Tensor

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.models.model import Model
from tsloom.models.spec import WEIGHTS, ModelSpec

Weights = dict[str, Tensor]


def save_model(folder: Location, spec: ModelSpec, weights: Mapping[str, Tensor]) -> None:
    """Write a model folder, whose config holds the digest of its weights."""
    tensors = {
        name: tensor.detach().cpu().contiguous()
        for name, tensor in weights.items()
        if spec.config.stores(name)
    }
    content = safetensors.torch.save(tensors)
    (folder / WEIGHTS).write(content, durable=True)
    replace(spec, sha256=hashlib.sha256(content).hexdigest()).write(folder)


def read_weights(folder: Location) -> Weights:
    """The tensors that a model folder holds, checked against its digest."""
    return ModelSpec.read(folder).weights_in(folder).read()


def assemble(spec: ModelSpec, weights: Weights) -> Model:
    """The network with these weights, ready to predict."""
    # Building draws random numbers, which are not ours to take from the caller.
    with torch.random.fork_rng(devices=[]):
        model = spec.build()
    model.load_state_dict(weights)
    return model.eval()


def load_model(folder: Location) -> tuple[ModelSpec, Model]:
    """A model folder's spec, and its network."""
    spec = ModelSpec.read(folder)
    try:
        return spec, assemble(spec, spec.weights_in(folder).read())
    except RuntimeError as error:
        raise UserError(f"The weights in {folder} do not fit its config. Copy the model again.") from error
