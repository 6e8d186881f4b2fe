"""Logging a job to MLflow, from one process and off the training's path.

Calls queue up and a thread sends them. While MLflow is out of reach they wait in a file of the run
folder, from which this launch or a later one sends them on.
"""

import json
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from tsloom.common.console import notice
from tsloom.common.errors import Interrupted, TsloomError
from tsloom.common.retries import patience
from tsloom.common.storage import Location, digest, safe_name
from tsloom.config.job import Job
from tsloom.config.secrets import redacted
from tsloom.runtime.tracking.client import import_mlflow, tracking_uri
from tsloom.runtime.tracking.writer import Writer
from tsloom.tasks.base import Metrics
from tsloom.training.run import Event

SEND_SECONDS = 2.0
RETRY_SECONDS = 5.0
# With more, their keys would be tens of thousands of parameters.
MAX_DATASETS = 100
_SECTIONS = {"trained": "train", "validated": "validation"}


class Tracker:
    """A context in which the job's MLflow run is open. `key` names a child run, such as a trial's."""

    def __init__(self, job: Job, folder: Location) -> None:
        self._job, self._folder = job, folder
        self.uri = tracking_uri(job.tracking.uri, folder)
        self._file = folder / f"mlflow-{digest(redacted(self.uri))[:8]}.json"
        saved = json.loads(self._file.read_bytes()) if self._file.exists() else {"runs": {}, "waiting": []}
        self._runs: dict[str, str] = saved["runs"]
        self._waiting: list[list[Any]] = saved["waiting"]
        self._saved, self._failing, self._refused = json.dumps(saved), False, False
        self._writer: Writer | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, daemon=True)

    @property
    def run_id(self) -> str | None:
        return self._runs.get("")

    @property
    def caught_up(self) -> bool:
        return not (self._waiting or self._refused)

    def __enter__(self) -> "Tracker":
        import_mlflow()
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        stopped = kind and issubclass(kind, Interrupted | KeyboardInterrupt | SystemExit)
        self.end("KILLED" if stopped else "FAILED" if kind else "FINISHED")
        self._closing.set()
        self._thread.join()
        # A server that has answered in this launch is likely to be back. Ctrl-C does not wait for it.
        deadline = time.monotonic() + (0 if stopped else patience())
        while not self._send():
            if time.monotonic() >= deadline or not (self._writer and self._writer.client.answered):
                self._close_run()
                notice(f"MLflow is out of reach. Run the job again to send what waits in {self._file}.")
                break
            time.sleep(RETRY_SECONDS)

    def _close_run(self) -> None:
        """What failed may be one call, such as an upload, and that must not leave the run open."""
        if self._writer and self._waiting:
            call, *arguments = self._waiting[-1]
            with suppress(Exception):
                self._writer.attempt(call, arguments)

    def start(
        self, name: str, params: Mapping[str, Any], fingerprints: Mapping[str, str], key: str = ""
    ) -> None:
        if len(params.get("datasets", ())) > MAX_DATASETS:
            params = {**params, "datasets": f"{len(params['datasets'])} entries; see the artifact job.yaml"}
        texts = {dotted: redacted(str(value))[:6000] for dotted, value in _flat(params)}
        tags = {f"fingerprint/{safe_name(dataset)}": value for dataset, value in fingerprints.items()}
        self._waiting.append(["start", key, name, texts, tags])

    def log(self, event: Event, key: str = "") -> None:
        if section := _SECTIONS.get(event.kind):
            values = {f"{section}/{name}": value for name, value in event.values.items()}
            self._log(values | _keyed(section, event.datasets), event.step, key)

    def finish(self, summary: Mapping[str, Any]) -> None:
        """Log a `metrics.json`, and the files of the run folder."""
        tests = {name: dataset["test"] for name, dataset in summary["datasets"].items() if "test" in dataset}
        overall = {name: summary[name] for name in ("windows_per_second", "data_wait_share")}
        self._log(overall | _keyed("test", tests), summary["steps"], "")
        if verdict := summary.get("verdict"):
            self._note_verdict(verdict, summary["steps"])
        self._waiting.append(["artifacts", ""])
        if self._job.tracking.register_as:
            self._waiting.append(["register", "", self._job.tracking.register_as])

    def _note_verdict(self, verdict: Mapping[str, Any], step: int) -> None:
        """MLflow shows the note as the run's description."""
        self._waiting.append(
            ["tags", "", {"verdict": verdict["outcome"], "mlflow.note.content": verdict["text"]}]
        )
        if "gain" in verdict:
            low, high = verdict["interval"]
            figures = {"gain": verdict["gain"], "gain_low": low, "gain_high": high, "share": verdict["share"]}
            self._log({f"verdict/{name}": value for name, value in figures.items()}, step, "")

    def end(self, status: str, key: str = "") -> None:
        self._waiting.append(["end", key, status])

    def _log(self, values: Mapping[str, float], step: int, key: str) -> None:
        now = int(time.time() * 1000)
        self._waiting.append(["metrics", key, [[name, value, now, step] for name, value in values.items()]])

    def _keep_sending(self) -> None:
        while not self._closing.wait(SEND_SECONDS if self._send() else RETRY_SECONDS):
            continue

    def _send(self) -> bool:
        """Send what waits, in order. False if some of it must go on waiting."""
        try:
            while self._waiting:
                self._writer = self._writer or Writer(
                    self.uri, self._job.tracking.experiment, self._folder, self._runs
                )
                count, (call, *arguments) = _next_call(self._waiting[:200])
                if (refusal := self._writer.attempt(call, arguments)) and not self._refused:
                    notice(
                        f"Warning: MLflow refused to log ({_reason(refusal)}). The job goes on without that."
                    )
                    self._refused = True
                del self._waiting[:count]
        except Exception as error:  # Whatever goes wrong with tracking, training goes on.
            if not self._failing:
                notice(f"Warning: MLflow failed ({_reason(error)}). The job will log when it can.")
            self._failing = True
        else:
            if self._failing:
                notice("MLflow is back, and has caught up.")
            self._failing = False
        self._save()
        return not self._failing

    def _save(self) -> None:
        state = json.dumps({"runs": self._runs, "waiting": self._waiting[:] if self._failing else []})
        if state != self._saved:
            with suppress(TsloomError):  # A full disk is reported by the checkpoint that it also stops.
                self._file.write(state)
                self._saved = state


def _reason(error: Exception) -> str:
    return redacted(str(error)).partition("\n")[0][:200]


def _next_call(calls: list[list[Any]]) -> tuple[int, list[Any]]:
    """The first call, and how many it stands for: metrics that follow each other go as one."""
    if calls[0][0] != "metrics":
        return 1, calls[0]
    count = next((place for place, call in enumerate(calls) if call[:2] != calls[0][:2]), len(calls))
    return count, [*calls[0][:2], [row for call in calls[:count] for row in call[2]]]


def _keyed(section: str, datasets: Mapping[str, Metrics]) -> dict[str, float]:
    return {
        f"{section}/{safe_name(dataset)}/{name}": value
        for dataset, metrics in datasets.items()
        for name, value in metrics.items()
    }


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys that an override would use, in the characters that MLflow allows."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            parts = ("all" if part == "*" else safe_name(part) for part in str(name).split("."))
            yield from _flat(item, ".".join([key, *parts]).lstrip("."))
    elif value not in (None, "", []):
        yield key, value
