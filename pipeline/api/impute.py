"""`tsloom impute`."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pipeline.api.inputs import Data, ModelName, Output, check_output, for_task
from pipeline.api.predict import load
from pipeline.io.writer import write_table
from pipeline.runtime.locating import BASE
from pipeline.tasks.impute import Impute


def impute(
    data: Data,
    *,
    model: ModelName = BASE,
    quantiles: Sequence[float] | str = (),
    output: Output = None,
    **options: Any,
) -> pd.DataFrame:
    """The data with its gaps filled. Observed values stay as they are.

    Each of the `quantiles` adds a column for each variable, such as `sales_0.1`. `output` is a file to write
    as well. Other keywords are those of `TrainedModel.predict`.
    """
    check_output(output, data)
    table = load(model).predict(data, quantiles=quantiles, **for_task(options, Impute.name))
    if output:
        write_table(table, os.fspath(output))
    return table
