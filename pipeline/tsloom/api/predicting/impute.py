"""`tsloom impute`."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output, for_task
from tsloom.api.predicting.predict import load
from tsloom.io.writer import write_table
from tsloom.runtime.locating import BASE
from tsloom.tasks.impute import Impute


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
