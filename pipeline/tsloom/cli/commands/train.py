from typing import TYPE_CHECKING, Annotated

import typer

import tsloom
from tsloom.cli.display import print_places, print_progress, print_table, print_tests, print_whereabouts
from tsloom.cli.options import JobFile, Overrides, Verbose

if TYPE_CHECKING:
    from tsloom.api.training.dry_run import Plan


def train(
    job: JobFile,
    overrides: Overrides = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only check the job, and print what it would train on and need."),
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Train a model on Ray Train. Running the same job again resumes it.

    Example: tsloom train job.yaml train.steps=2000 cluster.workers=2
    """
    if dry_run:
        _print_plan(tsloom.dry_run(job, overrides or ()))
        return
    result = tsloom.train(job, overrides or (), verbose=verbose)
    if "corpus" in result.metrics:
        print_progress(result)
    else:
        print_tests(result)
        print()
    print_whereabouts(result)


def _print_plan(plan: "Plan") -> None:
    memory, mix = (
        plan.memory,
        plan.mix.assign(share=plan.mix["share"].map(lambda share: f"{100 * share:.3g}%")),
    )
    print_table("dataset", mix.to_dict("index"))
    print(
        f"\n{memory.parameters:,} parameters, of which {memory.trained:,} train. Estimated memory per device:"
    )
    sizes = {
        "Weights": memory.weights,
        "Gradients": memory.gradients,
        "Optimizer": memory.optimizer,
        "Activations, in fp32": memory.activations,
        "Training, in all": memory.training,
        "Testing, afterwards": memory.testing,
    } | ({"Offloaded to the host": memory.host} if memory.host else {})
    print_places({name: _bytes(size) for name, size in sizes.items()})
    print()
    print_places(plan.resources)


def _bytes(size: int | None) -> str:
    if size is None:
        return "unknown: the network does not run on torch's meta device"
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
