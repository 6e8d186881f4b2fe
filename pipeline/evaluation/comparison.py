"""Scoring the baselines."""

from dataclasses import replace

from pipeline.data.dataset import Dataset
from pipeline.errors import UserError
from pipeline.evaluation.calibration import calibrated
from pipeline.evaluation.evaluator import evaluate
from pipeline.evaluation.metrics import Metrics
from pipeline.models.baselines import BASELINES


def score_baseline(name: str, dataset: Dataset, limit: int | None = None) -> Metrics:
    """Baselines learn from the whole train split, even beside a model that had only a share of it."""
    baseline = BASELINES[name]

    def plain(part: str) -> object:
        feed = getattr(dataset, part)
        windows = replace(feed.windows, span=feed.windows.span * baseline.spans)
        return replace(feed, windows=windows, exercise=dataset.card.task, features=())

    feeds = {part: plain(part) for part in ("whole", "validation", "test")}
    dataset = replace(dataset, card=dataset.card.but(threshold=None), **feeds)  # type: ignore[arg-type]
    predict = baseline.fit(dataset)
    return evaluate(predict, calibrated(dataset, lambda _: predict), limit=limit)


def score_baselines(dataset: Dataset, limit: int | None = None) -> dict[str, Metrics]:
    """Every baseline that applies to the dataset's test, by name."""
    scores = {}
    for name, baseline in BASELINES.items():
        if baseline.task == dataset.test.exercise and len(dataset.test):
            try:
                scores[name] = score_baseline(name, dataset, limit)
            except UserError:
                continue  # Such as a season longer than the context.
    return scores
