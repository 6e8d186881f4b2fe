from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.options import Data, Dataset, Distributed, Future, Model, with_data_options


@with_data_options
def predict(
    model: Model,
    data: Data,
    output: Annotated[str, typer.Option(metavar="FILE", help="The CSV or Parquet file to write.")],
    dataset: Dataset = None,
    distributed: Distributed = False,
    future: Future = None,
    quantiles: Annotated[
        str | None, typer.Option(metavar="LEVEL,...", help="Levels to add as columns, such as 0.1,0.9.")
    ] = None,
    plot: Annotated[
        str | None,
        typer.Option(metavar="[FILE]", help="Also draw a PNG: to this file, or else beside the output."),
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Do the task that a model was trained for, whichever it is.

    Example: tsloom predict runs/mine sales.csv --output forecast.csv --quantiles 0.1,0.9
    """
    from tsloom.io.writer import beside, check_destination

    check_destination(output, *filter(None, [data, future]))
    plot = beside(output, ".png") if plot == "" else plot
    rows = tsloom.load(model).predict_to(
        output,
        data,
        dataset=dataset,
        distributed=distributed,
        future=future,
        quantiles=quantiles or (),
        plot=plot,
        **options,
    )
    print(f"Wrote {rows} rows to {output}" + (f", and a plot to {plot}" if plot else ""))
