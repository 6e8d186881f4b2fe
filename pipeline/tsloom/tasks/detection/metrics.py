"""How well scores and alarms match labelled ranges. All arrays are `[step]`, series laid end to end."""

import numpy as np

# VUS-PR averages over tolerances of 0 to this many steps, half on each side of a range.
TOLERANCE = 48
THRESHOLDS = 250


def ranking_metrics(scores: np.ndarray, truth: np.ndarray, series: np.ndarray) -> dict[str, float]:
    from sklearn.metrics import average_precision_score

    return {"auc_pr": average_precision_score(truth, scores), "vus_pr": vus_pr(scores, truth, series)}


def alarm_metrics(flagged: np.ndarray, truth: np.ndarray, series: np.ndarray) -> dict[str, float]:
    """Point adjustment lets one flag stand for a whole labelled range, which flatters any detector."""
    hits, ranges, alarms = flagged & truth, _run_numbers(truth, series), _run_numbers(flagged, series)
    return {
        "f1": _f1(flagged, truth),
        "precision": hits.sum() / max(flagged.sum(), 1),
        "recall": hits.sum() / truth.sum(),
        "event_precision": len(np.unique(alarms[hits])) / max(len(np.unique(alarms[flagged])), 1),
        "event_recall": len(np.unique(ranges[hits])) / len(np.unique(ranges[truth])),
        "point_adjusted_f1": _f1(flagged | np.isin(ranges, ranges[hits]), truth),
    }


def vus_pr(scores: np.ndarray, truth: np.ndarray, series: np.ndarray) -> float:
    """The volume under the precision-recall surface (Paparrizos et al., 2022).

    An alarm near a range earns part of a hit, and recall is scaled by the share of ranges that are found.
    """
    cuts = np.unique(np.quantile(scores, np.linspace(0, 1, THRESHOLDS), method="lower"))
    # The first threshold, from the highest down, at which a step is flagged.
    turns = len(cuts) - np.searchsorted(cuts, scores, side="right")
    flagged, distance = np.bincount(turns).cumsum(), _distance_to(truth, series)
    hits, areas = np.bincount(turns, truth).cumsum(), []
    for tolerance in range(TOLERANCE + 1):
        near = distance <= tolerance // 2
        credit = np.sqrt(1 - distance[near] / max(tolerance, 1)) * ~truth[near]
        extra = np.bincount(turns[near], credit, len(flagged)).cumsum()
        starts = np.flatnonzero(np.diff(_run_numbers(near, series)[near], prepend=-1))
        found = np.bincount(np.minimum.reduceat(turns[near], starts), minlength=len(flagged)).cumsum()
        recall = np.minimum((hits + extra) / (truth.sum() + extra / 2), 1) * found / len(starts)
        areas.append(np.diff(recall, prepend=0) @ ((hits + extra) / np.maximum(flagged, 1)))
    return float(np.mean(areas))


def _f1(flagged: np.ndarray, truth: np.ndarray) -> float:
    return float(2 * (flagged & truth).sum() / (flagged.sum() + truth.sum()))


def _run_numbers(mask: np.ndarray, series: np.ndarray) -> np.ndarray:
    return np.cumsum(np.r_[True, (mask[1:] != mask[:-1]) | (series[1:] != series[:-1])])


def _distance_to(truth: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Steps to the nearest labelled one. Other series are out of reach."""
    places = np.arange(len(truth)) + TOLERANCE * np.cumsum(np.diff(series, prepend=series[0]) != 0)
    labelled = places[truth]
    after = np.searchsorted(labelled, places).clip(max=len(labelled) - 1)
    return np.minimum(np.abs(labelled[after] - places), np.abs(places - labelled[(after - 1).clip(0)]))
