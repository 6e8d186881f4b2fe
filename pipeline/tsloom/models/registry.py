"""Every kind of model."""

from collections.abc import Mapping
from typing import Any

from tsloom.common.errors import UserError, suggest
from tsloom.models.chronos.config import ChronosConfig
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
# These start only from their makers' weights, so a job names the model and not the kind.
PUBLISHED_KINDS: dict[str, type[ModelConfig]] = {"chronos": ChronosConfig}


def model_config(values: Mapping[str, Any], where: str = "") -> ModelConfig:
    """A job's `model` section, checked against the config of its kind."""
    kind = str(values.get("kind", "units"))
    if kind not in (known := KINDS | PUBLISHED_KINDS):
        raise UserError(f"{where}: there is no model.kind {kind!r}. {suggest(kind, KINDS)}")
    return known[kind].parse({**values, "kind": kind}, where, prefix="model.")
