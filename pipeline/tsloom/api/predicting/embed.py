"""`tsloom embed`."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from pydantic import PositiveInt

from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output, data_options
from tsloom.api.predicting.loaded import read_store
from tsloom.api.predicting.predict import TrainedModel, load
from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.strict import Strict
from tsloom.config.unused import unless, warn_unused
from tsloom.data.loading.loader import Collect, Loader
from tsloom.evaluation.evaluator import collect
from tsloom.inference.ignored_keys import unused_in_prediction
from tsloom.inference.inputs import Inputs
from tsloom.inference.predictor import local_predictor
from tsloom.inference.results import Results
from tsloom.io.export import in_input_columns, in_input_keys
from tsloom.io.writer import write_table
from tsloom.runtime.locating import BASE
from tsloom.tasks.embed import Embed
from tsloom.tasks.impute import Impute

LONGEST = 1024


class _Windows(Strict):
    window: PositiveInt | None
    stride: PositiveInt | None


def embed(
    data: Data,
    *,
    model: ModelName = BASE,
    window: int | None = None,
    stride: int | None = None,
    output: Output = None,
    **options: Any,
) -> pd.DataFrame:
    """Give each series a vector. Similar shapes have similar vectors, whatever their level and scale.

    Args:
        data: A file, or a table in memory.
        model: `base`, or a model adapted from it.
        window: To get a vector for each window of this many steps, timed by its last step.
        stride: The steps from one window to the next. By default they lie side by side.
        output: A file to write as well.
        **options: The keys of a dataset entry.

    Returns:
        The keys, and a vector of length 1 in the columns `e0`, `e1` and so on.
    """
    check_output(output, data)
    sizes, trained = _Windows.parse({"window": window, "stride": stride}), load(model)
    if not isinstance(trained, TrainedModel) or not hasattr(trained.network, Embed.name):
        raise UserError(f"{trained.name} gives no embeddings. Use `base`, or a model adapted from it.")
    if sizes.stride and not sizes.window:
        raise UserError("`stride` is the distance between windows. Give `window` too.")
    entry = data_options(data, options)
    unused = unused_in_prediction(Impute.name, trained.spec.config)
    unused |= unless(not sizes.window, "`window` takes its place", "context")
    unused |= unless(entry.labels == "classes", "nothing is learnt or predicted here", "task")
    warn_unused(unused, entry.model_fields_set)
    store = read_store(data, entry)
    longest = int(store.index.lengths.max())
    context = sizes.window or entry.context or min(LONGEST, longest)
    if not sizes.window and longest > context:
        notice(f"A series' vector stands for its last {context:,} steps. For all of it, give `window`.")
    # As for imputation, nothing lies ahead and each series has its own scale.
    inputs = Inputs.of(entry.but(task=Impute.name, context=context), store, None, context)
    inputs = replace(inputs, task=Embed(sizes.stride or sizes.window))

    def prepare(loader: Loader) -> tuple[Loader, Collect]:
        loader = trained.spec.configure(loader, None)
        return loader, partial(collect, local_predictor(trained.network, loader, None))

    table, several = Results(inputs, prepare).table(), len(store.index.ids) > 1
    if sizes.window:
        table = in_input_columns(table, store.schema, store.index, several=several)
    else:
        table = in_input_keys(table.drop(columns="timestamp"), store.schema, several=several)
    if output:
        write_table(table, os.fspath(output))
    return table
