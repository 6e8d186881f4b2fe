from itertools import chain
from typing import Annotated, Any

import typer

from tsloom.cli.display import SHOWN_ROWS, print_frame
from tsloom.cli.options import Data, Dataset, Distributed, ModelOption, OutputFile, with_data_options


@with_data_options
def impute(
    data: Data,
    output: OutputFile = None,
    model: ModelOption = "base",
    quantiles: Annotated[
        str | None,
        typer.Option(metavar="LEVEL,...", help="Levels to add as columns, such as 0.1,0.9."),
    ] = None,
    dataset: Dataset = None,
    distributed: Distributed = False,
    *,
    options: dict[str, Any],
) -> None:
    """Fill the gaps in a file. It reads both sides of each gap, and the other variables.

    Example: tsloom impute sensors.csv --output filled.csv --quantiles 0.1,0.9
    """
    from tsloom.api.predicting.impute import imputing
    from tsloom.api.predicting.inputs import check_output
    from tsloom.io.writer import write_tables

    check_output(output, data)
    with imputing(
        data, model, quantiles or (), dataset=dataset, distributed=distributed, **options
    ) as tables:
        first = next(tables)
        tables = chain([first], tables)
        rows = write_tables(tables, output) if output else sum(map(len, tables))
    if output:
        print(f"Wrote {rows:,} rows to {output}")
        return
    print_frame(first.head(SHOWN_ROWS))
    if rows > SHOWN_ROWS:
        print(f"\n{min(SHOWN_ROWS, len(first))} of {rows:,} rows. For all of them, add --output filled.csv")
