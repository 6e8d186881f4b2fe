"""A model as MLflow serves it. A logged model's `MLmodel` file names this module, which must stay put."""

import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from tsloom.api.predicting.forecast import forecast, split_options
from tsloom.api.predicting.predict import TrainedModel
from tsloom.common.console import each_notice_once, held_back
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.inference.forecasts import Forecasts
from tsloom.io.reader import each_source_once
from tsloom.models.spec import CONFIG, WEIGHTS, ModelSpec
from tsloom.runtime.locating import locate_model
from tsloom.runtime.tracking.model import make_pyfunc


def save_mlflow_model(model: str | os.PathLike[str], folder: str | os.PathLike[str]) -> None:
    """Write a model as a folder that `mlflow models serve` and `mlflow.pyfunc.load_model` open.

    A training run logs the same folder as its artifact `model`.

    Args:
        model: `base`, a model folder, a run folder, or an MLflow `runs:/` or `models:/` URI.
        folder: Where to write it. It must be new or empty.
    """
    source, target = locate_model(model), Path(folder)
    if not ModelSpec.read(source).infos:
        raise UserError(f"{model} is not a folder that tsloom wrote. Adapt it, and save the result.")
    if target.is_file() or (target.exists() and any(target.iterdir())):
        raise UserError(f"{target} is not empty. Give a new folder.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        draft = Path(scratch, "model")
        for name in (CONFIG, WEIGHTS):
            Location.of(draft / name).write((source / name).read_bytes())
        make_pyfunc(draft)
        draft.replace(target)


class _Served:
    def __init__(self, folder: str) -> None:
        self.model = TrainedModel(folder)

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        options = {key: value for key, value in (params or {}).items() if value is not None}
        try:
            with each_notice_once(), each_source_once():
                return _with_nulls(self._answer(model_input, options))
        except UserError as error:
            raise _refusal(str(error)) from error

    def _answer(self, table: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
        quantiles, duration = list(options.pop("quantiles", ())), options.pop("duration", None)
        if duration and "horizon" in options:
            raise UserError("Give a `horizon` or a `duration`, not both.")
        with held_back():
            planning, plain = split_options(options)
        if not (duration or planning.changed()):
            with self.model.results(table, **plain) as results:
                forecasts = isinstance(results, Forecasts)
            if not forecasts:
                return self.model.predict(table, quantiles=quantiles, **plain)
        options |= {"horizon": duration} if duration else {}
        return forecast(table, model=self.model, quantiles=quantiles or None, **options)


def _refusal(message: str) -> UserError:
    """MLflow's server answers its own errors with their message, and any other with a traceback."""
    from mlflow import MlflowException

    class RefusedError(MlflowException, UserError):
        pass

    return RefusedError.invalid_parameter_value(message)


def _with_nulls(table: pd.DataFrame) -> pd.DataFrame:
    """JSON has no NaN, so a blank key, as a total has, becomes None."""
    blank = [name for name, cells in table.items() if cells.dtype.kind != "f" and cells.isna().any()]
    return table.assign(
        **{str(name): table[name].astype(object).where(table[name].notna(), None) for name in blank}
    )


def _load_pyfunc(path: str) -> _Served:
    return _Served(path)
