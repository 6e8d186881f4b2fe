import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tsloom
from tsloom.cli.display import print_frame
from tsloom.cli.options import Data, Dataset, Json, with_forecast_options

if TYPE_CHECKING:
    from tsloom.evaluation.backtest import Backtest

SHOWN_SERIES = 10


@with_forecast_options
def backtest(
    data: Data,
    windows: Annotated[
        int | None, typer.Option(metavar="N", help="How many last horizons to forecast. Default: up to 3.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|DIR",
            help="A model, a baseline or your own file.py:Class; repeat it. Default: base, seasonal-naive.",
        ),
    ] = None,
    output: Annotated[
        str | None, typer.Option(metavar="FILE", help="A file for the forecasts beside the truth.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE", help="An HTML page to write, with the worst series drawn.")
    ] = None,
    quantiles: Annotated[
        str | None, typer.Option(metavar="LEVEL,...", help="Levels at which to score the service level.")
    ] = None,
    mase_season: Annotated[
        int | None, typer.Option(metavar="N", help="The lag that scales MASE. Default: the season.")
    ] = None,
    dataset: Dataset = None,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Score models on the last horizons of a file. Each is forecast from what came before it.

    Example: tsloom backtest sales.csv --horizon 12 --model base --model ets
    """
    from tsloom.api.scoring.backtest import MODELS

    result = tsloom.backtest(
        data,
        windows=windows,
        model=model or MODELS,
        mase_season=mase_season,
        output=output,
        report=report,
        quantiles=quantiles,
        keep_forecasts=False,
        dataset=dataset,
        **options,
    )
    if as_json:
        print(json.dumps(_as_json(result)))
        return
    print(
        f"The last {result.windows} x {result.horizon} steps. Lower is better; coverage should be near 0.8.\n"
    )
    print_frame(result.scores)
    if len(result.levels):
        print("\nBy level of the hierarchy")
        print_frame(result.levels)
    _print_series(result)
    if output:
        print(f"\nWrote {result.rows:,} rows to {output}")
    if report:
        print(f"\nWrote the report to {report}")


def _as_json(result: "Backtest") -> dict[str, Any]:
    levels = json.loads(result.levels.to_json(orient="records", double_precision=15))
    return {
        "horizon": result.horizon,
        "windows": result.windows,
        "models": json.loads(result.scores.set_index("model").to_json(orient="index", double_precision=15)),
        "series": json.loads(result.series.to_json(orient="records", date_format="iso", double_precision=15)),
    } | ({"levels": levels} if levels else {})


def _print_series(result: "Backtest") -> None:
    """MASE for the series on which the first model does worst, and how often it beats each other model."""
    *keys, model = result.series.loc[:, :"mase"].columns[:-1]
    mase = result.series.set_index([*keys, model]).iloc[:, 0].unstack(model)[list(result.scores["model"])]
    first, *others = mase.columns
    if len(mase) > 1:
        worst = mase.sort_values(first, ascending=False).head(SHOWN_SERIES)
        print("\nMASE by series" + f", the {len(worst)} worst of {len(mase):,}" * (len(mase) > len(worst)))
        print_frame(worst.reset_index(allow_duplicates=True))
    if others and len(scored := mase.dropna()):
        print()
        for other in others:
            wins = (scored[first] < scored[other]).sum()
            print(f"{first} beats {other} on {wins:,} of {len(scored):,} series.")
