"""`tsloom sweep`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pipeline.api.inputs import with_tables_as_files
from pipeline.config.job import Job
from pipeline.config.loading import JobInput, Overrides, job_values
from pipeline.console import each_notice_once, notice
from pipeline.errors import TsloomError, UserError
from pipeline.evaluation.process_group import SINGLE_PROCESS
from pipeline.inference.predictor import local_device
from pipeline.io.writer import write_table
from pipeline.models.folder import read_weights
from pipeline.runtime.finish import Result, earlier_summary, finish_run, read_summary
from pipeline.runtime.launch import is_single
from pipeline.runtime.ray.cluster import Session
from pipeline.runtime.ray.resources import Share, capacity, least_share, worker_share
from pipeline.runtime.ray.visibility import check_visibility
from pipeline.runtime.resolve import output_of, store_of
from pipeline.runtime.run_folder import RunFolder
from pipeline.runtime.sweep.search import propose, trial_count
from pipeline.runtime.sweep.template import Template
from pipeline.runtime.sweep.trials import Ledger, Trial
from pipeline.runtime.tracking.tracker import Tracker
from pipeline.training.export import ExportedModel
from pipeline.training.run import Run

# The job keys that preparing a run does not read.
_AFTER_PREPARATION: dict[str, Any] = {
    **dict.fromkeys(["train", "cluster", "lora", "mixing"], True),
    "adapt": {"method"},
}


@dataclass(frozen=True)
class SweepResult(Result):
    # One row per trial, best first.
    trials: pd.DataFrame


@each_notice_once()
def sweep(job: JobInput, overrides: Overrides = (), *, verbose: bool = False) -> SweepResult:
    """Search over job keys, or resume the search. The winner alone is scored on test, and exported."""
    values, where = job_values(with_tables_as_files(job), overrides)
    parsed, template = sweep_template(values, where)
    output = output_of(parsed)
    with Session(parsed.cluster, verbose) as session:
        check_visibility(parsed.but(store=template.values["store"]), output, session)
        runs = rehearse(parsed, template, session)
        folder = _folder(runs[0], parsed)
        folder.check()
        share, parallel = _resources(parsed, runs, session)
        with folder.claimed(template.values), Tracker(parsed, output) as tracker:
            ledger = Ledger(output)
            ledger.retry_failures()
            tracker.start(parsed.name, template.values, runs[0].fingerprints)
            session.connect()
            from pipeline.runtime.sweep.tuner import run_trials

            single = all(is_single(run.job) for run in runs)
            run_trials(
                parsed, template, ledger, tracker, share, parallel=parallel, single=single, announce=_announce
            )
            table = _table(ledger)
            write_table(table, str(output / "trials.csv"))
            summary = _export_winner(parsed, template, ledger, table)
            tracker.finish(summary)
    return SweepResult(str(output), str(output / "model"), summary, tracker.uri, tracker.run_id, table)


def sweep_template(values: Mapping[str, Any], where: str) -> tuple[Job, Template]:
    job = Job.parse(values, where)
    if job.sweep is None:
        raise UserError(
            f"{where} has no `sweep` section. Add one, such as sweep: {{space: {{seed: [0, 1]}}}}."
        )
    return job, Template(
        {**values, "output": str(output_of(job)), "store": store_of(job)}, where, job.sweep.judge
    )


def rehearse(job: Job, template: Template, session: Session) -> list[Run]:
    """A first trial's run with each listed value: data is converted once, and mistakes show early.

    A value that does not work fails only its own trials, unless nothing works.
    """
    assert job.sweep
    first = propose(job.sweep, job.seed, [])
    variants = [first] + [
        first | {key: value}
        for key, item in job.sweep.space.items()
        for value in item.choice or ()
        if value != first[key]
    ]
    runs, errors, prepared = [], [], dict[str, Run]()
    for params in variants:
        try:
            variant = template.job(Trial(0, params))
            if (inputs := variant.model_dump_json(exclude=_AFTER_PREPARATION)) not in prepared:
                prepared[inputs] = template.prepare(variant, session.map)
            run = prepared[inputs]
            runs.append(replace(run, job=variant.but(datasets=run.job.datasets)))
        except UserError as error:
            errors.append(error)
    if not runs:
        raise errors[0]
    return runs


def _folder(first: Run, job: Job) -> RunFolder:
    folder = RunFolder.of(replace(first, job=first.job.but(sweep=job.sweep, output=str(output_of(job)))))
    # Finished trials are not run again, so unlike a run a sweep cannot be given more steps.
    return replace(folder, identity=folder.identity | {"trial_steps": folder.steps})


def _resources(job: Job, runs: list[Run], session: Session) -> tuple[Share, int]:
    """Each worker's share, and how many trials run at once: never more than can all have their workers."""
    assert job.sweep
    cluster, available = (
        max((run.job.cluster for run in runs), key=lambda item: item.workers),
        capacity(session),
    )
    room = available.room_for(least_share(cluster, available)) // cluster.workers
    parallel = min(room, job.sweep.parallel or room, trial_count(job.sweep))
    return worker_share(cluster, available, parallel), parallel


def _announce(trial: Trial) -> None:
    result = trial.error or f"validation loss {trial.loss:.4f}"
    notice(f"trial {trial.name} {trial.status} after {trial.seconds:.0f} s: {result}")


def _table(ledger: Ledger) -> pd.DataFrame:
    rows = [
        {
            "trial": trial.name,
            "status": trial.status,
            "validation_loss": trial.loss,
            **{
                key: str(value) if isinstance(value, list | dict) else value
                for key, value in trial.params.items()
            },
            "seconds": trial.seconds,
            "error": trial.error,
        }
        for trial in ledger.trials
    ]
    rows.sort(
        key=lambda row: (
            row["status"] != "finished",
            row["validation_loss"] is None,
            row["validation_loss"] or 0,
        )
    )
    return pd.DataFrame(rows)


def _export_winner(job: Job, template: Template, ledger: Ledger, table: pd.DataFrame) -> dict[str, Any]:
    if (winner := ledger.winner()) is None:
        raise TsloomError(f"No trial finished. The first failed with: {ledger.trials[0].error}")
    trial = template.run(winner)
    summary: dict[str, Any] = read_summary(trial) | {
        "winner": {"trial": winner.name, "params": winner.params}
    }
    train = trial.job.train.but(test_windows=job.train.test_windows)
    run = replace(trial, job=trial.job.but(output=str(output_of(job)), train=train))
    exported = ExportedModel(run, read_weights(trial.folder / "model"), SINGLE_PROCESS, local_device())
    exported.save()
    if train.test_windows != 0:
        exported.add_tests(summary)
    finish_run(run, summary, table.to_dict("records"), earlier=earlier_summary(run), exported=exported)
    return summary
