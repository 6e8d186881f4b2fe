"""The MLflow calls behind a tracker. Each takes plain values, so that it can wait in a file."""

import tempfile
from pathlib import Path
from typing import Any

from tsloom.common.storage import Location, digest
from tsloom.runtime.tracking.client import WatchedClient, database_file, is_alive, open_client
from tsloom.runtime.tracking.model import make_pyfunc

ARTIFACTS = (
    "job.yaml",
    "metrics.json",
    "trials.csv",
    "report.html",
    "model/config.json",
    "model/model.safetensors",
)
_FINAL = {
    "INVALID_PARAMETER_VALUE",
    "INVALID_STATE",
    "RESOURCE_DOES_NOT_EXIST",
    "PERMISSION_DENIED",
    "BAD_REQUEST",
}


class Writer:
    """`runs` maps our keys to MLflow's run ids: "" is the job's run, and any other key a child of it."""

    def __init__(self, uri: str, experiment: str, folder: Location, runs: dict[str, str]) -> None:
        self.uri, self.experiment, self.folder, self.runs = uri, experiment, folder, runs
        self.client = WatchedClient(open_client(uri))

    def attempt(self, call: str, arguments: list[Any]) -> Exception | None:
        """Make a call. A refusal that no retry would change is returned; any other failure is raised."""
        from mlflow import MlflowException

        if call != "start" and arguments[0] not in self.runs:
            return None
        try:
            getattr(self, call)(*arguments)
        except MlflowException as error:
            if error.error_code not in _FINAL:
                raise
            return error
        return None

    def start(self, key: str, name: str, params: dict[str, str], tags: dict[str, str]) -> None:
        from mlflow.entities import Param

        if key and "" not in self.runs:
            return
        if key not in self.runs or not is_alive(self.client, self.runs[key]):
            tags = tags | ({"mlflow.parentRunId": self.runs[""]} if key else {})
            run = self.client.create_run(self._experiment_id(), tags=tags, run_name=name)
            self.runs[key] = run.info.run_id
        # MLflow's parameters cannot change, so a later launch adds only those that are new.
        logged = self.client.get_run(self.runs[key]).data.params
        new = [Param(*pair) for pair in params.items() if pair[0] not in logged]
        self.client.log_batch(self.runs[key], params=new)
        self.client.update_run(self.runs[key], status="RUNNING")

    def metrics(self, key: str, rows: list[list[Any]]) -> None:
        from mlflow.entities import Metric

        self.client.log_batch(self.runs[key], [Metric(*row) for row in rows])

    def tags(self, key: str, tags: dict[str, str]) -> None:
        for name, text in tags.items():
            self.client.set_tag(self.runs[key], name, text)

    def artifacts(self, key: str) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            for name in ARTIFACTS:
                if (self.folder / name).exists():
                    (Location.of(scratch) / name).write((self.folder / name).read_bytes())
            make_pyfunc(Path(scratch) / "model", self.runs[key])
            self.client.log_artifacts(self.runs[key], scratch)

    def register(self, key: str, name: str) -> None:
        from mlflow import MlflowException

        try:
            self.client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{self.client.get_run(self.runs[key]).info.artifact_uri}/model"
        # Launching a finished job again gives the same weights, and no new version.
        tags = {"weights": digest((self.folder / "model/model.safetensors").read_bytes())}
        versions = self.client.search_model_versions(f"run_id = '{self.runs[key]}'")
        if not any(known.name == name and known.tags.get("weights") == tags["weights"] for known in versions):
            self.client.create_model_version(name, source, self.runs[key], tags=tags)

    def end(self, key: str, status: str) -> None:
        self.client.set_terminated(self.runs[key], status)

    def _experiment_id(self) -> str:
        if experiment := self.client.get_experiment_by_name(self.experiment):
            return str(experiment.experiment_id)
        database = database_file(self.uri)
        artifacts = database and str(database.parent / "mlartifacts")
        # Without this the UI opens the experiment in its view for language-model applications.
        kind = {"mlflow.experimentKind": "custom_model_development"}
        return str(self.client.create_experiment(self.experiment, artifacts, kind))
