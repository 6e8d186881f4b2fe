"""Pretrain one model on many time-series datasets, and adapt it from a few examples."""

import re
from importlib import import_module
from pathlib import Path

from tsloom import _imports

__version__ = "0.1.0"

__path__.append(str(_imports.SOURCE))
_imports.install()

# The stub lists the public names. Each is imported on first use, so that `tsloom --help` and Ray's data
# workers never load torch.
_STUB = Path(__file__).with_suffix(".pyi").read_text()
_HOMES = {name: module for module, name in re.findall(r"from pipeline(\S+) import (\w+)", _STUB)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'tsloom' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
