"""What is read off a trained model's behaviour on validation data, and kept in its card."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pipeline.data.datasets.dataset import Dataset
from pipeline.data.loading.feed import Feed
from pipeline.evaluation.anomalies import record_anomalies, threshold_of
from pipeline.evaluation.evaluator import collect, spread
from pipeline.evaluation.intervals import BAND, covers, record_stretches
from pipeline.evaluation.process_group import ALONE, Peers
from pipeline.models.baselines import Predictor

MAX_WINDOWS = 2048
INTERVAL_WINDOWS = 512


def calibrated(
    dataset: Dataset,
    predictor: Callable[[Feed], Predictor],
    peers: Peers = ALONE,
    levels: Sequence[float] = (),
) -> Feed:
    """The test feed, with a card that is ready to be scored by. No test value is looked at.

    Intervals are calibrated only when their `levels` are given, which zero-shot use leaves out.
    """
    card = dataset.card
    if dataset.test.exercise == "anomaly" and card.threshold is None:
        feed = dataset.validation if len(dataset.validation) else dataset.whole
        if len(feed):
            records = collect(predictor(feed), feed, record_anomalies, spread(len(feed), MAX_WINDOWS), peers)
            normal = records["score"][~records.get("flags", np.zeros(len(records["score"]), bool))]
            card = card.but(threshold=threshold_of(normal, feed.options.anomaly_ratio))
    if dataset.validation.exercise == "forecast" and len(feed := dataset.validation) and covers(levels, BAND):
        needed = collect(predictor(feed), feed, record_stretches, spread(len(feed), INTERVAL_WINDOWS), peers)
        if len(needed["stretch"]):
            card = card.but(stretch=float(np.quantile(needed["stretch"], BAND[1] - BAND[0])))
    return replace(dataset.test, card=card)
