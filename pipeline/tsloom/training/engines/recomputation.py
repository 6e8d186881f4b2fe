"""Activation checkpointing: a layer keeps only its input, and runs again in the backward pass."""

from collections.abc import Callable
from typing import Any, cast

import torch
from torch import nn
from torch.utils.checkpoint import checkpoint

from tsloom.models.model import Model


def recompute_activations(model: Model) -> None:
    """Of a transformers backbone's layers if it can do that, else of its repeated parts."""
    for module in model.modules():
        if getattr(module, "supports_gradient_checkpointing", False):
            cast(Any, module).activation_checkpointing_enable({"use_reentrant": False})
            return
    for part in model.repeated_parts():
        part.forward = _recomputed(part, part.forward)


def _recomputed(part: nn.Module, forward: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any, **keywords: Any) -> Any:
        if part.training and torch.is_grad_enabled():
            return checkpoint(forward, *arguments, use_reentrant=False, **keywords)
        return forward(*arguments, **keywords)

    return run
