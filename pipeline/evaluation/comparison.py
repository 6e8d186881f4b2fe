"""Scoring the baselines."""

from dataclasses import replace

from pipeline.console import notice
from pipeline.data.datasets.dataset import Dataset
from pipeline.data.loading.feed import Feed
from pipeline.errors import UserError
from pipeline.evaluation.calibration import calibrated
from pipeline.evaluation.evaluator import evaluate
from pipeline.evaluation.metrics import Metrics
from pipeline.models.baselines import BASELINES


def score_baseline(name: str, dataset: Dataset, limit: int | None = None) -> Metrics:
    """Baselines learn from the whole train split, even beside a model that had only a share of it."""
    baseline = BASELINES[name]

    def plain(feed: Feed) -> Feed:
        windows = replace(feed.windows, span=feed.windows.span * baseline.spans)
        return replace(feed, windows=windows, exercise=dataset.card.task, features=())

    whole, validation, test = map(plain, (dataset.whole, dataset.validation, dataset.test))
    card = dataset.card.but(threshold=None)
    dataset = replace(dataset, card=card, whole=whole, validation=validation, test=test)
    predict = baseline.fit(dataset)
    return evaluate(predict, calibrated(dataset, lambda _: predict), limit=limit)


def score_baselines(dataset: Dataset, limit: int | None = None) -> dict[str, Metrics]:
    """Every baseline that applies to the dataset's test, by name."""
    scores = {}
    for name, baseline in BASELINES.items():
        if baseline.task == dataset.test.exercise and len(dataset.test):
            try:
                scores[name] = score_baseline(name, dataset, limit)
            except UserError as error:
                notice(f"The baseline {name} is left out. {error}")
    return scores
