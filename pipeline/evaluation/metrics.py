"""Each exercise's metrics, in two halves: records per window, and a summary of all the records.

Keeping records per window is what makes a metric independent of batch size and worker count.
"""

from collections.abc import Callable

import numpy as np

from pipeline.data.feed import Arrays, Exercise, Feed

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


Recorder = Callable[[Feed, Arrays, Arrays], Arrays]
Summary = Callable[[Feed, Arrays], Metrics]

METRICS: dict[Exercise, tuple[Recorder, Summary]] = {
    "forecast": (_record_errors, _summarise_errors),
    "reconstruct": (_record_errors, _summarise_errors),
    "impute": (_record_errors, _summarise_errors),
}
