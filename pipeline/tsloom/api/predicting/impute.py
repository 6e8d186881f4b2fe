"""`tsloom impute`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
    """Fill the gaps in some data. Observed values stay as they are.

    Args:
        data: A file, a folder, a pattern of files, or a table in memory.
        model: `base`, a model adapted from it, or a baseline such as `interpolation`.
        quantiles: Levels, each of which adds a column for each variable, such as `sales_0.1`.
        output: A CSV or Parquet file to write as well. For data too large to be returned, use
            `load(model).predict_to(output, data, task="impute")`, which holds one part at a time.
        **options: The keywords of `TrainedModel.predict`, such as `target` and `context`.

    Returns:
        The completed table, in the input's own columns.
    """
    check_output(output, data)
    with imputing(data, model, quantiles, **options) as tables:
        table = pd.concat(tables, ignore_index=True)
        if output:
            write_table(table, os.fspath(output))
    return table


@contextmanager
def imputing(
    data: Data, model: ModelName, quantiles: Sequence[float] | str, **options: Any
) -> Iterator[Iterator[pd.DataFrame]]:
    """The completed table, a part at a time. The arguments are those of `impute`."""
    with load(model).results(data, quantiles=quantiles, **for_task(options, Impute.name)) as results:
        yield results.tables()
