"""Short outages of S3 and MLflow during a run. benchmarks/outages.py has long ones."""

import math
import subprocess
import time
from types import SimpleNamespace

import pytest
import torch
import yaml

import tsloom
from tests.servers import Gate, free_port, mlflow_server
from tests.support import command, exported, mixed_job, own_cluster_environment, train_here
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.models.folder import read_weights
from tsloom.runtime.tracking import tracker, writer
from tsloom.runtime.tracking.client import open_client

pytestmark = pytest.mark.slow

SETTINGS = {"model.dropout": 0.2, "train.checkpoint_every": 2, "train.log_every": 1, "train.export": "last"}
HERE = {"cluster.engine": "torch"}


def assert_as_undisturbed(model, job):
    torch.testing.assert_close(read_weights(Location.of(model)), exported(train_here(job)), rtol=0, atol=0)


def test_outages_while_reading_saving_and_logging_lose_nothing(tmp_path, s3, monkeypatch, mlflow_port):
    monkeypatch.setenv("TSLOOM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tracker, "RETRY_SECONDS", 0.5)
    job = mixed_job(tmp_path, **SETTINGS, **HERE)
    s3.fail(2, at=lambda line: line.startswith("GET") and ".arrow" in line)
    s3.fail(2, at=lambda line: "step-00000002/optimizer" in line)
    with Gate(mlflow_port) as mlflow:
        # The second comes as the job ends.
        mlflow.fail(3, at=lambda line: "log-batch" in line)
        mlflow.fail(3, at=lambda line: "mlflow-artifacts" in line)
        places = {"output": "s3://tests/outages/run", "store": "s3://tests/outages/store"}
        result = tsloom.train(job, places | {"tracking.uri": mlflow.url})
        client = open_client(mlflow.url)
        assert not s3.planned and not mlflow.planned
        assert [metric.step for metric in client.get_metric_history(result.run_id, "train/loss")] == [
            *range(1, 7)
        ]
        assert client.get_run(result.run_id).info.status == "FINISHED"
    assert_as_undisturbed(result.model, job)


@pytest.fixture(scope="module")
def mlflow_port(tmp_path_factory):
    with mlflow_server(port := free_port(), tmp_path_factory.mktemp("server")):
        yield port


@pytest.mark.parametrize(("first_failure", "status"), [("log-batch", None), ("log-batch", 503), ("", 503)])
def test_any_answer_makes_the_tracker_wait(tmp_path, monkeypatch, mlflow_port, first_failure, status):
    """The outage begins before `start` is through, and ends only once the tracker has chosen to wait."""
    with Gate(mlflow_port) as mlflow:
        mlflow.fail(math.inf, status, at=lambda line: first_failure in line)
        clock = SimpleNamespace(time=time.time, monotonic=lambda: 0, sleep=lambda _: mlflow.mend())
        monkeypatch.setattr(tracker, "time", clock)
        job = Job.parse({"datasets": [{"path": "none.csv"}], "tracking": {"uri": mlflow.url}})
        with tracker.Tracker(job, Location.of(tmp_path)) as tracking:
            tracking.start("run", {"seed": 1}, {})
        assert mlflow.refused and tracking.caught_up
        run = open_client(mlflow.url).get_run(tracking.run_id)
        assert (run.info.status, run.data.params) == ("FINISHED", {"seed": "1"})


def test_an_outage_that_outlasts_the_retries_restarts_the_workers(tmp_path, s3):
    job = mixed_job(tmp_path, **SETTINGS)
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    s3.fail(4, at=lambda line: "step-00000004/" in line and not line.startswith(("HEAD", "GET")))
    words = ["output=s3://tests/restarted", "cluster={engine: torch, workers: 2, restarts: 3}"]
    environment = own_cluster_environment(TSLOOM_RETRY_SECONDS="0.5")
    ended = subprocess.run(
        command("train", tmp_path / "job.yaml", *words), env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0 and "Resuming at step 2" in ended.stderr, ended.stderr
    assert Location.of("s3://tests/restarted/model/model.safetensors").exists()


def test_a_model_is_logged_where_the_package_is_not_installed(tmp_path, monkeypatch):
    from importlib import metadata

    def only_others(name, find=metadata.distribution):
        if name == "tsloom":
            raise metadata.PackageNotFoundError(name)
        return find(name)

    monkeypatch.setattr(metadata, "distribution", only_others)
    result = tsloom.train(mixed_job(tmp_path, **HERE))
    client = open_client(result.tracking_uri)
    assert client.get_run(result.run_id).info.status == "FINISHED"
    assert "model/requirements.txt" in [file.path for file in client.list_artifacts(result.run_id, "model")]


def test_an_upload_that_keeps_failing_does_not_leave_the_run_open(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TSLOOM_RETRY_SECONDS", "0")
    monkeypatch.setattr(writer, "make_pyfunc", lambda *_: 1 / 0)
    result = tsloom.train(mixed_job(tmp_path, **HERE))
    assert open_client(result.tracking_uri).get_run(result.run_id).info.status == "FINISHED"
    assert "Run the job again to send what waits" in capsys.readouterr().err
