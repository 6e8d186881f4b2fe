"""`tsloom evaluate`."""

import os
from typing import Any

from pipeline.api.inputs import Data, data_options, is_path, stores_of
from pipeline.console import warn
from pipeline.data.datasets.pairing import for_scoring
from pipeline.errors import UserError
from pipeline.evaluation.comparison import score_baseline
from pipeline.evaluation.scores import Scores
from pipeline.tasks.preparation import prepare
from pipeline.tasks.registry import baseline_tasks


def evaluate(model: "str | os.PathLike[str]", data: Data, **options: Any) -> Scores:
    """Score a model or a named baseline on the test split. `options` are the keys of a dataset entry."""
    if (task := baseline_tasks().get(str(model))) is None:
        from pipeline.api.predict import load

        return load(model).evaluate(data, **options)
    options = {key: value for key, value in options.items() if key not in ("dataset", "distributed")}
    if options.get("task") not in (None, task.name):
        raise UserError(f"{model} is a baseline for the task {task.name}, not {options['task']}.")
    entry = data_options(data, options | {"task": task.name})
    entry = for_scoring(entry) if is_path(data) else entry
    dataset = prepare(entry, stores_of(data, entry), needs=task.baselines[str(model)].needs)
    scores = score_baseline(str(model), dataset)
    for warning in scores.warnings:
        warn(f"{entry.title}: {warning}")
    return scores
