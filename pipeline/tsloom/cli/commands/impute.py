from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import SHOWN_ROWS, print_frame
from tsloom.cli.options import Data, Dataset, Distributed, ModelOption, OutputFile, with_data_options


@with_data_options
def impute(
    data: Data,
    output: OutputFile = None,
    model: ModelOption = "base",
    quantiles: Annotated[
        str | None,
        typer.Option(metavar="LEVEL,...", help="Levels of a band to add as columns, such as 0.1,0.9."),
    ] = None,
    dataset: Dataset = None,
    distributed: Distributed = False,
    *,
    options: dict[str, Any],
) -> None:
    """Fill the gaps in a file. It reads both sides of each gap, and the other variables.

    Example: tsloom impute sensors.csv --output filled.csv --quantiles 0.1,0.9
    """
    options |= {"dataset": dataset, "distributed": distributed}
    table = tsloom.impute(data, model=model, quantiles=quantiles or (), output=output, **options)
    if output:
        print(f"Wrote {len(table):,} rows to {output}")
        return
    print_frame(table.head(SHOWN_ROWS))
    if len(table) > SHOWN_ROWS:
        print(f"\n{SHOWN_ROWS} of {len(table):,} rows. For all of them, add --output filled.csv")
