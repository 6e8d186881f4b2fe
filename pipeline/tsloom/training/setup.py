"""The network that a run trains: where its weights start, and which of them move."""

from typing import Any

import torch
from torch import Tensor, nn

from tsloom.models.folder import Weights
from tsloom.models.model import Model
from tsloom.models.spec import ModelSpec
from tsloom.training.run import Run


def starting_model(run: Run, *, blank: bool = False) -> Model:
    """The model at step 0. The values of a `blank` one are about to be overwritten, so none is fetched."""
    return _build(run, blank, unallocated=blank and run.job.cluster.zero == 3 and not run.base)[0]


def meta_model(run: Run) -> Model:
    """The model at step 0 on torch's meta device, where tensors have shapes and no values."""
    return _build(run, blank=True, unallocated=not run.base)[0].to("meta")


def plain_weights(run: Run, weights: Weights) -> Weights:
    """A checkpoint's weights as a model folder holds them: LoRA adapters are merged in."""
    if not any(".lora_" in name for name in weights):
        return weights
    model, adapters = _build(run, blank=True)
    model.load_state_dict(weights)
    return dict(adapters.merge_and_unload()["model"].state_dict())


def unallocated_model(spec: ModelSpec) -> Model:
    """The network, with parameters that take no memory: each is one zero, expanded to its shape."""

    def swap(parameter: nn.Parameter, values: Tensor) -> None:
        torch.utils.swap_tensors(parameter, nn.Parameter(values, parameter.requires_grad))

    def to_meta(_: nn.Module, __: str, parameter: nn.Parameter) -> None:
        swap(parameter, torch.empty_like(parameter, device="meta"))

    # Unlike `torch.device("meta")` this leaves the buffers real. Some are in no checkpoint.
    with nn.modules.module.register_module_parameter_registration_hook(to_meta):
        try:
            model = spec.build()
        except RuntimeError:
            model = None
    if model is None or any(buffer.is_meta for buffer in model.buffers()):
        return spec.build()  # Its constructor reads its parameters' values.
    for parameter in model.parameters():
        swap(parameter, torch.zeros((), dtype=parameter.dtype).expand(parameter.shape))
    return model


def _build(run: Run, blank: bool, unallocated: bool = False) -> tuple[Model, Any]:
    torch.manual_seed(run.job.seed)
    model, new = unallocated_model(run.spec) if unallocated else run.spec.build(), set()
    if run.base:
        new = model.inherit(run.base.weights.read(), run.base.spec.infos)
    elif not blank:
        model.load_pretrained()
    method = run.job.adapt.method if run.job.adapt else None
    by_quantiles = run.job.adapt and run.job.adapt.metric == "sql"
    model.wants_mean = not (by_quantiles and all(dataset.info.horizon for dataset in run.datasets))
    tuning = model.tuning(method, [dataset.info for dataset in run.datasets])
    # A part that the base model lacks has nothing to keep, so it trains under any method.
    moving = [tensor for name, tensor in model.named_parameters() if tuning.trains(name) or name in new]
    model.requires_grad_(False)
    adapters = _add_lora(model, tuning.lora, run) if tuning.lora else None
    for parameter in moving:
        parameter.requires_grad_(True)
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
