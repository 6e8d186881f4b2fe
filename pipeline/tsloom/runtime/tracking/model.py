"""A model folder as an MLflow model. Nothing is pickled."""

import shutil
import tempfile
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.planning import PlanningOptions
from tsloom.io.time.calendar import Step, times_from
from tsloom.models.spec import ModelSpec
from tsloom.runtime.tracking.client import import_mlflow
from tsloom.runtime.tracking.requirements import write_requirements

LOADER = "tsloom.api.predicting.serving"
# The example is for reading, so it is short even if the model reads more.
EXAMPLE_STEPS = 48
_PARAM_TYPES = {bool: "boolean", int: "long", float: "double"}


def make_pyfunc(folder: Path, run_id: str | None = None) -> None:
    """Add the files by which MLflow loads and serves the model in `folder`, and builds its environment."""
    mlflow, spec = import_mlflow(), ModelSpec.read(Location.of(folder))
    latest = [info for info in spec.infos if info.name in spec.latest]
    with tempfile.TemporaryDirectory() as scratch:
        mlflow.pyfunc.save_model(
            Path(scratch, "model"),
            loader_module=LOADER,
            mlflow_model=mlflow.models.Model(artifact_path="model", run_id=run_id),
            signature=_signature(),
            input_example=input_example(latest[0] if len(latest) == 1 else None),
            pip_requirements=write_requirements(folder),
        )
        shutil.copytree(Path(scratch, "model"), folder, dirs_exist_ok=True)


def input_example(info: FittedInfo | None) -> pd.DataFrame:
    """Made-up values in the columns of the one dataset that a model was trained on, or a daily series."""
    info = info or FittedInfo(
        name="", fingerprint="", task="forecast", variables=("sales",), targets=1, context=28
    )
    options = DatasetOptions.parse({**info.options, "path": "data"})
    past = min(info.context, EXAMPLE_STEPS)
    steps = np.arange(past + info.horizon * bool(info.covariates))
    table: dict[str, Any] = {name: "a" for name in options.id if name != "none"}
    table |= {one.name: one.categories[0] if one.categories else one.mean for one in info.attributes}
    if options.time != ("none",) and (info.frequency or not info.name):
        step = Step.of(info.frequency or "D")
        times = times_from(step.floor(np.array(["2024-01-01"], "M8[us]")), np.array([len(steps)]), step)
        table[(*options.time, "date")[0]] = pd.DatetimeIndex(times).astype(str)
    categories = {f"{name}={one}": (name, own[0]) for name, own in options.categories.items() for one in own}
    scaler = info.scaler or next(iter(info.series_scalers.values()), None)
    for place, name in enumerate(info.variables):
        mean, std = (scaler.mean[place], scaler.std[place]) if scaler else (10.0, 2.0)
        values = np.round(mean + std * np.sin(2 * np.pi * steps / max(info.season, 7) + place), 3)
        # Last rows with only the known covariates are the plan.
        values[past:] = values[past:] if place >= len(info.variables) - info.covariates else np.nan
        column, cells = categories.get(name, (name, values))
        table[column] = cells
    return pd.DataFrame(table, index=steps)


def _signature() -> Any:
    """The flags of `forecast`, since MLflow passes on only the `params` that a signature declares.

    It declares no columns, since MLflow would drop all others, and any table is taken. Several names are one
    string with commas.
    """
    from mlflow.models import ModelSignature
    from mlflow.types import ParamSchema, ParamSpec

    flags = [
        ParamSpec(name, _param_type(field.annotation), None)
        for name, field in (DatasetOptions.model_fields | PlanningOptions.model_fields).items()
        if field.description and name != "split"
    ]
    own = [ParamSpec(name, "string", None) for name in ("dataset", "duration")]
    return ModelSignature(params=ParamSchema([*flags, *own, ParamSpec("quantiles", "double", [], (-1,))]))


def _param_type(annotation: Any) -> str:
    while annotation not in _PARAM_TYPES and get_args(annotation):
        annotation = get_args(annotation)[0]
    return _PARAM_TYPES.get(annotation, "string")
