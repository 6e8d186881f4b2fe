import json
from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import (
    print_table,
)
from tsloom.cli.options import (
    Data,
    Dataset,
    Distributed,
    Json,
    Model,
    with_data_options,
)


@with_data_options
def evaluate(
    model: Model,
    data: Data,
    dataset: Dataset = None,
    distributed: Distributed = False,
    as_json: Json = False,
    per_series: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write each series' errors to this CSV or Parquet file."),
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Score one model on every window of a test split, as papers do. MODEL may also be a baseline.

    Example: tsloom evaluate runs/mine sales.csv --horizon 24 --json
    """
    from tsloom.common.console import warn
    from tsloom.evaluation.protocol import describe
    from tsloom.io.writer import check_destination, write_table

    if per_series:
        check_destination(per_series, data)
    metrics = tsloom.evaluate(model, data, dataset=dataset, distributed=distributed, **options)
    if per_series and metrics.series is None:
        warn(f"--per-series has no effect: the task {metrics.protocol['task']} has no errors to list.")
    elif per_series:
        write_table(metrics.series, per_series)
    if as_json:
        print(json.dumps({**metrics, "protocol": metrics.protocol}))
    else:
        print_table("model", {model: metrics})
        print(f"Scored on: {describe(metrics.protocol)}.")
