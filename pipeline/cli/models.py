"""The commands that use a trained model."""

import json
from typing import Annotated, Any

import typer

import tsloom
from pipeline.cli.display import print_leaderboard, print_table
from pipeline.cli.options import Data, Dataset, Distributed, Json, Model, with_data_options


@with_data_options
def evaluate(
    model: Model,
    data: Data,
    dataset: Dataset = None,
    distributed: Distributed = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Score a model on the test split. MODEL may also be a baseline, such as seasonal-naive."""
    metrics = tsloom.evaluate(model, data, dataset=dataset, distributed=distributed, **options)
    if as_json:
        print(json.dumps(metrics))
    else:
        print_table("model", {model: metrics})


@with_data_options
def predict(
    model: Model,
    data: Data,
    output: Annotated[str, typer.Option(help="The CSV or Parquet file to write.")],
    dataset: Dataset = None,
    distributed: Distributed = False,
    future: Annotated[
        str | None, typer.Option(help="A file of the covariates' values over the horizon.")
    ] = None,
    quantiles: Annotated[str | None, typer.Option(help="Levels to add as columns, such as 0.1,0.9.")] = None,
    plot: Annotated[
        str | None, typer.Option(help="Also draw a PNG: to this file, or else beside the output.")
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Predict from a file, in its own names, units and timestamps."""
    from pipeline.io.export import check_destination, write_table

    check_destination(output, *filter(None, [data, future]))
    plot = f"{output.rpartition('.')[0]}.png" if plot == "" else plot
    table = tsloom.predict(
        model,
        data,
        dataset=dataset,
        distributed=distributed,
        future=future,
        quantiles=quantiles or (),
        plot=plot,
        **options,
    )
    write_table(table, output)
    print(f"Wrote {len(table)} rows to {output}" + (f", and a plot to {plot}" if plot else ""))


@with_data_options
def leaderboard(
    models: Annotated[list[str], typer.Argument(help="Model folders, run folders or MLflow URIs.")],
    data: Annotated[
        list[str], typer.Option(help="A data file, or a job file of datasets. Repeat it for more.")
    ],
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Compare several models and the baselines over several datasets."""
    table = tsloom.leaderboard(models, data, **options)
    if as_json:
        print(table.to_json(orient="records"))
        return
    print_leaderboard(table)
