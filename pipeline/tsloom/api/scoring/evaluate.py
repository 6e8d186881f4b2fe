"""`tsloom evaluate`."""

from typing import Any

from tsloom.api.predicting.baseline import BaselineModel
from tsloom.api.predicting.inputs import Data, ModelName
from tsloom.evaluation.scores import Scores
from tsloom.tasks.registry import baseline_tasks


def evaluate(model: ModelName, data: Data, **options: Any) -> Scores:
    """Score a model or a named baseline on the test split. `options` are the keys of a dataset entry."""
    if str(model) in baseline_tasks():
        return BaselineModel(str(model)).evaluate(data, **options)
    from tsloom.api.predicting.predict import load

    return load(model).evaluate(data, **options)
