"""`tsloom leaderboard`."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pipeline.api.inputs import data_options, is_job_file
from pipeline.api.predict import TrainedModel
from pipeline.config.dataset import DatasetOptions
from pipeline.config.job import Job
from pipeline.config.loading import job_values
from pipeline.console import each_notice_once, notice
from pipeline.data.datasets.dataset import Dataset, open_stores
from pipeline.data.datasets.pairing import for_scoring
from pipeline.data.store.ingest import store_root
from pipeline.errors import UserError
from pipeline.evaluation.comparison import score_baselines
from pipeline.tasks.preparation import prepare
from pipeline.tasks.registry import baseline_tasks

Path = str | os.PathLike[str]


@each_notice_once()
def leaderboard(models: Sequence[Path], data: Sequence[Path], **options: Any) -> pd.DataFrame:
    """Score each model and the baselines on the same test windows of each dataset.

    `data` lists data files, and job files whose datasets are meant. `trained_on` marks a model that has
    seen the dataset's content, under whatever name.
    """
    loaded = {str(model): TrainedModel(model) for model in models if model not in baseline_tasks()}
    rows = []
    for entry in (entry for path in data for entry in _entries(path, options)):
        dataset = prepare(entry, open_stores(entry, store_root()), needs=("train", "test"))
        scores = {name: _score(name, model, dataset) for name, model in loaded.items()}
        scores |= {
            name: metrics | {"trained_on": False} for name, metrics in score_baselines(dataset).items()
        }
        rows += [{"dataset": entry.title, "model": name} | metrics for name, metrics in scores.items()]
    return pd.DataFrame(rows).drop(columns="loss", errors="ignore")


def _entries(path: Path, options: dict[str, Any]) -> list[DatasetOptions]:
    if not is_job_file(path):
        return [for_scoring(data_options(path, options))]
    job = Job.parse(*job_values(path, {f"datasets.*.{key}": value for key, value in options.items()}))
    return [for_scoring(entry) for entry in job.datasets if not entry.is_synthetic]


def _score(name: str, model: TrainedModel, dataset: Dataset) -> dict[str, Any]:
    info, entry = dataset.info, dataset.test.options
    seen = any(theirs.fingerprint == info.fingerprint for theirs in model.spec.infos)
    same_windows = {
        "task": info.task,
        "split": entry.split,
        "context": info.context,
        "horizon": info.horizon or None,
    }
    keys: dict[str, Any] = entry.model_dump(exclude_unset=True, exclude={"path"}) | same_windows
    try:
        metrics = model.evaluate(entry.path, **keys)
    except UserError as error:
        notice(f"{name} is not scored on {info.name}: {error}")
        metrics = {}
    return metrics | {"trained_on": seen}
