"""tsloom: pretrain one model on many time-series datasets, and adapt it from a few examples."""

from importlib import import_module
from typing import Any

from pipeline.errors import UserError

# Imported on first use, so that `tsloom --help` and Ray's data workers never load torch.
_HOMES = {
    "adapt": "pipeline.api.adapt",
    "download": "pipeline.api.download",
    "evaluate": "pipeline.api.evaluate",
    "inspect": "pipeline.api.inspect",
    "leaderboard": "pipeline.api.leaderboard",
    "load": "pipeline.api.predict",
    "predict": "pipeline.api.predict",
    "quickstart": "pipeline.api.quickstart",
    "submit": "pipeline.api.submit",
    "sweep": "pipeline.api.sweep",
    "train": "pipeline.api.train",
}

__all__ = ["UserError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
