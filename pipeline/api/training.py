"""`tsloom train`."""

import json
from dataclasses import dataclass
from typing import Any

from pipeline.config.loading import JobInput, Overrides, job_values
from pipeline.errors import Interrupted
from pipeline.runtime.cluster import Session
from pipeline.runtime.preparation import prepare_run, resolve_job
from pipeline.runtime.progress import RunProgress
from pipeline.runtime.resources import capacity, worker_share
from pipeline.runtime.run_folder import RunFolder
from pipeline.runtime.signals import StopRequest, handling_stops
from pipeline.runtime.tracking import Tracker
from pipeline.training.run import Event, Run


@dataclass(frozen=True)
class Result:
    output: str
    model: str
    # The content of the run's `metrics.json`.
    metrics: dict[str, Any]
    tracking_uri: str
    run_id: str | None


def train(job: JobInput, overrides: Overrides = (), *, verbose: bool = False) -> Result:
    """Run a job, given as a YAML file or a dict, or resume it. `overrides` sets dotted keys."""
    resolved = resolve_job(*job_values(job, overrides))
    with Session(resolved.cluster, verbose) as session:
        return execute(prepare_run(resolved, session.map), session)


def execute(run: Run, session: Session) -> Result:
    folder = RunFolder(run.folder)
    folder.check(run)
    share = worker_share(run.job.cluster, capacity(session))
    folder.claim(run)
    tracker, stop, status = Tracker(run, folder), StopRequest(), "FAILED"
    try:
        session.connect()
        from pipeline.runtime.launcher import launch

        with RunProgress(run.job.train.steps) as progress, handling_stops(stop):

            def listen(event: Event) -> None:
                stop.training = event.kind != "testing"
                progress(event)
                tracker(event)

            launch(run, share, listen, stop)
        metrics = json.loads((run.folder / "metrics.json").read_bytes())
        tracker.finish(metrics)
        status = "FINISHED"
    except (Interrupted, KeyboardInterrupt):
        status = "KILLED"
        raise
    finally:
        tracker.close(status)
    return Result(str(run.folder), str(run.folder / "model"), metrics, tracker.uri, tracker.run_id)
