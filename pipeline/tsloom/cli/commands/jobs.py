import json
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

import tsloom
from tsloom.cli.display import print_places, print_table
from tsloom.cli.options import Address, Json
from tsloom.common.console import warn
from tsloom.common.errors import UserError, suggest

if TYPE_CHECKING:
    from tsloom.api.training.jobs import JobStatus

ACTIONS = ("list", "status", "logs", "stop")


def jobs(
    action: Annotated[str, typer.Argument(help="One of list, status, logs and stop.")] = "list",
    job: Annotated[
        str | None, typer.Argument(metavar="ID", help="The job. For status and logs, the newest by default.")
    ] = None,
    *,
    address: Address,
    follow: Annotated[
        bool, typer.Option("--follow", help="With logs: go on until the job ends, and exit with its code.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List, follow or stop the jobs on a Ray cluster.

    Example: tsloom jobs logs --follow --address http://127.0.0.1:8265
    """
    if action not in ACTIONS:
        raise UserError(f"There is no action {action!r}. {suggest(action, ACTIONS)}")
    if action == "list" and job:
        raise UserError(f"`list` takes no job. For one job, run `tsloom jobs status {job}`.")
    if action == "stop" and not job:
        raise UserError("Name the job to stop. `tsloom jobs list` shows the ids.")
    if as_json if action == "logs" else follow:
        warn(f"{'--json' if action == 'logs' else '--follow'} has no effect on `{action}`.")
    cluster = tsloom.jobs(address)
    if action == "list":
        _print_list(cluster.list(), as_json)
    elif action != "logs":
        _print_status(cluster.stop(job) if job and action == "stop" else cluster.status(job), as_json)
    elif follow:
        raise typer.Exit(cluster.follow(job))
    else:
        print(cluster.logs(job), end="")


def _print_list(found: "list[JobStatus]", as_json: bool) -> None:
    if as_json:
        print(json.dumps([*map(asdict, found)], default=datetime.isoformat))
    elif found:
        print_table("id", {job.id: {"status": job.status} | _times(job) for job in found})
    else:
        print("No job has been submitted to this cluster.")


def _print_status(job: "JobStatus", as_json: bool) -> None:
    if as_json:
        print(json.dumps(asdict(job), default=datetime.isoformat))
        return
    lines = {"job": job.id, "status": job.status, "command": job.command} | _times(job)
    last = {"exit code": job.exit_code, "message": job.message or None}
    print_places({name.capitalize(): text for name, text in (lines | last).items() if text is not None})


def _times(job: "JobStatus") -> dict[str, str]:
    seconds = max(0, round(((job.ended or datetime.now(UTC)) - job.started).total_seconds()))
    return {"started": f"{job.started.astimezone():%Y-%m-%d %H:%M}", "duration": str(timedelta(0, seconds))}
