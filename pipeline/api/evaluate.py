"""`tsloom evaluate`."""

import os
from typing import Any

from pipeline.api.inputs import Data, data_options, is_path, stores_of
from pipeline.data.datasets.dataset import prepare
from pipeline.data.datasets.pairing import for_scoring
from pipeline.errors import UserError
from pipeline.evaluation.comparison import score_baseline
from pipeline.evaluation.metrics import Metrics
from pipeline.models.baselines import BASELINES


def evaluate(model: "str | os.PathLike[str]", data: Data, **options: Any) -> Metrics:
    """Score a model or a named baseline on the test split. `options` are the keys of a dataset entry."""
    if model not in BASELINES:
        from pipeline.api.predict import load

        return load(model).evaluate(data, **options)
    baseline = BASELINES[str(model)]
    options = {key: value for key, value in options.items() if key not in ("dataset", "distributed")}
    if options.get("task") not in (None, baseline.task):
        raise UserError(f"{model} is a baseline for the task {baseline.task}, not {options['task']}.")
    entry = data_options(data, options | {"task": baseline.task})
    entry = for_scoring(entry) if is_path(data) else entry
    dataset = prepare(entry, stores_of(data, entry), needs=baseline.needs)
    return score_baseline(str(model), dataset)
