from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import print_leaderboard
from tsloom.cli.options import Json, with_data_options


@with_data_options
def leaderboard(
    models: Annotated[
        list[str],
        typer.Argument(
            metavar="MODEL",
            help="Models, such as base, auto, a folder or file.py:Class.",
        ),
    ],
    data: Annotated[
        list[str],
        typer.Option(metavar="FILE", help="A data file, or a job file of datasets. Repeat it for more."),
    ],
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Evaluate several models and the baselines on several datasets.

    Example: tsloom leaderboard runs/a runs/b --data sales.csv --data sensors.parquet
    """
    table = tsloom.leaderboard(models, data, **options)
    if as_json:
        print(table.to_json(orient="records"))
        return
    print_leaderboard(table)
