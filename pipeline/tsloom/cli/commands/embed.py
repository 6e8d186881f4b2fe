from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import SHOWN_ROWS, print_frame
from tsloom.cli.options import Data, ModelOption, OutputFile, with_data_options

SHOWN_COLUMNS = 7


@with_data_options
def embed(
    data: Data,
    output: OutputFile = None,
    model: ModelOption = "base",
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Embed each window of this many steps, not each series.")
    ] = None,
    stride: Annotated[
        int | None, typer.Option(metavar="N", help="Steps from one window to the next. Default: its length.")
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Give a vector for each series or window, for search and clustering.

    Example: tsloom embed sales.csv --output vectors.parquet
    """
    table = tsloom.embed(data, model=model, window=window, stride=stride, output=output, **options)
    if output:
        print(f"Wrote {len(table):,} vectors to {output}")
    else:
        print_frame(table.iloc[:SHOWN_ROWS, :SHOWN_COLUMNS])
        print(f"\n{len(table):,} rows, {table.shape[1]:,} columns. For all of them, add --output vectors.csv")
