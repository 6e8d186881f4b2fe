"""`tsloom backtest`."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from pydantic import PositiveInt

from tsloom.api.predicting.forecast import forecasting
from tsloom.api.predicting.inputs import Data, ModelName
from tsloom.api.predicting.predict import load
from tsloom.common.console import each_notice_once, notice
from tsloom.common.errors import UserError
from tsloom.config.strict import Strict
from tsloom.evaluation.backtest import Backtest, run_backtest, with_overlap
from tsloom.inference.results import Results
from tsloom.io.reader import each_source_once
from tsloom.runtime.locating import BASE
from tsloom.tasks.quantiles import DECILES

MODELS = (BASE, "seasonal-naive")
WINDOWS = 3


class _Counts(Strict):
    windows: PositiveInt | None
    mase_season: PositiveInt | None


def backtest(
    data: Data,
    horizon: int | None = None,
    *,
    windows: int | None = None,
    model: ModelName | Sequence[ModelName] = MODELS,
    mase_season: int | None = None,
    **options: Any,
) -> Backtest:
    """Forecast each of the last `windows` horizons from what came before it, and score the forecasts.

    `model` is one model or baseline, or several. `mase_season` is the lag of the changes by which MASE is
    scaled, if not the data's season. Other keywords are the keys of a dataset entry.
    """
    counts = _Counts.parse({"windows": windows, "mase_season": mase_season})
    if not (names := [model] if isinstance(model, str | os.PathLike) else list(model)):
        raise UserError("Name at least one model to backtest.")
    models = [load(one) for one in {str(name): name for name in names}.values()]

    def asked(stack: ExitStack, horizon: int | None) -> dict[str, Results]:
        results: dict[str, Results] = {}
        for model in models:
            quantiles = None if model.levels else ()
            question = forecasting(model, data, quantiles, DECILES, horizon=horizon, **options)
            results[model.name] = stack.enter_context(question)
            horizon = results[model.name].inputs.horizon
        return results

    with each_notice_once(), each_source_once(), ExitStack() as stack:
        results = asked(stack, horizon)
        # What was not asked for is chosen so that a typical series keeps half of its steps to learn from.
        inputs = next(iter(results.values())).inputs
        spare = max(1, int(sorted(inputs.ends)[len(inputs.ends) // 2]) // 2)
        if horizon is None and inputs.horizon > spare:
            notice(f"The series are short, so the horizon is {spare} steps.")
            results = asked(stack, spare)
        fitting = min(WINDOWS, max(1, spare // inputs.horizon))
        result = run_backtest(results, counts.windows or fitting, counts.mase_season)
        return with_overlap(result, inputs, [model.infos for model in models])
