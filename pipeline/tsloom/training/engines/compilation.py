"""torch.compile, for a bounded number of shapes."""

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import nn

from tsloom.common.storage import cache_folder

_CACHE = "TORCHINDUCTOR_CACHE_DIR"


def has_compiler(device: torch.device) -> bool:
    """torch builds its CPU code with a C++ compiler, and Triton its launchers with a C compiler."""
    variable, usual = ("CXX", ("g++", "clang++")) if device.type == "cpu" else ("CC", ("gcc", "clang"))
    return any(map(shutil.which, [os.environ[variable]] if variable in os.environ else usual))


def compile_parts(parts: Sequence[nn.Module], shapes: int) -> None:
    """Compile the training of each part for the first `shapes` shapes; later ones run as they are.

    Static shapes give the fastest code, and the bound keeps a wide mixture from compiling for ever.
    """
    # torch has by now set this to a temporary folder, unless the user chose one.
    if os.environ.get(_CACHE, tempfile.gettempdir()).startswith(tempfile.gettempdir()):
        os.environ[_CACHE] = str(cache_folder() / "compiled")
    torch.compiler.config.recompile_limit = shapes
    for part in parts:
        part.forward = _in_training(part, part.forward)


def _in_training(part: nn.Module, eager: Callable[..., Any]) -> Callable[..., Any]:
    """Validation has shapes of its own, which are not worth their compilation."""
    compiled = torch.compile(eager, dynamic=False)
    return lambda *arguments: (compiled if part.training else eager)(*arguments)
