"""The trials of a sweep, each kept in a file so that an interrupted sweep loses none."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.tasks.base import Metrics
from tsloom.training.run import METRICS_FILE

FORMAT_VERSION = 1


@dataclass
class Trial:
    number: int
    # The job keys that this trial sets.
    params: dict[str, Any]
    status: Literal["running", "finished", "stopped", "failed"] = "running"
    # Each validation's share of the trial's steps, and the best loss up to it.
    curve: list[tuple[float, float]] = field(default_factory=list)
    seconds: float = 0.0
    error: str = ""

    @property
    def name(self) -> str:
        return f"{self.number:03}"

    @property
    def loss(self) -> float | None:
        return self.curve[-1][1] if self.curve and self.status != "failed" else None


class Ledger:
    def __init__(self, sweep_folder: Location) -> None:
        self.folder = sweep_folder / "trials"
        self.trials = [_read(file) for file in self.folder.children() if file.name.endswith(".json")]
        self.trials.sort(key=lambda trial: trial.number)

    def add(self, params: dict[str, Any]) -> Trial:
        self.trials.append(Trial(len(self.trials), params))
        self.save(self.trials[-1])
        return self.trials[-1]

    def save(self, trial: Trial) -> None:
        saved = {"format_version": FORMAT_VERSION, **asdict(trial)}
        (self.folder / f"{trial.name}.json").write(json.dumps(saved, indent=1), durable=True)

    def retry_failures(self) -> None:
        """Their cause, such as a full disk, may be gone."""
        for trial in self.trials:
            if trial.status == "failed":
                trial.status, trial.error = "running", ""


def _read(file: Location) -> Trial:
    saved = json.loads(file.read_bytes())
    if saved.pop("format_version") > FORMAT_VERSION:
        raise UserError(f"{file} was written by a newer tsloom. Upgrade tsloom to resume the sweep.")
    return Trial(**saved)


def began_with_plain_mean(sweep_folder: Location) -> bool:
    """Whether an earlier release ran its first trials. It validated a corpus by a plain mean."""
    files = (trial / METRICS_FILE for trial in (sweep_folder / "trials").children() if trial.name.isdecimal())
    first = next((file for file in files if file.exists()), None)
    # The resolved jobs of those releases lack this key.
    return first is not None and b"\nreplay:" not in (first.parent / "job.yaml").read_bytes()


def judged_loss(means: Metrics, datasets: Mapping[str, Metrics], judge: str | None) -> float:
    """Of one validation: the loss of the `judge`, else that of the held-out datasets, else that of all."""
    return datasets[judge]["loss"] if judge else means.get("held_out", means["loss"])


def finished_loss(summary: Mapping[str, Any], judge: str | None) -> float:
    """Of a trial's exported model, from its `metrics.json`."""
    if "loss" in (verdict := _verdict(summary, judge)):
        return float(verdict["loss"])
    datasets = {name: one["validation"] for name, one in summary["datasets"].items() if "validation" in one}
    means = {role: group["after"] for role, group in summary.get("corpus", {}).items()}
    return judged_loss(means | {"loss": summary["validation_loss"]}, datasets, judge)


def start_loss(summary: Mapping[str, Any], judge: str | None) -> float:
    """The same, of the model that the trial started from."""
    if "start_loss" in (verdict := _verdict(summary, judge)):
        return float(verdict["start_loss"])
    first = summary["validations"][0]
    return judged_loss(first, first["datasets"], judge)


def _verdict(summary: Mapping[str, Any], judge: str | None) -> Mapping[str, Any]:
    return dict((summary["datasets"][judge] if judge else summary).get("verdict", {}))
