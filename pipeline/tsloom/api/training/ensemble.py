"""`tsloom ensemble`."""

from collections.abc import Sequence
from typing import Any

from tsloom.api.predicting.auto import TIME_LIMIT
from tsloom.api.predicting.ensemble import EnsembleModel, check_folder, portable_name
from tsloom.api.predicting.inputs import Data, ModelName, Output
from tsloom.api.predicting.predict import auto
from tsloom.common.console import each_notice_once


@each_notice_once()
def ensemble(
    data: Data,
    horizon: int | None = None,
    *,
    model: ModelName | Sequence[ModelName] | None = None,
    time_limit: float = TIME_LIMIT,
    output: Output = None,
    **options: Any,
) -> EnsembleModel:
    """Choose the weights of several models as `auto` does, and keep them.

    Args:
        data: A file, or a table in memory.
        horizon: The steps that the ensemble is to forecast. By default the data's step chooses them.
        model: The candidates: anything that `load` opens. By default they are those of `auto`.
        time_limit: The seconds for backtesting the candidates.
        output: A folder to save the ensemble in.
        **options: The keys of a dataset entry.

    Returns:
        A model with its `weights` by name, and a method `save`.
    """
    chooser = auto(model, time_limit)
    if output:
        check_folder(output)
        for member in chooser.members.values():
            portable_name(member)
    with chooser.results(data, horizon=horizon, **options) as results:
        chosen = chooser.chosen(results.inputs)
    if output:
        chosen.save(output)
    return chosen
