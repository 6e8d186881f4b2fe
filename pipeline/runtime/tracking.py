"""MLflow. One process logs, to one run per job, from a thread of its own."""

import logging
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from filelock import FileLock

from pipeline.config.job import Job
from pipeline.evaluation.metrics import Metrics
from pipeline.runtime.run_folder import RunFolder
from pipeline.storage import Location, safe_name
from pipeline.training.run import Event, Run

SQLITE = "sqlite:///"
DATABASE = "mlflow.db"
_SECTIONS = {"trained": "train", "validated": "validation"}


def tracking_uri(configured: str | None, output: Location) -> str:
    """By default runs whose folders are side by side share one SQLite file beside them."""
    uri = configured or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return f"{SQLITE}{(output.parent if output.is_local else Location.of('runs')) / DATABASE}"
    return f"{SQLITE}{Location.of(uri.removeprefix(SQLITE))}" if uri.startswith(SQLITE) else uri


def ui_hint(uri: str) -> str:
    return uri if uri.startswith("http") else f"mlflow ui --backend-store-uri {uri}"


def open_client(uri: str) -> Any:
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    if not uri.startswith(SQLITE):
        return mlflow.MlflowClient(uri, uri)
    database = Path(uri.removeprefix(SQLITE))
    database.parent.mkdir(parents=True, exist_ok=True)
    # The first open creates the tables, and two at once would collide.
    with FileLock(f"{database}.lock"):
        return mlflow.MlflowClient(uri, uri)


class Tracker:
    def __init__(self, run: Run, folder: RunFolder) -> None:
        self._run, self._folder = run, folder
        self.uri = tracking_uri(run.job.tracking.uri, folder.place)
        self._client = open_client(self.uri)
        self.run_id = self._open(run.job)
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._sent: list[Future[None]] = []

    def __call__(self, event: Event) -> None:
        if section := _SECTIONS.get(event.kind):
            values = {f"{section}/{name}": value for name, value in event.values.items()}
            self._log(values | _keyed(section, event.datasets), event.step)

    def finish(self, summary: Mapping[str, Any]) -> None:
        tests = {name: dataset["test"] for name, dataset in summary["datasets"].items() if "test" in dataset}
        overall = {name: summary[name] for name in ("windows_per_second", "data_wait_share")}
        self._log(overall | _keyed("test", tests), summary["steps"])
        with tempfile.TemporaryDirectory() as scratch:
            for name in ("job.yaml", "metrics.json", "model/config.json", "model/model.safetensors"):
                (Location.of(scratch) / name).write((self._folder.place / name).read_bytes())
            self._client.log_artifacts(self.run_id, scratch)

    def close(self, status: str) -> None:
        for sent in self._sent:
            sent.result()
        self._client.set_terminated(self.run_id, status)

    def _log(self, values: Mapping[str, float], step: int) -> None:
        from mlflow.entities import Metric

        metrics = [Metric(key, value, int(time.time() * 1000), step) for key, value in values.items()]
        self._sent.append(self._thread.submit(self._client.log_batch, self.run_id, metrics))

    def _open(self, job: Job) -> str:
        from mlflow.entities import Param, RunTag

        if run_id := self._folder.mlflow_run(self.uri):
            self._client.update_run(run_id, status="RUNNING")
            return run_id
        experiment = self._client.get_experiment_by_name(job.tracking.experiment)
        if experiment:
            experiment_id = experiment.experiment_id
        else:
            local = self.uri.startswith(SQLITE)
            artifacts = str(Path(self.uri.removeprefix(SQLITE)).parent / "mlartifacts") if local else None
            experiment_id = self._client.create_experiment(job.tracking.experiment, artifacts)
        run_id = str(self._client.create_run(experiment_id, run_name=job.name).info.run_id)
        params = [Param(key, str(value)[:6000]) for key, value in _flat(job.model_dump(mode="json"))]
        cards = [dataset.card for dataset in self._run.datasets]
        tags = [RunTag(f"fingerprint/{safe_name(card.name)}", card.fingerprint) for card in cards]
        self._client.log_batch(run_id, params=params, tags=tags)
        self._folder.remember_mlflow_run(self.uri, run_id)
        return run_id


def _keyed(section: str, datasets: Mapping[str, Metrics]) -> dict[str, float]:
    return {
        f"{section}/{safe_name(dataset)}/{name}": value
        for dataset, metrics in datasets.items()
        for name, value in metrics.items()
    }


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys that an override would use."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}".lstrip("."))
    elif value not in (None, "", []):
        yield key, value
