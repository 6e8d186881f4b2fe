"""`tsloom backtest`."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from pydantic import PositiveInt

from tsloom.api.predicting.forecast import forecasting
from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output
from tsloom.api.predicting.predict import load_each
from tsloom.common.console import each_notice_once, notice
from tsloom.common.errors import UserError
from tsloom.config.strict import Strict
from tsloom.evaluation.backtest import Backtest, run_backtest, with_overlap
from tsloom.inference.forecasts import Forecasts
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
    output: Output = None,
    keep_forecasts: bool = True,
    **options: Any,
) -> Backtest:
    """Forecast each of the last `windows` horizons from what came before it, and score the forecasts.

    Args:
        data: A file, or a table in memory.
        horizon: The steps in a window. By default the data's step chooses them.
        windows: How many windows to score. By default up to three.
        model: Anything that `load` opens, or several such.
        mase_season: The lag of the changes by which MASE is scaled, if not the data's season.
        output: A file to which the forecasts are written beside the truth, a part at a time.
        keep_forecasts: Whether the result holds those rows too. Without them, memory does not grow with them.
        **options: The keys of a dataset entry.
    """
    check_output(output, data)
    counts = _Counts.parse({"windows": windows, "mase_season": mase_season})
    if not (names := list(model) if isinstance(model, Iterable) and not isinstance(model, str) else [model]):
        raise UserError("Name at least one model to backtest.")
    models = load_each(names)

    def asked(stack: ExitStack, horizon: int | None) -> dict[str, Forecasts]:
        results: dict[str, Forecasts] = {}
        for name, model in models.items():
            quantiles = None if model.levels else ()
            question = forecasting(model, data, quantiles, DECILES, horizon=horizon, **options)
            results[name] = stack.enter_context(question)
            horizon = results[name].inputs.horizon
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
        result = run_backtest(results, counts.windows or fitting, counts.mase_season, output, keep_forecasts)
        return with_overlap(result, inputs, [model.infos for model in models.values()])
