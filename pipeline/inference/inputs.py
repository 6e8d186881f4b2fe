"""Data to predict from: nothing in it is split off, hidden or scored."""

from dataclasses import replace

import numpy as np

from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.data.datasets.dataset import as_known, new_card
from pipeline.data.datasets.history import History
from pipeline.data.datasets.trained_scale import recalled_scale, training_scale
from pipeline.data.datasets.variables import find_columns
from pipeline.data.loading.feed import Feed
from pipeline.data.loading.windows import Windows
from pipeline.data.store.store import Store
from pipeline.inference.future import with_future
from pipeline.inference.known_future import fill_future, forecast_origins


def prediction_feed(
    options: DatasetOptions, store: Store, known: Card | None, default: Card, future: Store | None = None
) -> Feed:
    """Sizes that are not given are those of `default`. `future` holds covariates for the steps ahead."""
    card = as_known(new_card(options, store), known) if known else new_card(options, store)
    columns = find_columns(card.variables, store.schema.variables, options.path)
    forecasts = card.task == "forecast"
    lengths = forecast_origins(store, columns, card) if forecasts else store.index.lengths
    context = options.context or (int(lengths.max()) if card.task == "classify" else default.context)
    horizon = options.horizon or store.schema.horizon or default.horizon or default.context
    card = card.but(context=context, horizon=horizon if forecasts else 0)

    scale = recalled_scale(training_scale(card, store, lengths, columns), known, store)
    history = History(store, columns, scale, lengths, np.arange(len(lengths)))

    if card.task in ("impute", "anomaly"):
        windows = Windows.tiling(store, columns, scale, context, np.zeros_like(lengths), lengths)
        if card.task == "impute":
            windows = replace(windows, stride=max(1, context // 2))
    else:
        store = with_future(store, card.horizon) if forecasts else store
        if future:
            fill_future(store, columns, card, lengths, future)
        ends = lengths + card.horizon
        windows = Windows.ending(store, columns, scale, context + card.horizon, ends, ends)
    return Feed(card, options, windows, card.task, history, scored=False)
