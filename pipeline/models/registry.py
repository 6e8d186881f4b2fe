"""Every kind of model."""

from collections.abc import Mapping
from typing import Any

from pipeline.errors import UserError, suggest
from pipeline.models.config import ModelConfig
from pipeline.models.lemole.config import LeMoLEConfig
from pipeline.models.ltsm.config import LTSMConfig
from pipeline.models.metatst.config import MetaTSTConfig
from pipeline.models.tide.config import TiDEConfig
from pipeline.models.units.config import UniTSConfig

KINDS: dict[str, type[ModelConfig]] = {
    "units": UniTSConfig,
    "ltsm": LTSMConfig,
    "metatst": MetaTSTConfig,
    "tide": TiDEConfig,
    "lemole": LeMoLEConfig,
}


def model_config(values: Mapping[str, Any], where: str = "") -> ModelConfig:
    """A job's `model` section, checked against the config of its kind."""
    kind = str(values.get("kind", "units"))
    if kind not in KINDS:
        raise UserError(f"{where}: there is no model.kind {kind!r}. {suggest(kind, KINDS)}")
    return KINDS[kind].parse({**values, "kind": kind}, where, prefix="model.")
