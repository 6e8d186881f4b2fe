"""Finding the model folder that a MODEL argument means."""

import os
from pathlib import Path

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.models import hub
from tsloom.models.spec import CONFIG
from tsloom.runtime.tracking.registry import download

_MODELS = Path(__file__).parents[1] / "models"
# A numbered name means the same weights in every release.
BUNDLED_MODELS = {"base-1": _MODELS / "base", "base-2": _MODELS / "base-2"}
# The default model, and the numbered one that it stands for.
BASE, CURRENT_BASE = "base", "base-2"
BUNDLED = BUNDLED_MODELS[CURRENT_BASE]
# The ensemble that is weighed on the data at hand, and the file of one that was saved.
AUTO, ENSEMBLE = "auto", "ensemble.json"


def holds_model(name: str) -> bool:
    return any(Path(name, folder, CONFIG).exists() for folder in ("", "model"))


def is_bundled(model: str) -> bool:
    return model in (BASE, *BUNDLED_MODELS) and not holds_model(model)


def is_mlflow_uri(model: str) -> bool:
    return model.startswith(("runs:/", "models:/"))


def locate_model(
    model: "str | os.PathLike[str]", tracking: str | None = None, output: Location | None = None
) -> Location:
    """`model` is a bundled model, a model folder, a run folder, a hub name or an MLflow URI.

    `tracking` and `output` are those of the job that asks, and say where to look a URI up.
    """
    name = str(model)
    if is_bundled(name):
        if Path(name).exists():
            notice(f"./{name} holds no finished model, so the bundled one is used.")
        return Location.of(BUNDLED_MODELS.get(name, BUNDLED))
    if hub.is_hub_name(name):
        return Location.of(hub.file_of(hub.pinned(name), CONFIG).parent)
    place = download(name, tracking, output) if is_mlflow_uri(name) else Location.of(name)
    for folder in (place, place / "model"):
        if (folder / CONFIG).exists():
            return folder
    if name == AUTO or (place / ENSEMBLE).exists():
        raise UserError(
            f"{name} is an ensemble, which only forecasts and has no network to train. Give one of its "
            "members, or choose new weights with `tsloom ensemble`."
        )
    fault = "is not a model" if place.exists() else "does not exist"
    bundled = ", ".join([BASE, *BUNDLED_MODELS])
    raise UserError(
        f"{name} {fault}. Give {bundled}, a model folder, a finished run's folder, a hub name such as "
        "amazon/chronos-2, or an MLflow URI."
    )


def lasting_name(model: str, folder: Location) -> str:
    """What a job keeps of a MODEL that was found in `folder`, so that any machine finds it again."""
    return model if is_mlflow_uri(model) or is_bundled(model) else hub.name_of(folder) or str(folder)
