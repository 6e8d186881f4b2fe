"""Scoring the baselines."""

from collections.abc import Collection
from dataclasses import replace

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Loader
from tsloom.evaluation.evaluator import calibrated, score
from tsloom.evaluation.scores import Scores
from tsloom.tasks.base import Task
from tsloom.tasks.registry import task_named


def score_baseline(name: str, dataset: Dataset, limit: int | None = None) -> Scores:
    """Baselines learn from every window of the rows that a model had, even if it had only some windows."""
    task = task_named(dataset.info.task)
    baseline = task.baselines[name]

    def plain(loader: Loader) -> Loader:
        windows = replace(loader.windows, span=loader.windows.span * baseline.spans)
        return replace(loader, windows=windows, task=task, features=())

    whole, validation, test = map(plain, (dataset.whole, dataset.validation, dataset.test))
    info = dataset.info.but(threshold=None)
    dataset = replace(dataset, info=info, whole=whole, validation=validation, test=test)
    predict = baseline.fit(dataset)
    return score(predict, calibrated(dataset, lambda _: predict), limit=limit)


def score_baselines(
    dataset: Dataset, limit: int | None = None, requested: Collection[str] = ()
) -> dict[str, Scores]:
    """Every baseline that applies to the dataset's test, by name. A slow one must be `requested`."""
    scores = {}
    for name, baseline in Task.of(dataset.test).baselines.items() if len(dataset.test) else ():
        if baseline.on_request and name not in requested:
            continue
        try:
            scores[name] = score_baseline(name, dataset, limit)
        except UserError as error:
            notice(f"The baseline {name} is left out. {error}")
    return scores
