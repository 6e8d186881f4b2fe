"""The commands that train."""

from typing import Annotated

import typer

import pipeline
from pipeline.cli.display import print_places, print_result, print_table
from pipeline.cli.options import JobFile, Overrides, Verbose


def quickstart(
    overrides: Overrides = None,
    output: Annotated[str, typer.Option(help="The run folder.")] = "runs/quickstart",
    verbose: Verbose = False,
) -> None:
    """Pretrain a small model on public data, offline, and forecast a series that it never saw."""
    from pipeline.api.quickstart import UNSEEN
    from pipeline.api.samples import CREDITS

    result = pipeline.quickstart(output, overrides or (), verbose=verbose)
    print_result(result.pretraining)
    print(f"\nTest error on {UNSEEN}, which pretraining never saw:")
    print_table("model", result.scores)
    print(f"\nForecast: {result.forecast}\n\nThe data is in the public domain:")
    print_places(CREDITS)


def train(job: JobFile, overrides: Overrides = None, verbose: Verbose = False) -> None:
    """Train a model on Ray Train. Running the same job again resumes it."""
    print_result(pipeline.train(job, overrides or (), verbose=verbose))
