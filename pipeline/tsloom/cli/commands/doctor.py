from typing import Annotated

import typer

import tsloom
from tsloom.cli.display import print_places
from tsloom.cli.options import Overrides


def doctor(
    job: Annotated[
        str | None, typer.Argument(help="A job file, whose cluster, tracker and folders to check.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Check versions, devices, the cluster, MLflow and write access. Exits 1 if any needs a remedy.

    Example: tsloom doctor job.yaml
    """
    checks = tsloom.doctor(job, overrides or ())
    print_places({check.name: f"{'ok     ' if check.ok else 'PROBLEM'} {check.finding}" for check in checks})
    raise typer.Exit(0 if all(check.ok for check in checks) else 1)
