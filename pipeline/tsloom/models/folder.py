"""The model folder: `config.json` and `model.safetensors`. No pickle, and no Ray to load it."""

from collections.abc import Mapping

import safetensors.torch
import torch
from safetensors import SafetensorError
from torch import Tensor

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.models.model import Model
from tsloom.models.spec import WEIGHTS, ModelSpec

Weights = dict[str, Tensor]


def save_model(folder: Location, spec: ModelSpec, weights: Mapping[str, Tensor]) -> None:
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in weights.items()}
    (folder / WEIGHTS).write(safetensors.torch.save(tensors), durable=True)
    spec.write(folder)


def read_weights(folder: Location) -> Weights:
    try:
        return safetensors.torch.load((folder / WEIGHTS).read_bytes())
    except (OSError, SafetensorError) as error:
        raise UserError(
            f"{folder / WEIGHTS} is missing or damaged ({error}). Copy the model again."
        ) from error


def assemble(spec: ModelSpec, weights: Weights) -> Model:
    """The network with these weights, ready to predict."""
    # Building draws random numbers, which are not ours to take from the caller.
    with torch.random.fork_rng(devices=[]):
        model = spec.build()
    model.load_state_dict(weights)
    return model.eval()


def load_model(folder: Location) -> tuple[ModelSpec, Model]:
    spec = ModelSpec.read(folder)
    try:
        return spec, assemble(spec, read_weights(folder))
    except RuntimeError as error:
        raise UserError(f"The weights in {folder} do not fit its config. Copy the model again.") from error
