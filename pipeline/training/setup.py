"""The network that a run trains: where its weights start, and which of them move."""

from typing import Any

import safetensors.torch
import torch
from torch import nn

from pipeline.models.folder import Weights
from pipeline.models.model import Model
from pipeline.training.run import Run


def starting_model(run: Run, weights: Weights | None = None) -> Model:
    """The model at step 0, or with a checkpoint's `weights`."""
    return _build(run, weights)[0]


def plain_weights(run: Run, weights: Weights) -> Weights:
    """A checkpoint's weights as a model folder holds them: LoRA adapters are merged in."""
    if not any(".lora_" in name for name in weights):
        return weights
    return dict(_build(run, weights)[1].merge_and_unload()["model"].state_dict())


def _build(run: Run, weights: Weights | None) -> tuple[Model, Any]:
    torch.manual_seed(run.job.seed)
    model, new = run.spec.build(), set()
    if run.base:
        new = model.inherit(safetensors.torch.load(run.base.weights), run.base.spec.infos)
    elif weights is None:
        model.load_pretrained()
    method = run.job.adapt.method if run.job.adapt else None
    tuning = model.tuning(method, [dataset.info for dataset in run.datasets])
    # A part that the base model lacks has nothing to keep, so it trains under any method.
    moving = [tensor for name, tensor in model.named_parameters() if tuning.trains(name) or name in new]
    model.requires_grad_(False)
    adapters = _add_lora(model, tuning.lora, run) if tuning.lora else None
    for parameter in moving:
        parameter.requires_grad_(True)
    if weights is not None:
        model.load_state_dict(weights)
    return model.train(), adapters


def _add_lora(model: Model, prefixes: tuple[str, ...], run: Run) -> Any:
    """peft changes `model` in place."""
    from peft import LoraConfig, LoraModel
    from transformers.pytorch_utils import Conv1D

    layers = {
        name: layer
        for name, layer in model.named_modules()
        if name.startswith(prefixes) and isinstance(layer, nn.Linear | Conv1D) and min(layer.weight.shape) > 1
    }
    config = LoraConfig(
        r=run.job.lora.rank,
        lora_alpha=run.job.lora.alpha,
        target_modules=[f"model.{name}" for name in layers],
        fan_in_fan_out=any(isinstance(layer, Conv1D) for layer in layers.values()),
    )
    # In a holder, or peft would take the model's `config` for that of a transformers model.
    return LoraModel(nn.ModuleDict({"model": model}), config, "default")
