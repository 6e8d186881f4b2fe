"""Predictions for new data, as tables in the user's names, units and timestamps."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.console import notice
from pipeline.data.loading.feed import Arrays, Feed
from pipeline.evaluation.anomalies import record_anomalies, threshold_of
from pipeline.evaluation.evaluator import collect
from pipeline.evaluation.intervals import at_levels
from pipeline.evaluation.metrics import Recorder, probabilities
from pipeline.io.export import to_table
from pipeline.io.series import Series
from pipeline.io.time.zones import in_zone
from pipeline.models.baselines import Predictor


def predict_table(
    predict: Predictor, feed: Feed, horizon: int | None = None, quantiles: Sequence[float] = ()
) -> pd.DataFrame:
    """Of a forecast, `horizon` keeps only the first steps, and `quantiles` adds a column for each level."""
    if feed.card.task != "forecast":
        return _TABLES[feed.card.task](predict, feed)
    table = _forecasts(predict, feed, quantiles)
    return table[table.index % feed.card.horizon < (horizon or feed.card.horizon)].reset_index(drop=True)


def _forecasts(predict: Predictor, feed: Feed, quantiles: Sequence[float]) -> pd.DataFrame:
    def columns(_: Feed, arrays: Arrays, output: Arrays) -> Arrays:
        bands = at_levels(output, quantiles) if quantiles else ()
        return {"forecast": output["values"]} | dict(zip(map(str, quantiles), bands, strict=True))

    card, windows = feed.card, feed.windows
    series, ends, _ = windows.locate(np.arange(len(feed)))
    values = {
        name: _unscaled(column, feed, series) for name, column in _records(predict, feed, columns).items()
    }
    names = np.array(windows.store.schema.variables)[windows.columns[: card.targets]]

    def long(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, values["forecast"].shape).transpose(0, 2, 1).ravel()

    steps = ends[:, None] + np.arange(-card.horizon, 0)
    table = _places(feed, long(series[:, None, None]), long(steps[..., None]))
    return table.assign(variable=long(names), **{name: long(column) for name, column in values.items()})


def _labels(predict: Predictor, feed: Feed) -> pd.DataFrame:
    chances, classes = probabilities(_records(predict, feed)["logits"]), feed.card.classes
    columns = {f"probability_{name}": chances[:, number] for number, name in enumerate(classes)}
    ids = _ids(feed, feed.windows.series)
    return pd.DataFrame({"id": ids, "label": np.array(classes)[chances.argmax(1)], **columns})


def _filled(predict: Predictor, feed: Feed) -> pd.DataFrame:
    """Windows overlap, and each counts most in its middle, where it sees both sides of a gap."""
    windows = feed.windows
    store, (series, ends, _) = windows.store, windows.locate(np.arange(len(feed)))
    guesses = _unscaled(_records(predict, feed)["values"], feed, series)
    steps = ends[:, None] + np.arange(-windows.span, 0)
    real, rows = steps >= 0, store.index.starts[series, None] + steps
    taper = np.broadcast_to(np.hanning(windows.span + 2)[1:-1], steps.shape)[real]
    columns: dict[str, Any] = {
        name: store.take(name, np.arange(store.bounds[-1])) for name in store.manifest.columns
    }
    for target, column in enumerate(windows.columns[: feed.card.targets]):
        blended = np.bincount(rows[real], guesses[..., target][real] * taper) / np.bincount(rows[real], taper)
        np.copyto(columns["values"][:, column], blended, where=np.isnan(columns["values"][:, column]))
    static = {name: values.to_pylist() for name, values in store.index.static.items()}
    return to_table(
        store.schema, Series(store.index.ids.to_pylist(), store.index.lengths, static=static, **columns)
    )


def _anomalies(predict: Predictor, feed: Feed) -> pd.DataFrame:
    records, threshold = _records(predict, feed, record_anomalies), feed.card.threshold
    scores, series, ratio = records["score"], records["series"], feed.options.anomaly_ratio
    if threshold is None:
        notice(f"The model has no threshold for this data, so its highest {ratio:.1%} of scores are flagged.")
        threshold = threshold_of(scores, ratio) or 0.0
    steps = np.arange(len(series)) - feed.windows.store.index.starts[series]
    return _places(feed, series, steps).assign(score=scores, anomaly=(scores > threshold).astype(int))


_TABLES: dict[str, Callable[[Predictor, Feed], pd.DataFrame]] = {
    "classify": _labels,
    "impute": _filled,
    "anomaly": _anomalies,
}


def _outputs(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    return {name: output[name] for name in ("values", "logits") if name in output}


def _records(predict: Predictor, feed: Feed, recorder: Recorder = _outputs) -> Arrays:
    return collect(predict, feed, recorder, np.arange(len(feed)))


def _unscaled(values: np.ndarray, feed: Feed, series: np.ndarray) -> np.ndarray:
    scale, targets = feed.windows.scale.select(series), feed.card.targets
    return values * scale.std[:, None, :targets] + scale.mean[:, None, :targets]


def _ids(feed: Feed, series: np.ndarray) -> np.ndarray:
    return feed.windows.store.index.ids.to_numpy(zero_copy_only=False)[series]


def _places(feed: Feed, series: np.ndarray, steps: np.ndarray) -> pd.DataFrame:
    """The `id` and `timestamp` columns. Data without time has its steps counted from 0."""
    store, times = feed.windows.store, pd.Index(steps)
    if "times" in store.manifest.columns:
        times = in_zone(store.take("times", store.index.starts[series] + steps), store.schema.timezone)
    return pd.DataFrame({"id": _ids(feed, series), "timestamp": times})
