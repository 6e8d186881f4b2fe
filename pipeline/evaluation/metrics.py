"""Each exercise's metrics, in two halves: records per window, and a summary of all the records.

Keeping records per window is what makes a metric independent of batch size and worker count.
"""

from collections.abc import Callable

import numpy as np

from pipeline.data.loading.feed import Arrays, Exercise, Feed
from pipeline.evaluation.anomalies import record_anomalies, summarise_anomalies
from pipeline.evaluation.forecasts import record_forecasts, summarise_forecasts

# `loss` is the figure that validation minimises.
Metrics = dict[str, float]


def _record_errors(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    scored = ~np.isnan(arrays["target"])
    errors = np.where(scored, output["values"].astype(np.float64) - arrays["target"], 0)
    return {
        "squared": np.square(errors).sum((1, 2)),
        "absolute": np.abs(errors).sum((1, 2)),
        "count": scored.sum((1, 2)),
    }


def _summarise_errors(feed: Feed, records: Arrays) -> Metrics:
    if not (count := records["count"].sum()):
        return {}
    mse = records["squared"].sum() / count
    return {"mse": mse, "mae": records["absolute"].sum() / count, "loss": mse}


def _record_forecasts(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    return _record_errors(feed, arrays, output) | record_forecasts(feed, arrays, output)


def _summarise_forecasts(feed: Feed, records: Arrays) -> Metrics:
    return _summarise_errors(feed, records) | summarise_forecasts(feed, records)


def probabilities(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits.astype(np.float64) - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


def _record_classes(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    chances = probabilities(output["logits"])
    truth = arrays["target"][:, None] == np.arange(chances.shape[1])
    return {"true": arrays["target"], "chosen": chances.argmax(1), "brier": np.square(chances - truth).sum(1)}


def _summarise_classes(feed: Feed, records: Arrays) -> Metrics:
    # The Brier score moves before accuracy does, and unlike cross-entropy no one case can swamp it.
    return {"accuracy": (records["true"] == records["chosen"]).mean(), "loss": records["brier"].mean()}


Recorder = Callable[[Feed, Arrays, Arrays], Arrays]
Summary = Callable[[Feed, Arrays], Metrics]

METRICS: dict[Exercise, tuple[Recorder, Summary]] = {
    "forecast": (_record_forecasts, _summarise_forecasts),
    "reconstruct": (_record_errors, _summarise_errors),
    "impute": (_record_errors, _summarise_errors),
    "classify": (_record_classes, _summarise_classes),
    "anomaly": (record_anomalies, summarise_anomalies),
}
