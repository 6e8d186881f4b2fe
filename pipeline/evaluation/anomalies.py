"""Anomaly scores and their metrics. Each timestamp is scored once."""

import numpy as np

from pipeline.data.loading.feed import Arrays, Feed


def record_anomalies(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    """Per step: the mean squared error over the observed targets, NaN when there are none."""
    squared = np.square(output["values"].astype(np.float64) - arrays["target"])
    count = (~np.isnan(squared)).sum(2)
    steps = {
        "score": np.nansum(squared, 2) / np.where(count, count, np.nan),
        "series": np.broadcast_to(arrays["series"][:, None], count.shape),
    }
    if "flags" in arrays:
        steps["flags"] = arrays["flags"]
    fresh = np.arange(count.shape[1], 0, -1) <= arrays["fresh"][:, None]
    return {name: column[fresh] for name, column in steps.items()}


def threshold_of(normal_scores: np.ndarray, ratio: float) -> float | None:
    scores = normal_scores[~np.isnan(normal_scores)]
    return float(np.quantile(scores, 1 - ratio)) if len(scores) else None


def summarise_anomalies(feed: Feed, records: Arrays) -> dict[str, float]:
    """Detection metrics need labelled anomalies, and all but AUC-PR a threshold."""
    scored = ~np.isnan(records["score"])
    scores, threshold = records["score"][scored], feed.card.threshold
    truth = records["flags"][scored] if "flags" in records else np.zeros(len(scores), bool)
    metrics = {}
    if truth.any():
        from sklearn.metrics import average_precision_score

        metrics["auc_pr"] = average_precision_score(truth, scores)
    if threshold is not None and len(scores):
        flagged = scores > threshold
        if truth.any():
            hits = (flagged & truth).sum()
            metrics |= {
                "f1": _f1(flagged, truth),
                "precision": hits / max(flagged.sum(), 1),
                "recall": hits / truth.sum(),
                "point_adjusted_f1": _f1(_point_adjusted(flagged, truth, records["series"][scored]), truth),
            }
        metrics["flagged"] = flagged.mean()
    return metrics if truth.all() else metrics | {"loss": scores[~truth].mean()}


def _f1(flagged: np.ndarray, truth: np.ndarray) -> float:
    return float(2 * (flagged & truth).sum() / (flagged.sum() + truth.sum()))


def _point_adjusted(flagged: np.ndarray, truth: np.ndarray, series: np.ndarray) -> np.ndarray:
    """One flag inside a labelled range counts as flagging all of it, which flatters any detector."""
    ranges = np.cumsum(np.r_[True, (truth[1:] != truth[:-1]) | (series[1:] != series[:-1])])
    return flagged | np.isin(ranges, ranges[flagged & truth])
