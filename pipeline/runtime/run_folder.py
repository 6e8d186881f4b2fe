"""The output folder of a run, which belongs to one job for good."""

import json
from typing import Any

import yaml

from pipeline.config.job import Job
from pipeline.console import notice
from pipeline.errors import UserError, listing
from pipeline.storage import Location, digest
from pipeline.training.run import Run

FORMAT_VERSION = 1
RECORD = "run.json"

# Where and how a job runs may change between launches; what it learns may not.
_FREE: dict[str, Any] = {
    **dict.fromkeys(["name", "output", "store", "cluster", "tracking"], True),
    "datasets": {"__all__": {"path", "test"}},
    "train": {
        "steps",
        "precision",
        "log_every",
        "checkpoint_every",
        "keep_checkpoints",
        "test_windows",
        "export",
    },
}


class RunFolder:
    def __init__(self, place: Location) -> None:
        self.place = place

    def record(self) -> dict[str, Any] | None:
        file = self.place / RECORD
        if not file.exists():
            return None
        try:
            record = dict(json.loads(file.read_bytes()))
            if record["format_version"] > FORMAT_VERSION:
                raise UserError(f"{self.place} was written by a newer tsloom. Upgrade tsloom to resume it.")
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is not a tsloom run record. Choose another `output`.") from error
        return record

    def check(self, run: Run) -> None:
        """Refuse a folder that holds anything but an earlier launch of this same job."""
        if (record := self.record()) is None:
            if self.place.exists() and not self.place.is_folder():
                raise UserError(f"The output {self.place} is a file. Choose another `output`.")
            names = (child.name for child in self.place.children())
            if strangers := [
                name for name in names if not name.startswith((".", "mlflow.db", "mlartifacts"))
            ]:
                raise UserError(
                    f"{self.place} holds other files ({listing(strangers, 3)}). Choose an empty `output`."
                )
            return
        changed = differences(record["identity"], identity(run))
        if run.job.train.steps < record["steps"]:
            changed.append("train.steps")
        if changed:
            raise UserError(
                f"{self.place} holds a different job (it differs in {listing(changed, 4)}). "
                "Choose another `output`, or delete that folder."
            )

    def claim(self, run: Run) -> None:
        self.check(run)
        record = self.record() or {"format_version": FORMAT_VERSION, "mlflow_runs": {}}
        steps = run.job.train.steps
        if record.get("steps", steps) < steps:
            notice(
                f"Extending the run from {record['steps']} to {steps} steps; the schedule stretches to fit."
            )
        self._write(record | {"identity": identity(run), "steps": steps})
        (self.place / "job.yaml").write(job_text(run.job))

    def mlflow_run(self, uri: str) -> str | None:
        return (self.record() or {})["mlflow_runs"].get(digest(uri))

    def remember_mlflow_run(self, uri: str, run_id: str) -> None:
        record = self.record() or {}
        record["mlflow_runs"][digest(uri)] = run_id
        self._write(record)

    def _write(self, record: dict[str, Any]) -> None:
        (self.place / RECORD).write(json.dumps(record, indent=1), durable=True)


def job_text(job: Job) -> str:
    return yaml.safe_dump(
        job.model_dump(mode="json"), sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def identity(run: Run) -> dict[str, Any]:
    """What must stay the same for a launch to resume a run. Data counts by content, not by path."""
    values = run.job.model_dump(mode="json", exclude=_FREE)
    for entry, dataset in zip(values["datasets"], run.datasets, strict=True):
        entry["content"] = dataset.card.fingerprint
    return values


def differences(old: Any, new: Any, key: str = "") -> list[str]:
    """The dotted keys whose values differ. A key that only one side has comes from another release."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict) and not key.endswith("task_weights"):
        shared = (name for name in old if name in new)
        return [
            found
            for name in shared
            for found in differences(old[name], new[name], f"{key}.{name}".lstrip("."))
        ]
    return [] if old == new else [key]
