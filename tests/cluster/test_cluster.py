"""Real jobs on a head and two worker nodes that share no folder. Run with `make test-cluster`."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
import torch
import yaml

import tsloom
from tests.support import command, mixed_job, waves, write_csv, write_tsf
from tsloom.common.storage import Location
from tsloom.models.folder import read_weights
from tsloom.runtime.tracking.client import open_client

pytestmark = pytest.mark.slow

if "CLUSTER_URL" not in os.environ:
    pytest.skip("not inside cluster/local-cluster", allow_module_level=True)

URL, STATE, TRACKER = (os.environ[name] for name in ("CLUSTER_URL", "CLUSTER_STATE", "MLFLOW_TRACKING_URI"))
ROOT, STEPS = Path(__file__).parents[2], 60


def submitted(*words, flags=(), **environment):
    environment = os.environ | {"MLFLOW_TRACKING_URI": TRACKER} | environment
    arguments = command("submit", "--address", URL, *flags, "--", *words)
    return subprocess.Popen(
        arguments, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def finished(process, code=0):
    log = process.communicate(timeout=900)[0]
    assert process.returncode == code, log
    return log


def node_processes(number, title):
    """The cluster's own processes: the descendants of one of its nodes."""
    found = []
    for process in psutil.Process(int(Path(STATE, f"node{number}.pid").read_text())).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if title in " ".join(process.cmdline()):
                found.append(process)
    return found


def checkpoints(output, finished=True):
    folders = (Location.of(output) / "checkpoints").children()
    return [int(folder.name[5:]) for folder in folders if (folder / "state.json").exists() == finished]


def until(condition, process):
    deadline = time.monotonic() + 600
    while not (result := condition()):
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    settings = {"model.dropout": 0.2, "cluster": {"workers": 2, "zero": 2}, "train.export": "last"}
    settings |= {"train.steps": STEPS, "train.checkpoint_every": 1, "train.log_every": 1}
    (folder / "job.yaml").write_text(yaml.safe_dump(mixed_job(folder, **settings)))
    return folder / "job.yaml"


@pytest.fixture(scope="module")
def pretrained(job):
    output = "s3://tsloom/pretrained"
    process = submitted("train", job, f"output={output}", "tracking.register_as=pretrained")
    until(lambda: checkpoints(output), process)
    assert [len(node_processes(number, "RayTrainWorker")) for number in range(3)] == [0, 1, 1]
    return output, finished(process)


def test_a_wrong_token_is_refused(job):
    log = finished(
        submitted("train", job, "output=s3://tsloom/refused", RAY_AUTH_TOKEN="wrong-token"), code=2
    )
    assert "refused the token" in log


def test_an_output_that_other_nodes_cannot_see_is_explained(job):
    log = finished(submitted("train", job, f"output={STATE}/disk/run"), code=2)
    assert "cannot see `output`" in log
    assert "Training" not in log


def test_pretraining_then_adapting_its_registered_model(pretrained, tmp_path):
    output, log = pretrained
    for text in (log, (Location.of(output) / "job.yaml").read_bytes().decode()):
        assert os.environ["RAY_AUTH_TOKEN"] not in text
        assert os.environ["AWS_SECRET_ACCESS_KEY"] not in text
    data = write_csv(tmp_path / "new.csv", waves(seed=7))
    words = [
        "--output",
        "s3://tsloom/adapted",
        "--ratio",
        0.1,
        "--steps",
        20,
        "--context",
        32,
        "--horizon",
        16,
    ]
    log = finished(submitted("adapt", "models:/pretrained/1", data, *words, "cluster.workers=2"))
    assert "2 x cpu, DeepSpeed" in log
    scores = json.loads((Location.of("s3://tsloom/adapted") / "metrics.json").read_bytes())["datasets"]["new"]
    assert scores["test"]["mse"] < scores["test_before"]["mse"]
    assert tsloom.evaluate("s3://tsloom/adapted", data) == pytest.approx(scores["test"], rel=1e-4)


def test_killing_a_worker_a_node_and_the_driver_changes_no_bit(job, pretrained):
    output = "s3://tsloom/battered"
    process = submitted("train", job, f"output={output}", "name=battered")

    def reach(step):
        until(lambda: max(checkpoints(output), default=0) >= step, process)

    reach(8)
    node_processes(1, "RayTrainWorker")[0].kill()
    reach(20)
    psutil.Process(int(Path(STATE, "node2.pid").read_text())).kill()
    subprocess.run([ROOT / "cluster/local-cluster", "node", "3"], check=True)
    reach(32)

    workers = node_processes(1, "RayTrainWorker") + node_processes(3, "RayTrainWorker")

    def frozen_while_writing():
        for worker in workers:
            worker.suspend()
        time.sleep(0.2)
        if max(checkpoints(output, finished=False), default=0) > max(checkpoints(output)):
            return True
        for worker in workers:
            worker.resume()
        return False

    until(frozen_while_writing, process)
    for victim in node_processes(0, "-m tsloom train") + workers:
        with contextlib.suppress(psutil.NoSuchProcess):
            victim.kill()
    assert finished(process, code=137).count("Resuming at step") == 2

    assert "Resuming at step" in finished(submitted("train", job, f"output={output}", "name=battered"))
    weights = [read_weights(Location.of(folder) / "model") for folder in (output, pretrained[0])]
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    client = open_client(TRACKER)
    runs = client.search_runs(
        [client.get_experiment_by_name("tsloom").experiment_id], "run_name = 'battered'"
    )
    assert [run.info.status for run in runs] == ["FINISHED"]


def test_batch_prediction_and_evaluation(pretrained, tmp_path):
    data, sizes = write_tsf(tmp_path / "many.tsf", [120] * 20), {"context": 24, "horizon": 8}
    flags = [f"--{key}={value}" for key, value in sizes.items()]
    finished(submitted("predict", pretrained[0], data, "--output", "s3://tsloom/forecast.csv", *flags))
    forecast = pd.read_csv(Location.of("s3://tsloom/forecast.csv").open()).forecast
    pd.testing.assert_series_equal(forecast, tsloom.predict(pretrained[0], data, **sizes).forecast, rtol=1e-4)
    log = finished(submitted("evaluate", pretrained[0], data, "--json", *flags))
    scores = next(json.loads(line) for line in log.splitlines() if line.startswith("{"))
    here = tsloom.evaluate(pretrained[0], data, **sizes)
    assert scores.pop("protocol")["horizon"] == here.protocol["horizon"] == 8
    assert scores == pytest.approx(here, rel=1e-4)


def test_a_sweep_that_is_not_waited_for(job):
    from ray.job_submission import JobSubmissionClient

    changes = ["output=s3://tsloom/sweep", "cluster={workers: 1}", "train.steps=4", "sweep.space.seed=[0, 1]"]
    job_id = finished(submitted("sweep", job, *changes, flags=["--no-wait"])).splitlines()[-1]
    client = JobSubmissionClient(URL)
    while not client.get_job_status(job_id).is_terminal():
        time.sleep(1)
    assert client.get_job_status(job_id) == "SUCCEEDED", client.get_job_logs(job_id)
    assert list(pd.read_csv(Location.of("s3://tsloom/sweep/trials.csv").open()).status) == ["finished"] * 2
