"""`tsloom backtest`."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from pydantic import PositiveInt

from tsloom.api.predicting.forecast import forecasting, split_options
from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output
from tsloom.api.predicting.loaded import parse_levels
from tsloom.api.predicting.predict import load_each
from tsloom.common.console import each_notice_once, held_back, notice
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.strict import Strict
from tsloom.config.unused import unless, warn_unused
from tsloom.evaluation.backtest import Backtest, run_backtest, with_overlap
from tsloom.evaluation.report.backtest import Page
from tsloom.inference.forecasts import Forecasts
from tsloom.io.reader import each_source_once
from tsloom.runtime.locating import BASE
from tsloom.tasks.quantiles import DECILES, covers

MODELS = (BASE, "seasonal-naive")
WINDOWS = 3


class _Counts(Strict):
    windows: PositiveInt | None
    mase_season: PositiveInt | None


def backtest(
    data: Data,
    horizon: int | str | None = None,
    *,
    windows: int | None = None,
    model: ModelName | Sequence[ModelName] = MODELS,
    mase_season: int | None = None,
    output: Output = None,
    report: Output = None,
    quantiles: Sequence[float] | str | None = None,
    keep_forecasts: bool = True,
    **options: Any,
) -> Backtest:
    """Forecast each of the last `windows` horizons from what came before it, and score the forecasts.

    Args:
        data: A file, or a table in memory.
        horizon: The steps in a window, or a duration such as `2W`. By default the data's step chooses it.
        windows: How many windows to score. By default up to three.
        model: Anything that `load` opens, or several such.
        mase_season: The lag of the changes by which MASE is scaled, if not the data's season.
        output: A file to which the forecasts are written beside the truth, a part at a time.
        report: An HTML file to write, with the scores and pictures of the worst series.
        quantiles: Levels at which to score the service level, which is how often the quantile was enough.
        keep_forecasts: Whether the result holds the forecasts. Without them, memory does not grow with them.
        **options: The planning keywords of `forecast`, such as `mean`, `cumulative` and `hierarchy`, and the
            keys of a dataset entry. Here `samples` is the number of paths behind cumulative quantiles.

    Returns:
        The scores by model, by series and by level of a hierarchy, and the forecasts beside the truth.
    """
    check_output(output, data)
    if report and not os.fspath(report).lower().endswith((".html", ".htm")):
        raise UserError(f"The report is a web page. End {report} in .html.")
    service = parse_levels(() if quantiles is None else quantiles)
    with held_back():
        planning = split_options(options)[0]
    unused = unless(
        planning.cumulative, "a backtest scores paths only by their `cumulative` totals", "samples"
    )
    warn_unused(
        unused | unless(not planning.samples, "totals are the same for any seed", "seed"), planning.changed()
    )
    options |= dict.fromkeys(unused)
    counts = _Counts.parse({"windows": windows, "mase_season": mase_season})
    if not (names := list(model) if isinstance(model, Iterable) and not isinstance(model, str) else [model]):
        raise UserError("Name at least one model to backtest.")
    models = load_each(names)

    def asked(stack: ExitStack, horizon: int | str | None) -> dict[str, Forecasts]:
        results: dict[str, Forecasts] = {}
        for name, model in models.items():
            levels = (*DECILES, *service) if service or covers(model.levels, DECILES) else ()
            question = forecasting(model, data, levels, horizon=horizon, **options)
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
        page = Page(inputs) if report else None
        result = run_backtest(
            results,
            counts.windows or fitting,
            counts.mase_season,
            output,
            keep_forecasts,
            service=service if service or planning.changed() else None,
            watch=page.add if page else None,
        )
        result = with_overlap(result, inputs, [model.infos for model in models.values()])
        if report and page:
            Location.of(report).write(page.render(result))
        return result
