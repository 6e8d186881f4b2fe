"""A forecasting model in the format that its makers publish, on the hub or in a folder."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

from tsloom.common.errors import UserError
from tsloom.common.storage import Location, cache_folder, digest
from tsloom.models import hub
from tsloom.models.chronos.config import ChronosConfig, require_package
from tsloom.models.device import local_device
from tsloom.models.interface import Forecaster
from tsloom.models.weights import WeightsFile

T = TypeVar("T")

# By family: how its `config.json` is known, and its forecaster, which is imported only to be used.
CHRONOS = "tsloom.models.chronos.forecaster:ChronosForecaster"
FAMILIES: dict[str, Callable[[dict[str, Any]], bool]] = {
    CHRONOS: lambda config: "chronos_config" in config,
    "tsloom.models.timesfm.forecaster:TimesFMForecaster": lambda config: config["model_type"] == "timesfm2_5",
}


@dataclass(frozen=True)
class Published:
    """It holds no weights, so it is cheap to send to a worker."""

    # A pinned hub name, or a folder.
    name: str
    # Its `config.json`.
    architecture: dict[str, Any]
    family: str

    @classmethod
    def at(cls, folder: Location) -> "Published | None":
        """The model in `folder`, or None if that is not in transformers' format."""
        try:
            config = json.loads((folder / hub.CONFIG).read_bytes())
        except (OSError, ValueError):
            return None
        if not isinstance(config, dict) or "model_type" not in config:
            return None
        name = hub.name_of(folder) or str(folder)
        family = next((family for family, fits in FAMILIES.items() if fits(config)), None)
        if family is None:
            raise UserError(
                f"{name.partition('@')[0]} is a {config['model_type']} model, which tsloom cannot forecast "
                "with. Give a Chronos or TimesFM 2.5 model, or wrap it as docs/adding-a-model.md shows."
            )
        if family == CHRONOS:
            require_package()
        return cls(name, config, family)

    @property
    def title(self) -> str:
        return self.name if "://" in self.name else hub.split(self.name)[0]

    def forecaster(self) -> Forecaster:
        """It fetches the weights now, and loads them for its first forecast."""
        self.folder()
        return resolve_name(self.family)(self)

    def config(self) -> ChronosConfig:
        """The config with which it is trained."""
        if self.family != CHRONOS:
            raise UserError(f"{self.title} only forecasts. Train amazon/chronos-2 or a Chronos-Bolt model.")
        return ChronosConfig.of(self.architecture, None if self.name == self.title else self.name)

    def folder(self) -> Path:
        """Its files on this machine, which are fetched if need be."""
        if "://" not in self.name:
            return hub.local_folder(self.name)
        files = [file for file in Location.of(self.name).children() if not file.is_folder()]
        copy = cache_folder() / "models" / digest(self.name, *(str(file.info().mtime_ns) for file in files))
        for file in files:
            if not (copy / file.name).exists():
                with Location.of(copy / file.name).writing() as stream:
                    for block in file.blocks():
                        stream.write(block)
        return hub.local_folder(str(copy))

    def loaded(self, load: Callable[[Path], T]) -> T:
        """What `load` makes of its folder."""
        return load(self.folder())

    def shared(self, load: Callable[[Path], T]) -> T:
        """As `loaded`, but once in a process, for as long as the files stay the same."""
        folder = self.folder()
        written = max(file.stat().st_mtime_ns for file in folder.glob("*.safetensors"))
        return _cached(load, folder, written, local_device())


def published_weights(name: str) -> WeightsFile:
    """Those of a hub model or a folder, by the names that they have in a network which holds it."""
    file = WeightsFile(Location.of(name) / hub.WEIGHTS) if "://" in name else hub.weights_of(name)
    return replace(file, prefix="published.")


@lru_cache(maxsize=2)
def _cached(load: Callable[[Path], Any], folder: Path, *state: object) -> Any:
    return load(folder)
