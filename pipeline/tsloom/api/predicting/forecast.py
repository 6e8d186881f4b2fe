"""`tsloom forecast`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output, for_task
from tsloom.api.predicting.loaded import LoadedModel
from tsloom.api.predicting.predict import load
from tsloom.common.console import notice
from tsloom.inference.forecasts import Forecasts
from tsloom.io.writer import write_table
from tsloom.runtime.locating import BASE
from tsloom.tasks.forecast import Forecast
from tsloom.tasks.quantiles import BAND, covers


def forecast(
    data: Data,
    horizon: int | None = None,
    *,
    model: ModelName = BASE,
    quantiles: Sequence[float] | str | None = None,
    output: Output = None,
    **options: Any,
) -> pd.DataFrame:
    """The next `horizon` steps of every series, in the input's own key and time columns.

    Without a `horizon`, the data's step chooses one. `quantiles` are by default those of the 80% band.
    `output` is a file to write as well. Other keywords are those of `TrainedModel.predict`.
    """
    check_output(output, data, options.get("future"))
    with forecasting(load(model), data, quantiles, horizon=horizon, **options) as results:
        table = replace(results, own_columns=True).table()
    if output:
        write_table(table, os.fspath(output))
    return table


@contextmanager
def forecasting(
    model: LoadedModel,
    data: Data,
    quantiles: Sequence[float] | str | None,
    usual: Sequence[float] = BAND,
    **options: Any,
) -> Iterator[Forecasts]:
    """Without `quantiles`, the `usual` ones if the model has them."""
    options = for_task(options, Forecast.name)
    if quantiles is None:
        quantiles = usual if covers(model.levels, usual) else ()
        if not quantiles:
            notice(f"{model.name} gives a forecast without a band.")
    with model.results(data, quantiles=quantiles, **options) as results:
        assert isinstance(results, Forecasts)
        yield results
