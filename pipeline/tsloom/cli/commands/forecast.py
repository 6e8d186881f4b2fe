from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tsloom
from tsloom.cli.display import SHOWN_ROWS, print_frame
from tsloom.cli.options import Data, Dataset, Distributed, Future, with_forecast_options

if TYPE_CHECKING:
    import pandas as pd


@with_forecast_options
def forecast(
    data: Data,
    output: Annotated[
        str | None, typer.Option(metavar="FILE", help="A CSV or Parquet file to write, with a PNG beside it.")
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME|DIR", help="A model, auto, a baseline such as ets, or your own file.py:Class."
        ),
    ] = "base",
    quantiles: Annotated[
        str | None, typer.Option(metavar="LEVEL,...", help="Levels to add as columns. Default: 0.1,0.9.")
    ] = None,
    future: Future = None,
    dataset: Dataset = None,
    distributed: Distributed = False,
    *,
    options: dict[str, Any],
) -> None:
    """Forecast a file, with no training. The step of the data chooses the horizon, unless you do.

    Example: tsloom forecast sales.csv --horizon 12 --output forecast.csv
    """
    from tsloom.api.predicting.forecast import forecasting
    from tsloom.api.predicting.inputs import check_output
    from tsloom.io.writer import beside, write_tables

    check_output(output, data, future)
    plot = beside(output, ".png") if output else None
    options |= {"future": future, "dataset": dataset, "distributed": distributed, "plot": plot}
    with forecasting(tsloom.load(model), data, quantiles, **options) as results:
        tables: Iterator[pd.DataFrame] = replace(results, own_columns=True).tables()
        first = next(tables)
        # Even what is not shown is made, since the notices come at the end.
        rows = write_tables(chain([first], tables), output) if output else len(first) + sum(map(len, tables))
    print_frame(first.head(SHOWN_ROWS))
    if output:
        print(f"\nWrote {rows:,} rows to {output}, and a plot to {plot}")
    elif rows > SHOWN_ROWS:
        print(f"\n{SHOWN_ROWS} of {rows:,} rows. For all of them and a plot, add --output forecast.csv")
