"""tsloom: pretrain one model on many time-series datasets, and adapt it from a few examples."""

from importlib import import_module
from typing import Any

from pipeline.errors import UserError

# Imported on first use, so that `tsloom --help` and Ray's data workers never load torch.
_HOMES = {
    "adapt": "pipeline.api.adaptation",
    "download": "pipeline.api.download",
    "evaluate": "pipeline.api.evaluation",
    "inspect": "pipeline.api.inspection",
    "leaderboard": "pipeline.api.ranking",
    "load": "pipeline.api.trained",
    "predict": "pipeline.api.trained",
    "quickstart": "pipeline.api.quickstart",
    "submit": "pipeline.api.submission",
    "sweep": "pipeline.api.sweeping",
    "train": "pipeline.api.training",
}

__all__ = ["UserError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
