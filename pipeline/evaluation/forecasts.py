"""The metrics that only forecasts have: MASE, weighted quantile loss and coverage."""

import numpy as np

from pipeline.data.loading.feed import Arrays, Feed
from pipeline.evaluation.intervals import record_intervals

# MASE's scale comes from at most this many last steps of the train split.
SCALE_STEPS = 65_536


def record_forecasts(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    errors = np.abs(output["values"].astype(np.float64) - arrays["target"])
    per_target = {"target_error": np.nansum(errors, 1), "target_count": (~np.isnan(errors)).sum(1)}
    return per_target | {"series": arrays["series"]} | record_intervals(feed, arrays, output)


def summarise_forecasts(feed: Feed, records: Arrays) -> dict[str, float]:
    metrics = {}
    series, which = np.unique(feed.history.twins[records["series"]], return_inverse=True)
    scales = np.stack([_seasonal_error(feed, number) for number in series])[which]
    # A series that repeats exactly in training has no scale, and is left out.
    usable = scales > 1e-9
    if count := records["target_count"][usable].sum():
        metrics["mase"] = (records["target_error"][usable] / scales[usable]).sum() / count
    if magnitude := records["magnitude"].sum():
        metrics["wql"] = 2 * records["pinball"].sum() / magnitude
    if "covered" in records and (count := records["target_count"].sum()):
        metrics["coverage_80"] = records["covered"].sum() / count
    return metrics


def _seasonal_error(feed: Feed, series: int) -> np.ndarray:
    """`[target]`: the mean absolute error of seasonal naive, one step ahead, over the train split."""
    past = feed.history.values(series, SCALE_STEPS)[:, : feed.card.targets]
    season = feed.card.season if feed.card.season < len(past) else 1
    changes = np.abs(past[season:] - past[:-season])
    return np.nansum(changes, 0) / np.maximum((~np.isnan(changes)).sum(0), 1)
