"""The commands that use a trained model."""

import json
from typing import Annotated, Any

import typer

import pipeline
from pipeline.cli.display import print_table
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
    """Score a model on the test split. MODEL may also be naive, seasonal-naive or linear."""
    metrics = pipeline.evaluate(model, data, dataset=dataset, distributed=distributed, **options)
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
    *,
    options: dict[str, Any],
) -> None:
    """Predict from a file, in its own names, units and timestamps."""
    from pipeline.readers.export import check_destination, write_table

    check_destination(output, *filter(None, [data, future]))
    table = pipeline.predict(model, data, dataset=dataset, distributed=distributed, future=future, **options)
    write_table(table, output)
    print(f"Wrote {len(table)} rows to {output}")
