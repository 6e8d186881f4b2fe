"""`tsloom submit`."""

import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tsloom.api.predicting.inputs import Data, as_file, data_options
from tsloom.api.training.adapt import adaptation_values
from tsloom.common.console import notice, summed_up
from tsloom.common.errors import UserError, suggest
from tsloom.config.dataset import SYNTHETIC, DatasetOptions
from tsloom.config.job import Job
from tsloom.config.loading import JobInput, Overrides, change_choices, job_values, with_overrides
from tsloom.config.secrets import redacted
from tsloom.data.datasets.dataset import open_stores
from tsloom.data.datasets.pairing import for_scoring
from tsloom.data.datasets.splitting import needed_splits
from tsloom.data.store.ingest import store_root
from tsloom.models.registry import model_config
from tsloom.runtime.locating import is_mlflow_uri
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.run_folder import job_text
from tsloom.runtime.submit.jobs_api import JobsApi
from tsloom.runtime.submit.working_dir import WorkingDir, check_output, is_here
from tsloom.runtime.tracking.client import SQLITE
from tsloom.tasks.preparation import prepare

JOB_FILE = "job.yaml"


@dataclass(frozen=True)
class Submission:
    id: str
    # None when the job was not waited for.
    exit_code: int | None


def submit(address: str, command: str, *arguments: Any, wait: bool = True, **keywords: Any) -> Submission:
    """Run a command on a Ray cluster. Its code and its small local inputs are sent along.

    Args:
        address: The URL of the cluster's dashboard. Its token is read from `RAY_AUTH_TOKEN`.
        command: `train`, `adapt`, `sweep`, `evaluate`, `backtest`, `predict`, `forecast`, `impute` or
            `detect`.
        *arguments: Those of the function of that name.
        wait: Whether to copy the job's log to standard output until it ends. `jobs` can follow it later.
        **keywords: Those of that function. An output must be an `s3://` path or one that all nodes mount.

    Returns:
        The job's `id`, and its `exit_code` if it was waited for.
    """
    if command not in _PACKERS:
        raise UserError(f"Cannot submit {command!r}. {suggest(command, _PACKERS)}")
    flags = [f"--{key.replace('_', '-')}" for key in ("verbose", "dry_run") if keywords.pop(key, False)]
    with tempfile.TemporaryDirectory(prefix="tsloom-") as folder:
        words = _PACKERS[command](WorkingDir(Path(folder)), *arguments, **keywords)
        api = JobsApi(address)
        job_id = api.submit(Path(folder), [command, *words, *flags])
    follow = f" To follow it: tsloom jobs logs {job_id} --follow --address {redacted(address)}"
    notice(f"Submitted {job_id}.{follow * (not wait)}")
    return Submission(job_id, api.follow(job_id) if wait else None)


def _pack_job(working_dir: WorkingDir, job: JobInput, overrides: Overrides = ()) -> list[str]:
    _write_job(working_dir, *job_values(job, overrides))
    return [JOB_FILE]


def _pack_adaptation(working_dir: WorkingDir, *arguments: Any, **keywords: Any) -> list[str]:
    values = _write_job(working_dir, *adaptation_values(*arguments, **keywords))
    return [values["adapt"]["model"], JOB_FILE, f"--output={values['output']}"]


def _write_job(working_dir: WorkingDir, values: Mapping[str, Any], where: str) -> dict[str, Any]:
    job = Job.parse(values, where)
    check_output(job.output)
    _check_tracker(job.tracking.uri or os.environ.get("MLFLOW_TRACKING_URI", ""))
    changes = _pack_inputs(working_dir, job)
    _rehearse(job, values, where, changes)
    shipped = with_overrides(values, changes)

    def pack(trial: dict[str, Any]) -> None:
        trial |= with_overrides(trial, _pack_inputs(working_dir, Job.parse(trial, where)))

    if job.sweep:
        local = with_overrides(values, {})
        change_choices(local, pack)
        shipped["sweep"] = local["sweep"]
    (working_dir.folder / JOB_FILE).write_text(redacted(job_text(shipped)))
    return shipped


def _pack_inputs(working_dir: WorkingDir, job: Job) -> dict[str, Any]:
    """The keys that change on the cluster."""
    # A name and a test file follow from the path, so they are not fixed where a sweep varies that.
    varies = job.sweep and any(key.endswith(".path") for key in job.sweep.space)
    changes: dict[str, Any] = {
        f"datasets.{number}.{key}": value
        for number, options in enumerate(job.datasets)
        for key, value in working_dir.dataset(options).items()
        if getattr(options, key) or not varies
    }
    if job.start_from:
        changes |= {"model": job.model, "start_from": working_dir.model(job.start_from)}
    return changes | ({"adapt.model": working_dir.model(job.adapt.model)} if job.adapt else {})


def _rehearse(job: Job, values: Mapping[str, Any], where: str, changes: Mapping[str, str]) -> None:
    """Check all that this machine can: the cluster checks the rest before it starts any work."""
    if not (start := job.adapt.model if job.adapt else job.start_from):
        model_config(job.model, where)
    elif is_mlflow_uri(start) or not is_here(start):
        unseen: dict[str, Any] = {"adapt": None, "start_from": None, "model": {}}
        values = {**values, **unseen, "objective": job.objective or "supervised"}
    sent = [
        entry
        for number, entry in enumerate(values["datasets"])
        if changes.get(f"datasets.{number}.path", "").startswith("inputs/")
    ]
    if sent:
        # The datasets to train on, and their domains, may be among those that only the cluster has.
        elsewhere = [] if len(sent) == len(job.datasets) else [{"name": "(elsewhere)", "path": SYNTHETIC}]
        mixing: dict[str, Any] = {"mixing": {}} if elsewhere else {}
        resolved = resolve_job({**values, **mixing, "datasets": sent + elsewhere}, where)
        files = [options for options in resolved.datasets if not options.is_synthetic]
        with summed_up([options.title for options in files]):
            for options in files:
                stores, objective = open_stores(options, store_root()), resolved.objective or "supervised"
                prepare(options, stores, objective=objective, needs=needed_splits(options))


def _check_tracker(uri: str) -> None:
    if uri.startswith(SQLITE):
        raise UserError(
            f"{uri} is a file on this machine, which the cluster cannot write to. "
            "Set tracking.uri or MLFLOW_TRACKING_URI to an MLflow server."
        )
    if redacted(uri) != uri:
        raise UserError(
            "The tracking URI holds a login, which is not sent. Instead set MLFLOW_TRACKING_USERNAME "
            "and MLFLOW_TRACKING_PASSWORD on the cluster."
        )


def _pack_evaluation(working_dir: WorkingDir, model: str, data: str, **keywords: Any) -> list[str]:
    own = {
        key: keywords.pop(key, None) for key in ("dataset", "json", "output", "future", "quantiles", "plot")
    }
    keywords.pop("distributed", None)
    options = data_options(data, keywords)
    if own["output"] is None and is_here(options.path):
        options = for_scoring(options)
    flags: dict[str, Any] = (
        options.model_dump(exclude_unset=True) | working_dir.dataset(options) | own | {"distributed": True}
    )
    if own["future"]:
        flags["future"] = working_dir.data(str(own["future"]), options)
    return [working_dir.model(os.fspath(model)), flags.pop("path"), *_as_words(flags)]


def _as_words(flags: Mapping[str, Any]) -> list[str]:
    words: list[str] = []
    for key, value in flags.items():
        flag = f"--{key.replace('_', '-')}"
        if isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        words += [flag] if value is True else [] if value is None or value is False else [f"{flag}={value}"]
    return words


def _pack_prediction(
    working_dir: WorkingDir, model: str, data: str, *, output: str, **keywords: Any
) -> list[str]:
    for path in filter(None, [output, keywords.get("plot")]):
        check_output(os.fspath(path))
    return _pack_evaluation(working_dir, model, data, output=output, **keywords)


def _pack_use(
    working_dir: WorkingDir, data: Data, horizon: int | str | None = None, **keywords: Any
) -> list[str]:
    """For a command that takes the data first, and its model or models as an option."""
    given: dict[str, Any] = keywords | {"horizon": horizon}
    flags = {key: value for key, value in given.items() if value is not None}
    if "plot" in flags:
        raise UserError("A submitted job draws its plot beside its `output`. Leave out `plot`.")
    for key in flags.keys() & {"output", "report"}:
        check_output(os.fspath(flags[key]))
    named = flags.pop("model", ())
    models = named if isinstance(named, list | tuple) else [named]
    if not all(isinstance(model, str | os.PathLike) for model in models):
        raise UserError("A model in memory cannot be sent. Name it as a folder, or as file.py:Class.")
    # A horizon may be a duration, which only the data turns into steps.
    entry = {key: flags[key] for key in flags.keys() & DatasetOptions.model_fields.keys() - {"horizon"}}
    options = data_options(as_file(data), entry)
    moved = working_dir.dataset(options)
    flags |= {key: moved[key] for key in flags.keys() & moved.keys()}
    if "future" in flags:
        flags["future"] = working_dir.data(as_file(flags["future"]), options)
    sent = [f"--model={working_dir.model(os.fspath(model))}" for model in models]
    return [moved.get("path", options.path), *sent, *_as_words(flags)]


def _pack_distributed(
    working_dir: WorkingDir, data: Data, horizon: int | str | None = None, **keywords: Any
) -> list[str]:
    return _pack_use(working_dir, data, horizon, **keywords | {"distributed": True})


_PACKERS: dict[str, Callable[..., list[str]]] = {
    "train": _pack_job,
    "adapt": _pack_adaptation,
    "sweep": _pack_job,
    "evaluate": _pack_evaluation,
    "backtest": _pack_use,
    "predict": _pack_prediction,
    "forecast": _pack_distributed,
    "impute": _pack_distributed,
    "detect": _pack_distributed,
}
