"""`tsloom leaderboard`."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tsloom.api.predicting.inputs import ModelName, data_options, is_job_file
from tsloom.api.predicting.loaded import LoadedModel
from tsloom.api.predicting.predict import load_each
from tsloom.common.console import each_notice_once, notice, warn
from tsloom.common.errors import UserError, listing
from tsloom.config.dataset import DatasetOptions
from tsloom.config.job import Job
from tsloom.config.loading import job_values
from tsloom.config.unused import warn_unused
from tsloom.data.datasets.dataset import Dataset, open_stores
from tsloom.data.datasets.pairing import for_scoring
from tsloom.data.recognition.comparison import compare
from tsloom.data.store.ingest import store_root
from tsloom.evaluation.comparison import score_baselines
from tsloom.evaluation.protocol import Protocol, differences, protocol_of
from tsloom.inference.ignored_keys import unused_in_scoring
from tsloom.tasks.preparation import prepare
from tsloom.tasks.registry import baseline_tasks

Path = str | os.PathLike[str]
# What a model may bring from its training, since it changes what the model reads and not what is scored.
_ITS_OWN = {"covariates", "categorical", "categories", "static", "description", "variable_descriptions"}


@each_notice_once()
def leaderboard(models: Sequence[ModelName], data: Sequence[Path], **options: Any) -> pd.DataFrame:
    """Score each model and the baselines on each dataset, all by one `protocol`.

    Args:
        models: Anything that `load` opens. The quick baselines are always scored, and others if named here.
        data: Data files, and job files whose datasets are meant.
        **options: The keys of a dataset entry, which set the protocol.

    Returns:
        A row for each dataset and model. `trained_on` marks a model that has seen the dataset's content,
        under whatever name.
    """
    loaded = load_each(model for model in models if str(model) not in baseline_tasks())
    asked, rows = [str(model) for model in models], []
    for entry in (entry for path in data for entry in _entries(path, options)):
        dataset = prepare(entry.but(ratio=1.0), open_stores(entry, store_root()), needs=("train", "test"))
        protocol = protocol_of(dataset.test)
        for_each = [unused_in_scoring(dataset.info.task, model.config) for model in loaded.values()]
        unused = unused_in_scoring(dataset.info.task, None)
        warn_unused(unused, set(options).intersection(*for_each), entry.title)
        results = {name: _score(name, model, dataset, protocol) for name, model in loaded.items()}
        baselines = score_baselines(dataset, requested=asked)
        results |= {name: scores | {"trained_on": False} for name, scores in baselines.items()}
        rows += [
            {"dataset": entry.title, "model": name, **metrics, "protocol": protocol}
            for name, metrics in results.items()
        ]
    return pd.DataFrame(rows).drop(columns="loss", errors="ignore")


def _entries(path: Path, options: dict[str, Any]) -> list[DatasetOptions]:
    if not is_job_file(path):
        return [for_scoring(data_options(path, options))]
    job = Job.parse(*job_values(path, {f"datasets.*.{key}": value for key, value in options.items()}))
    return [for_scoring(entry) for entry in job.datasets if not entry.is_synthetic]


def _score(name: str, model: LoadedModel, dataset: Dataset, protocol: Protocol) -> dict[str, Any]:
    """Every key is given, even at its default, or the model would fill in that of its training."""
    info, entry, store = dataset.info, dataset.test.options, dataset.train.windows.store
    seen = [found.info for found in compare(store, model.infos) if found.same]
    keys = entry.model_dump(exclude=_ITS_OWN - entry.model_fields_set) | {
        "task": info.task,
        "target": info.variables[: info.targets],
        "context": info.context,
        "horizon": info.horizon or None,
    }
    try:
        scores = model.score(entry.path, DatasetOptions.parse(keys))
        if differing := differences(scores.protocol, protocol):
            raise UserError(f"its figures would differ from the others' in {listing(differing)}.")
    except UserError as error:
        notice(f"{name} is not scored on {info.name}: {error}")
        return {"trained_on": bool(seen)}
    for warning in scores.warnings:
        warn(f"{name} on {info.name}: {warning}")
    if seen and all(theirs.frequency != info.frequency for theirs in seen):
        notice(
            f"{name} learnt {info.name} at the step {seen[-1].frequency}. To rank it there, set `resample`."
        )
    return scores | {"trained_on": bool(seen)}
