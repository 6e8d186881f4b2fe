"""A user's own forecaster, given as an object, a class, or the path by which to import either."""

import re
import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tsloom.common.errors import UserError, listing, suggest
from tsloom.models.interface import Forecaster

_IMPORT_PATH = re.compile(r"(?P<home>.+\.py|\w+(\.\w+)*):(?P<name>[^\W\d]\w*)")
_MEMBERS = ("levels", "max_context", "forecast")


def is_import_path(name: str) -> bool:
    """Whether a MODEL has the form `package.module:Name` or `file.py:Name`, and is no folder."""
    return bool(_IMPORT_PATH.fullmatch(name)) and not Path(name).exists()


def imported(path: str) -> Any:
    """What an import path names. Modules are looked for in the working folder too."""
    home, _, name = path.rpartition(":")
    if home.endswith(".py") and not Path(home).is_file():
        raise UserError(f"{home} does not exist. Give the file that defines {name}.")
    try:
        with _importing_from(Path(home).parent if home.endswith(".py") else Path()):
            names = runpy.run_path(home) if home.endswith(".py") else vars(resolve_name(f"{home}:"))
    except ImportError as error:
        raise UserError(
            f"Cannot import {home}: {error}. Install what is missing, or check the name."
        ) from error
    if name not in names:
        raise UserError(f"{home} has no {name!r}. {suggest(name, (one for one in names if one[0] != '_'))}")
    return names[name]


def as_forecaster(model: Any, name: str) -> Forecaster:
    """The object, or what a class or function gives without arguments, checked against the interface."""
    if isinstance(model, type) or (callable(model) and not hasattr(model, "forecast")):
        try:
            model = model()
        except TypeError as error:
            raise UserError(
                f"Cannot make {name} without arguments ({error}). Give an object of it in its place."
            ) from error
    if absent := [member for member in _MEMBERS if not hasattr(model, member)]:
        raise UserError(
            f"{name} is no forecaster, since it lacks {listing(f'`{member}`' for member in absent)}. "
            "See docs/adding-a-model.md."
        )
    try:
        ascending = all(low < high for low, high in pairwise([0, *model.levels, 1]))
    except TypeError:
        ascending = False
    if not ascending:
        raise UserError(f"The `levels` of {name} must ascend between 0 and 1, or be () for a point forecast.")
    if not (
        model.max_context is None
        or (isinstance(model.max_context, int | np.integer) and model.max_context > 0)
    ):
        raise UserError(f"The `max_context` of {name} must be a positive number of steps, or None.")
    return model


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.append(entry := str(folder.resolve()))
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(entry)]
