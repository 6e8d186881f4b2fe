"""Pretrain one model on many time-series datasets, and adapt it from a few examples."""

import re
from importlib import import_module
from pathlib import Path

from tsloom import compat

__version__ = "0.1.0"

compat.serve_released_modules()

# The stub lists the public names. Each is imported on first use, so that `tsloom --help` and Ray's data
# workers never load torch.
_STUB = Path(__file__).with_suffix(".pyi").read_text()
_HOMES = {name: module for module, name in re.findall(r"from (tsloom\S+) import \(?\s*(\w+)", _STUB)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in compat.MOVED:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module 'tsloom' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
