"""`tsloom evaluate`."""

import os
from typing import Any

from pipeline.api.baseline import BaselineModel
from pipeline.api.inputs import Data
from pipeline.evaluation.scores import Scores
from pipeline.tasks.registry import baseline_tasks


def evaluate(model: "str | os.PathLike[str]", data: Data, **options: Any) -> Scores:
    """Score a model or a named baseline on the test split. `options` are the keys of a dataset entry."""
    if str(model) in baseline_tasks():
        return BaselineModel(str(model)).evaluate(data, **options)
    from pipeline.api.predict import load

    return load(model).evaluate(data, **options)
