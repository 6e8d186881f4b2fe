"""The commands that train."""

from typing import Annotated, Any

import typer

import tsloom
from pipeline.cli.display import print_comparisons, print_places, print_table, print_tests, print_whereabouts
from pipeline.cli.options import JobFile, Model, Overrides, Verbose, with_data_options


def quickstart(
    overrides: Overrides = None,
    output: Annotated[str, typer.Option(help="The run folder.")] = "runs/quickstart",
    verbose: Verbose = False,
) -> None:
    """Pretrain a small model on public data, offline, then forecast and adapt to a new series."""
    from pipeline.api.quickstart import UNSEEN
    from pipeline.api.samples import CREDITS

    result = tsloom.quickstart(output, overrides or (), verbose=verbose)
    print_tests(result.pretraining)
    print(f"\nPretraining never saw {UNSEEN}.")
    print_comparisons(result.adaptation, "adapted", before="zero-shot")
    print("The baselines learn from all of the training windows.\n")
    print_whereabouts(
        result.adaptation,
        {
            "Pretrained model": result.pretraining.model,
            "Pretraining report": f"{result.pretraining.output}/report.html",
            "Forecast": result.forecast,
        },
    )
    print("\nThe data is in the public domain:")
    print_places(CREDITS)


def train(job: JobFile, overrides: Overrides = None, verbose: Verbose = False) -> None:
    """Train a model on Ray Train. Running the same job again resumes it."""
    result = tsloom.train(job, overrides or (), verbose=verbose)
    print_tests(result)
    print()
    print_whereabouts(result)


@with_data_options
def adapt(
    model: Model,
    data: Annotated[str, typer.Argument(help="A data file, or a job file that lists several.")],
    output: Annotated[str, typer.Option(help="The run folder.")],
    overrides: Overrides = None,
    method: Annotated[str | None, typer.Option(help="prompt, full, lora or head.")] = None,
    steps: Annotated[int | None, typer.Option(help="Updates to make. Default: 200.")] = None,
    verbose: Verbose = False,
    *,
    options: dict[str, Any],
) -> None:
    """Adapt a trained model to new data, from a few examples."""
    result = tsloom.adapt(
        model, data, overrides or (), output=output, method=method, steps=steps, verbose=verbose, **options
    )
    print_comparisons(result, "after")
    if not result.metrics["exported_step"]:
        print("No step validated better than the unadapted model, so that one was kept.\n")
    print_whereabouts(result)


def sweep(job: JobFile, overrides: Overrides = None, verbose: Verbose = False) -> None:
    """Search over job keys with Ray Tune. Running the same sweep again resumes it."""
    result = tsloom.sweep(job, overrides or (), verbose=verbose)
    print_table("trial", result.trials.drop(columns="error").set_index("trial").to_dict("index"))
    print()
    print_comparisons(result, f"trial {result.metrics['winner']['trial']}")
    print_whereabouts(result)
