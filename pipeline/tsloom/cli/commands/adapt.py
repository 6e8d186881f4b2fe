from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import print_comparisons, print_trials, print_verdict, print_whereabouts
from tsloom.cli.options import Model, Overrides, RunFolder, Verbose, with_data_options


@with_data_options
def adapt(
    model: Model,
    data: Annotated[str, typer.Argument(help="A data file, or a job file that lists several.")],
    output: RunFolder,
    overrides: Overrides = None,
    method: Annotated[str | None, typer.Option(metavar="METHOD", help="prompt, full, lora or head.")] = None,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="Updates to make. Default: up to 200, while validation improves."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End training after this long.")
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="After choosing, train again on all rows, the newest included.")
    ] = False,
    tune: Annotated[
        bool, typer.Option("--tune", help="Search over methods and learning rates with Ray Tune.")
    ] = False,
    verbose: Verbose = False,
    *,
    options: dict[str, Any],
) -> None:
    """Adapt a trained model to new data, from a few examples.

    Example: tsloom adapt runs/mine sales.csv --output runs/sales --ratio 0.05 --horizon 24
    """
    # The job checks the method, and suggests the nearest one.
    options = options | {
        "method": method,
        "steps": steps,
        "time_limit": time_limit,
        "refit": refit,
        "tune": tune,
    }
    result = tsloom.adapt(model, data, overrides or (), output=output, verbose=verbose, **options)
    if tune:
        print_trials(result)
    print_comparisons(result, "after")
    print_verdict(result)
    print_whereabouts(result)
