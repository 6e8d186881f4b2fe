"""Released names, kept for the programs and models that users wrote against them. Nothing else uses them."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_GROUPS = {
    "api.predicting": "baseline detect embed forecast impute inputs loaded predict pyfunc",
    "api.scoring": "backtest evaluate leaderboard",
    "api.tools": "doctor download inspect schema",
    "api.training": "adapt dry_run quickstart samples submit sweep train",
    "common": "canvas console errors figures own_process retries storage",
}
# Each released module that has moved, and those that now hold its names.
MOVED = {
    **{
        ".".join([*group.split(".")[:-1], module]): [f"{group}.{module}"]
        for group, modules in _GROUPS.items()
        for module in modules.split()
    },
    "config.card": ["config.info"],
    "models.units.anchored.case_head": ["models.units.case_head"],
    "data.covariates": ["data.datasets.covariates"],
    "data.dataset": ["data.datasets.dataset"],
    "data.datasets.pace": ["data.datasets.seasonality"],
    "data.recognition.footprint": ["data.recognition.fingerprint"],
    "data.feed": ["data.loading.loader", "data.datasets.split"],
    "data.history": ["data.datasets.split"],
    "data.windows": ["data.loading.windows"],
    "inference.doubts": ["inference.caveats"],
    "inference.unused": ["inference.ignored_keys"],
    "io.unused": ["io.reader"],
    "models.attention": ["models.layers.attention"],
    "models.forecaster": ["models.fixed_window_model"],
    "models.losses": ["models.layers.losses"],
    "models.units.anchored.steps.foresight": ["models.units.anchored.steps.known_effects"],
    "runtime.unused": ["runtime.ignored_settings"],
    "training.engines.lanes": ["training.engines.half_batches"],
}
# What those modules called their classes and functions.
_RENAMED = {
    "Card": "FittedInfo",
    "Cut": "WindowBatch",
    "Dice": "Rng",
    "Feed": "Loader",
    "Forecaster": "FixedWindowModel",
    "Footprint": "DataFingerprint",
    "Lanes": "HalfBatches",
    "Pace": "Seasonality",
    "Paces": "Seasonalities",
    "bridged": "interpolated",
    "doubts_of": "caveats_of",
    "footprint_of": "fingerprint_of",
    "foreseen_effect": "known_effect",
    "stretched": "with_scaled_band",
}
# Attributes and arguments.
_MEMBERS = {"blueprint": "spec", "card": "info", "cards": "infos", "exercise": "task", "feed": "loader"}
# Attributes alone.
_ATTRIBUTES = _MEMBERS | {
    "bridge": "interpolate",
    "fingerprint": "digest",
    "footprint": "data_fingerprint",
    "stretch": "conformal_scale",
}
# The keys of a batch's `extras`.
_EXTRAS = {"chance": "uniform", "pace": "seasonality"}


class _ReleasedModules(MetaPathFinder, Loader):
    """Answers for `pipeline.x`, where `pipeline` is ours, and for the paths of modules that have moved."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        if not module or sys.modules.get(package) is not sys.modules.get("tsloom"):
            return None
        served = module in MOVED if package == "tsloom" else find_spec(f"tsloom.{module}")
        return ModuleSpec(name, self) if served else None

    def exec_module(self, module: ModuleType) -> None:
        package, _dot, path = module.__name__.partition(".")
        homes = [import_module(f"tsloom.{home}") for home in (MOVED[path] if package == "tsloom" else [path])]
        names = {name: value for home in homes for name, value in vars(home).items() if name[0] != "_"}
        renamed = {old: names[new] for old, new in _RENAMED.items() if new in names and package == "tsloom"}
        if len(homes) == 1:
            sys.modules[module.__name__] = module = homes[0]
        vars(module).update(names | renamed)


def serve_released_modules() -> None:
    # First, or Python would find the file of `pipeline.x` itself, and run it a second time.
    sys.meta_path.insert(0, _ReleasedModules())


def released(*attributes: str) -> Callable[[Class], Class]:
    """Give a class these old attributes, and let its methods take their old keywords."""

    def decorate(cls: Class) -> Class:
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and set(_MEMBERS.values()) & {
                *inspect.signature(member).parameters
            }:
                setattr(cls, name, _with_old_keywords(member))
        for old in attributes:
            setattr(cls, old, _alias(_ATTRIBUTES[old]))
        return cls

    return decorate


def released_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that has stayed in place, but has renamed a class or a function."""

    def find(old: str) -> Any:
        if _RENAMED.get(old) not in (names := vars(sys.modules[module])):
            raise AttributeError(f"module {module!r} has no attribute {old!r}")
        return names[_RENAMED[old]]

    return find


def with_released_extras(extras: dict[str, Any]) -> dict[str, Any]:
    return extras | {old: extras[new] for old, new in _EXTRAS.items() if new in extras}


def _alias(new: str) -> property:
    def get(self: object) -> Any:
        value = getattr(self, new)
        # A task was its name.
        return getattr(value, "name", value) if new == "task" else value

    return property(get, lambda self, value: setattr(self, new, value))


def _with_old_keywords(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        renamed = {new: keywords.pop(old) for old, new in _MEMBERS.items() if old in keywords}
        return method(*arguments, **keywords | renamed)

    return call
