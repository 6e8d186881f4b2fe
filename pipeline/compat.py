"""The names of release 0.1, kept for the models that users wrote against it. Nothing else uses them."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# Each released module, and those that now hold its names.
_MODULES = {
    "config.card": ["config.info"],
    "data.covariates": ["data.datasets.covariates"],
    "data.dataset": ["data.datasets.dataset"],
    "data.feed": ["data.loading.loader", "data.datasets.split"],
    "data.history": ["data.datasets.split"],
    "data.windows": ["data.loading.windows"],
    "models.attention": ["models.layers.attention"],
    "models.losses": ["models.layers.losses"],
}
_CLASSES = {"Card": "FittedInfo", "Cut": "WindowBatch", "Feed": "Loader"}
# Attributes and arguments.
_MEMBERS = {"blueprint": "spec", "card": "info", "cards": "infos", "exercise": "task", "feed": "loader"}


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        ours = sys.modules.get(package) is sys.modules["tsloom"]
        return ModuleSpec(name, self) if ours and module in _MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(module)
        for home in _MODULES[module.__name__.partition(".")[2]]:
            theirs = vars(import_module(f"tsloom.{home}"))
            names |= {name: value for name, value in theirs.items() if not name.startswith("_")}
        names |= {old: names[new] for old, new in _CLASSES.items() if new in names}


def serve_moved_modules() -> None:
    if not any(isinstance(finder, _MovedModules) for finder in sys.meta_path):
        sys.meta_path.append(_MovedModules())


def released(*attributes: str) -> Callable[[Class], Class]:
    """Give a class these old attributes, and let its methods take their old keywords."""

    def decorate(cls: Class) -> Class:
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and set(_MEMBERS.values()) & {
                *inspect.signature(member).parameters
            }:
                setattr(cls, name, _with_old_keywords(member))
        for old in attributes:
            setattr(cls, old, _alias(_MEMBERS[old]))
        return cls

    return decorate


def with_released_extras(extras: dict[str, Any]) -> dict[str, Any]:
    return extras | {"chance": extras["uniform"]} if "uniform" in extras else extras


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
