"""The output folder of a run or a sweep, which belongs to one job for good."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import yaml

from tsloom.common.console import notice
from tsloom.common.errors import UserError, listing
from tsloom.common.storage import Location, digest
from tsloom.config.job import Job
from tsloom.config.secrets import redacted
from tsloom.models.spec import CONFIG, WEIGHTS
from tsloom.runtime.lock import locked
from tsloom.runtime.tracking.client import tracking_uri
from tsloom.training.checkpoints import finished_steps
from tsloom.training.run import METRICS_FILE, Run

FORMAT_VERSION = 1
RECORD = "run.json"
# libyaml writes a thousand datasets several times as fast.
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)

# Where and how a job runs may change between launches; what it learns may not.
_FREE: dict[str, Any] = {
    **dict.fromkeys(["name", "output", "store", "cluster", "tracking"], True),
    "start_from": True,
    "adapt": {"model", "refit"},
    "sweep": {"trials", "parallel"},
    "datasets": {"__all__": {"path", "test", "label"}},
    "train": {
        "steps",
        "patience",
        "time_limit",
        "precision",
        "compile",
        "compile_shapes",
        "log_every",
        "checkpoint_every",
        "keep_checkpoints",
        "test_windows",
        "export",
    },
}
# Mappings whose keys are the user's, so that one key more is a difference.
_OPEN = ("task_weights", "space", "variable_descriptions", "architecture", "domains")


@dataclass(frozen=True)
class RunFolder:
    place: Location
    # What must stay the same for a launch to resume, and the steps, which may grow.
    identity: dict[str, Any]
    steps: int

    @classmethod
    def of(cls, run: Run) -> "RunFolder":
        """Data and base models count by content, not by path."""
        identity = json.loads(redacted(run.job.model_dump_json(exclude=_FREE)))
        fingerprints = run.fingerprints
        for entry, options in zip(identity["datasets"], run.job.datasets, strict=True):
            entry["content"] = fingerprints[options.title]
            entry["label"] = None if options.label_file else options.label
        identity["start_from"] = run.base.weights.fingerprint if run.base and run.job.start_from else None
        if run.base and run.job.adapt:
            identity["adapt"]["model"] = run.base.weights.fingerprint
        if revisions := run.spec.config.learnt.get("revisions"):
            identity["revisions"] = revisions
        return cls(run.folder, identity, run.job.train.steps)

    def check(self) -> None:
        """Refuse a folder that holds anything but an earlier launch of this same job."""
        if not (record := self._record()):
            if self.place.exists() and not self.place.is_folder():
                raise UserError(f"The output {self.place} is a file. Choose another `output`.")
            names = (child.name for child in self.place.children())
            if others := [name for name in names if not name.startswith((".", "mlflow.db", "mlartifacts"))]:
                raise UserError(
                    f"{self.place} holds other files ({listing(others, 3)}). Choose an empty `output`."
                )
            return
        changed = _differences(record["identity"], self.identity)
        checkpoints = self.place / "checkpoints"
        if self.steps < record["steps"] and any(self.steps < step for step in finished_steps(checkpoints)):
            changed.append("train.steps")
        if changed:
            raise UserError(
                f"{self.place} holds a different job (it differs in {listing(changed, 4)}). "
                "Choose another `output`, or delete that folder."
            )

    @contextmanager
    def claimed(self, job: Job | Mapping[str, Any]) -> Iterator[str]:
        """Hold the folder against other launches, and give the token of this one."""
        with locked(self.place) as owner:
            self.claim(job)
            yield owner

    def claim(self, job: Job | Mapping[str, Any]) -> None:
        self.check()
        if (record := self._record()) and record["steps"] < self.steps:
            notice(
                f"Extending the run from {record['steps']} to {self.steps} steps, and its schedule with it."
            )
        # The first launch's sections stay, and show which release began the run.
        identity = self.identity | record.get("identity", {})
        record = {"format_version": FORMAT_VERSION, "identity": identity, "steps": self.steps}
        (self.place / RECORD).write(json.dumps(record, indent=1), durable=True)
        (self.place / "job.yaml").write(redacted(job_text(job)))

    def mark_finished(self, job: Job, run_id: str | None) -> None:
        """Until the next claim. `run_id` is that of the MLflow run, once it has everything."""
        finished = {"results": _results(job), "tracking": _tracking(job, self.place), "run_id": run_id}
        record = self._record() | {"finished": finished}
        (self.place / RECORD).write(json.dumps(record, indent=1), durable=True)

    def is_finished(self, job: Job) -> bool:
        """Whether the folder holds the very results that a launch would give."""
        files = (METRICS_FILE, "report.html", f"model/{CONFIG}", f"model/{WEIGHTS}")
        results = self._record().get("finished", {}).get("results")
        return results == _results(job) and all((self.place / name).exists() for name in files)

    def logged_as(self, job: Job) -> str | None:
        """The MLflow run that has all of a finished job, where this job would log it."""
        finished = self._record().get("finished", {})
        return finished["run_id"] if finished.get("tracking") == _tracking(job, self.place) else None

    def _record(self) -> dict[str, Any]:
        file = self.place / RECORD
        if not file.exists():
            return {}
        try:
            record = dict(json.loads(file.read_bytes()))
            if record["format_version"] > FORMAT_VERSION:
                raise UserError(f"{self.place} was written by a newer tsloom. Upgrade tsloom to resume it.")
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is not a tsloom run record. Choose another `output`.") from error
        return record


def recorded_revisions(place: Location) -> dict[str, str]:
    """The pinned name of each hub model that a launch in `place` used. The hub may have moved on since."""
    return dict(recorded_identity(place).get("revisions", {}))


def recorded_identity(place: Location) -> dict[str, Any]:
    """The job that an earlier launch in `place` ran, so far as it may not change."""
    return dict(RunFolder(place, {}, 0)._record().get("identity", {}))


def _results(job: Job) -> dict[str, Any]:
    """Of what may change between launches, that which changes the results."""
    trials = {"trials": job.sweep.trials} if job.sweep else {}
    refit = {"refit": True} if job.adapt and job.adapt.refit else {}
    ends = job.train.model_dump(include={"patience", "time_limit"}, exclude_none=True)
    return job.train.model_dump(include={"steps", "export", "test_windows"}) | ends | trials | refit


def _tracking(job: Job, place: Location) -> str:
    uri = redacted(tracking_uri(job.tracking.uri, place))
    return digest(uri, job.tracking.experiment, job.tracking.register_as or "")


def job_text(job: Job | Mapping[str, Any]) -> str:
    values = job.model_dump(mode="json") if isinstance(job, Job) else dict(job)
    return yaml.dump(values, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, width=1000)


def _differences(old: Any, new: Any, key: str = "") -> list[str]:
    """The dotted keys whose values differ. A key that only one side has comes from another release."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict) and not key.endswith(_OPEN):
        shared = {name: f"{key}.{name}".lstrip(".") for name in old if name in new}
        return [
            found for name, dotted in shared.items() for found in _differences(old[name], new[name], dotted)
        ]
    return [] if old == new else [key]
