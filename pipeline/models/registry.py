"""Every kind of model."""

from collections.abc import Mapping
from typing import Any

from pipeline.errors import UserError, suggest
from pipeline.models.config import ModelConfig
from pipeline.models.units.config import UniTSConfig

KINDS: dict[str, type[ModelConfig]] = {
    "units": UniTSConfig,
}


def model_config(values: Mapping[str, Any], where: str = "") -> ModelConfig:
    """A job's `model` section, checked against the config of its kind."""
    kind = str(values.get("kind", "units"))
    if kind not in KINDS:
        raise UserError(f"{where}: there is no model.kind {kind!r}. {suggest(kind, KINDS)}")
    return KINDS[kind].parse({**values, "kind": kind}, where, prefix="model.")
