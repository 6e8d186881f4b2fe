from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import print_table
from tsloom.cli.options import Data, with_data_options


@with_data_options
def ensemble(
    data: Data,
    output: Annotated[str, typer.Option(metavar="DIR", help="The model folder to write.")],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|DIR", help="A candidate; repeat it. Default: those of auto."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to backtest the candidates.")
    ] = 60,
    *,
    options: dict[str, Any],
) -> None:
    """Weigh several models by a backtest, and save them as one. The model auto does the same without saving.

    Example: tsloom ensemble sales.csv --horizon 12 --output models/sales
    """
    chosen = tsloom.ensemble(data, model=model or None, time_limit=time_limit, output=output, **options)
    print_table("model", {name: {"weight": weight} for name, weight in chosen.weights.items()})
    print(f"\nWrote {output}. To use it, give --model {output}")
