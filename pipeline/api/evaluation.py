"""`tsloom evaluate`."""

import os
from typing import Any

from pipeline.api.inputs import Data, data_options, stores_of
from pipeline.data.dataset import prepare
from pipeline.data.splits import Split
from pipeline.evaluation import evaluator
from pipeline.evaluation.metrics import Metrics
from pipeline.models.baselines import BASELINES


def evaluate(model: "str | os.PathLike[str]", data: Data, **options: Any) -> Metrics:
    """Score a model or a named baseline on the test split. `options` are the keys of a dataset entry."""
    if model not in BASELINES:
        from pipeline.api.trained import load

        return load(model).evaluate(data, **options)
    task, make = BASELINES[str(model)]
    options.pop("dataset", None)
    entry = data_options(data, options | {"task": task})
    needs: tuple[Split, ...] = ("train", "test") if model == "linear" else ("test",)
    dataset = prepare(entry, stores_of(data, entry), needs=needs)
    return evaluator.evaluate(make(dataset), dataset.test)
