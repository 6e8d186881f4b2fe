"""Predictions for new data, as tables in the user's names, units and timestamps."""

import numpy as np
import pandas as pd

from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.data.dataset import as_known, new_card
from pipeline.data.feed import Arrays, Feed
from pipeline.data.future import with_future
from pipeline.data.scaling import Scale, fit_scale
from pipeline.data.store import Store
from pipeline.data.variables import find_columns
from pipeline.data.windows import Windows
from pipeline.evaluation.evaluator import collect
from pipeline.models.baselines import Predictor


def prediction_feed(options: DatasetOptions, store: Store, known: Card | None, default: Card) -> Feed:
    """The windows to predict from. Sizes that are not given are those of `default`."""
    card = as_known(new_card(options, store), known) if known else new_card(options, store)
    horizon = options.horizon or store.schema.horizon or default.horizon or default.context
    card = card.but(context=options.context or default.context, horizon=horizon)
    columns = find_columns(card.variables, store.schema.variables, options.path)
    scale = fit_scale(store, store.index.lengths, columns, pooled=False)
    if known and known.scaler and known.objective == "supervised" and len(store.index.lengths) == 1:
        scale = Scale.of(known.scaler)
    store = with_future(store, card.horizon)
    ends = store.index.lengths
    windows = Windows.ending(store, columns, scale, card.context + card.horizon, ends, ends)
    return Feed(card, options, windows, card.task, scored=False)


def predict_table(predict: Predictor, feed: Feed) -> pd.DataFrame:
    card, windows = feed.card, feed.windows
    store, numbers = windows.store, np.arange(len(feed))
    values = collect(predict, feed, _outputs, numbers)["values"]
    series, ends, _ = windows.locate(numbers)
    scale = windows.scale.select(series)
    values = values * scale.std[:, None, : card.targets] + scale.mean[:, None, : card.targets]
    steps = ends[:, None] + np.arange(-card.horizon, 0)
    names = np.array(store.schema.variables)[windows.columns[: card.targets]]

    def long(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, values.shape).transpose(0, 2, 1).ravel()

    ids = store.index.ids.to_numpy(zero_copy_only=False)[series]
    return pd.DataFrame(
        {
            "id": long(ids[:, None, None]),
            "timestamp": _timestamps(store, long(series[:, None, None]), long(steps[..., None])),
            "variable": long(names),
            "forecast": long(values),
        }
    )


def _outputs(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    return {"values": output["values"]}


def _timestamps(store: Store, series: np.ndarray, steps: np.ndarray) -> "pd.DatetimeIndex | np.ndarray":
    """Data without time has its steps counted from 0."""
    if "times" not in store.manifest.columns:
        return steps
    times = pd.DatetimeIndex(store.take("times", store.index.starts[series] + steps))
    return times.tz_localize("UTC").tz_convert(store.schema.timezone) if store.schema.timezone else times
