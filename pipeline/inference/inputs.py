"""Data to predict from: nothing in it is split off, hidden or scored."""

import numpy as np

from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.data.datasets.dataset import as_known, new_info
from pipeline.data.datasets.split import History
from pipeline.data.datasets.trained_scale import recalled_scale, training_scale
from pipeline.data.datasets.variables import find_columns
from pipeline.data.loading.loader import Loader
from pipeline.data.loading.windows import ScaledSeries
from pipeline.data.store.store import Store
from pipeline.inference.future import fill_future, forecast_origins, with_future
from pipeline.tasks.registry import task_for


def prediction_loader(
    options: DatasetOptions,
    store: Store,
    known: FittedInfo | None,
    default: FittedInfo,
    future: Store | None = None,
    least_horizon: int = 0,
) -> Loader:
    """Sizes that are not given are those of `default`. `future` holds covariates for the steps ahead."""
    task = task_for(options, store)
    info = new_info(options, store, task.name)
    info = as_known(info, known) if known else info
    columns = find_columns(info.variables, store.schema.variables, options.path)
    lengths = forecast_origins(store, columns, info) if task.has_horizon else store.index.lengths
    context = options.context or (int(lengths.max()) if task.per_case else default.context)
    horizon = max(options.horizon or 0, least_horizon) or store.schema.horizon or default.horizon
    info = info.but(context=context, horizon=(horizon or default.context) if task.has_horizon else 0)

    scale = training_scale(info, store, lengths, columns, pooled=task.per_case)
    scale = recalled_scale(scale, known, store, absolute=task.keeps_scale)
    history = History(store, columns, scale, lengths, np.arange(len(lengths)))
    if task.has_horizon:
        store = with_future(store, info.horizon)
        if future:
            fill_future(store, columns, info, lengths, future)
    windows = task.prediction_windows(ScaledSeries(store, columns, scale), info, lengths)
    return Loader(info, options, windows, history, scored=False, task=task)
