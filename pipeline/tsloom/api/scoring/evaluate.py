"""`tsloom evaluate`."""

from typing import Any

from tsloom.api.predicting.baseline import BaselineModel
from tsloom.api.predicting.inputs import Data, ModelName
from tsloom.evaluation.scores import Scores
from tsloom.tasks.registry import baseline_tasks


def evaluate(model: ModelName, data: Data, **options: Any) -> Scores:
    """Score a model on every window of the test split.

    Args:
        model: Anything that `load` opens.
        data: A file, or a table in memory.
        **options: The keys of a dataset entry, and `dataset` and `distributed` as in `TrainedModel.evaluate`.

    Returns:
        The metrics by name, with their `protocol` and the figures of each of the `series`.
    """
    if str(model) in baseline_tasks():
        return BaselineModel(str(model)).evaluate(data, **options)
    from tsloom.api.predicting.predict import load

    return load(model).evaluate(data, **options)
