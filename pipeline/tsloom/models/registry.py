"""Every kind of model."""

from collections.abc import Mapping
from typing import Any

from tsloom.common.errors import UserError, suggest
from tsloom.models.config import ModelConfig
from tsloom.models.lemole.config import LeMoLEConfig
from tsloom.models.ltsm.config import LTSMConfig
from tsloom.models.metatst.config import MetaTSTConfig
from tsloom.models.tide.config import TiDEConfig
from tsloom.models.units.config import UniTSConfig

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
