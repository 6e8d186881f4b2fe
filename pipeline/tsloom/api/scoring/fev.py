"""Any model on a task of fev, the evaluation library behind fev-bench."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.api.predicting.baseline import BaselineModel
from tsloom.api.predicting.forecast import forecasting
from tsloom.api.predicting.inputs import ModelName
from tsloom.api.predicting.loaded import LoadedModel
from tsloom.api.predicting.predict import load
from tsloom.common.console import each_notice_once, notice, warn
from tsloom.data.recognition.comparison import compare
from tsloom.inference.inputs import Inputs


@each_notice_once()
def evaluate_fev(model: ModelName, task: Any, **options: Any) -> dict[str, Any]:
    """Forecast each window of a fev task, and have fev score the forecasts.

    The model gets the task's targets, known and past covariates and static columns. A point forecast stands
    for all of its quantiles.

    Args:
        model: Anything that `load` opens.
        task: A `fev.Task`.
        **options: The keys of a dataset entry, such as `context`. A baseline's `season` is by default the
            task's `seasonality`.

    Returns:
        fev's evaluation summary, which `fev.leaderboard` takes. `trained_on_this_dataset` is true if the
        model's folder shows that it has seen the data. A published model's training data is not known.
    """
    loaded, predictions, seen = load(model), [], set()
    if isinstance(loaded, BaselineModel):
        options = {"season": task.seasonality} | options
    task.load_full_dataset()
    began = time.perf_counter()
    for window in task.iter_windows():
        past, future = (_long(part.data.table, task) for part in window.get_input_data())
        table, inputs = _forecast(loaded, task, past, future, options)
        predictions.append(_by_target(table, future[task.id_column].unique(), task))
        seen |= {found.info.name for found in compare(inputs.store, loaded.infos) if found.same}
    seconds = time.perf_counter() - began
    if seen:
        warn(f"{loaded.name} was trained on this data, as {min(seen)}, which flatters it.")
    return task.evaluation_summary(
        predictions, loaded.name, inference_time_s=seconds, trained_on_this_dataset=bool(seen)
    )


def _long(table: pa.Table, task: Any) -> pd.DataFrame:
    """fev has a row for each series, with lists in it. This has a row for each step."""
    lengths = pc.list_value_length(table[task.timestamp_column]).to_numpy()
    owners, constant = np.arange(len(table)).repeat(lengths), (task.id_column, *task.static_columns)
    columns = {
        name: table[name].take(owners) if name in constant else pc.list_flatten(table[name])
        for name in table.column_names
    }
    return pa.table(columns).to_pandas()


def _forecast(
    model: LoadedModel, task: Any, past: pd.DataFrame, future: pd.DataFrame, options: dict[str, Any]
) -> tuple[pd.DataFrame, Inputs]:
    known, config = task.known_dynamic_columns, model.config
    roles = {"id": task.id_column, "time": task.timestamp_column, "target": task.target_columns}
    roles |= {"frequency": task.freq, "covariates": known or None, "static": task.static_columns or None}
    if known and (config is None or config.reads_future):
        roles["future"] = future.drop(columns=task.static_columns)
    levels = task.quantile_levels if model.levels else ()
    with forecasting(model, past, levels, horizon=task.horizon, **roles | options) as results:
        # The horizon begins at the cutoff, even where the last values before it are missing.
        inputs = replace(results.inputs, ends=results.inputs.store.index.lengths)
        return replace(results, inputs=inputs, tells_caveats=False).table(), inputs


def _by_target(table: pd.DataFrame, ids: Any, task: Any) -> dict[str, list[dict[str, np.ndarray]]]:
    """The predictions for one window, with the series in fev's order."""
    names = {str(level): str(level) for level in task.quantile_levels} | {"predictions": "forecast"}
    values = table[[column if column in table else "forecast" for column in names.values()]].to_numpy()
    if np.isnan(values).any():
        notice("fev takes no blank forecast, so a series without an observed value is forecast as 0.")
    values, rows = np.nan_to_num(values), table.groupby(["variable", "id"]).indices
    return {
        target: [dict(zip(names, values[rows[target, one]].T, strict=True)) for one in ids]
        for target in task.target_columns
    }
