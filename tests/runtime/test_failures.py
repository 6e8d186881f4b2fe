"""The quick part of what must survive. tests/cluster has the rest."""

import subprocess
import time
from dataclasses import replace

import pandas as pd
import psutil
import pytest
import torch
import yaml

import tsloom
from tests.servers import free_port, mlflow_server
from tests.support import CPU, Recorder, command, exported, mixed_job, run_of, train_here, waves
from tsloom.common.storage import Location
from tsloom.evaluation import evaluator
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.models.folder import read_weights
from tsloom.runtime import lock as lock
from tsloom.runtime.background import in_background
from tsloom.runtime.tracking.client import open_client
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.worker import work

pytestmark = pytest.mark.slow

HERE = {"cluster.engine": "torch"}


@pytest.fixture
def bucket(s3):
    return "s3://tests"


def test_a_killed_worker_restarts_by_itself_and_changes_no_bit(tmp_path, ray_session):
    settings = {
        "model.dropout": 0.2,
        "train.steps": 300,
        "train.checkpoint_every": 10,
        "train.export": "last",
    }
    job = mixed_job(tmp_path, **settings, cluster={"zero": 0, "restarts": 1, "threads": 1})
    # A cluster to join sends even one plain torch worker through Ray Train.
    training = in_background(lambda: tsloom.train(job, HERE | {"cluster.address": "auto"}))
    while not list(tmp_path.glob("run/checkpoints/step-0000002*/state.json")) and not training.done():
        time.sleep(0.01)
    (worker,) = [child for child in psutil.Process().children(recursive=True) if "RayTrainW" in child.name()]
    worker.kill()
    weights = read_weights(Location.of(training.result().model))
    torch.testing.assert_close(
        weights, exported(train_here(job, output=str(tmp_path / "straight"))), rtol=0, atol=0
    )


def test_a_full_disk_is_a_clear_error_that_leaves_the_last_checkpoint_good(tmp_path):
    isolate = ["unshare", "--mount", "--map-root-user", "sh", "-c"]
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(
        [*isolate, f"mount -t tmpfs tmpfs {disk}"], capture_output=True, check=False
    ).returncode:
        pytest.skip("cannot mount a small disk")
    job = mixed_job(tmp_path, **HERE, output=str(disk), **{"train.checkpoint_every": 2})
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    script = (
        f'mount -t tmpfs -o size=1500k tmpfs {disk}; "$@"; code=$?; cp -r {disk} {tmp_path}/run; exit $code'
    )
    ended = subprocess.run(
        [*isolate, script, "sh", *command("train", tmp_path / "job.yaml")],
        capture_output=True,
        text=True,
        check=False,
    )
    assert ended.returncode == 1, ended.stderr
    assert "No space left on device. Earlier checkpoints are intact" in ended.stderr.splitlines()[-1]
    assert Checkpoints(Location.of(tmp_path / "run/checkpoints")).restore([], pytest.fail).step == 2


def test_the_store_checkpoints_and_model_can_live_on_s3(tmp_path, bucket, monkeypatch):
    monkeypatch.setenv("TSLOOM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TSLOOM_SHARD_CACHE_GB", "0.00002")
    job = mixed_job(tmp_path, **HERE, **{"datasets.0.description": "key test-secret-key"})
    result = tsloom.train(job, {"output": f"{bucket}/run", "store": f"{bucket}/store"})
    torch.testing.assert_close(
        read_weights(Location.of(result.model)), exported(train_here(job)), rtol=0, atol=0
    )
    assert len(tsloom.predict(f"{bucket}/run", waves(), horizon=3)) == 6
    assert 0 < sum(file.stat().st_size for file in (tmp_path / "cache/shards").iterdir()) < 25_000
    logged = open_client(result.tracking_uri).get_run(result.run_id).data.params["datasets.0.description"]
    assert logged == "key ${AWS_SECRET_ACCESS_KEY}"
    for name in ("job.yaml", "run.json", "model/config.json"):
        assert b"test-secret-key" not in (Location.of(result.output) / name).read_bytes()


@pytest.mark.parametrize("remote", [False, True])
def test_a_second_launch_into_one_folder_is_refused(tmp_path, bucket, monkeypatch, remote):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.2)
    job = mixed_job(tmp_path, **HERE, **{"output": f"{bucket}/held"} if remote else {})
    with lock.locked(Location.of(job["output"])), pytest.raises(tsloom.UserError, match="Another launch"):
        tsloom.train(job)
    # What a killed launch leaves behind does not hold the folder.
    (Location.of(job["output"]) / ".owner").write("gone 0")
    assert tsloom.train(job).metrics["steps"] == 6


def test_workers_of_a_launch_that_lost_the_folder_write_nothing_more(tmp_path):
    run = replace(run_of(mixed_job(tmp_path, **HERE)), owner="first")
    (run.folder / ".owner").write("first")

    def batches(steps):
        (run.folder / ".owner").write("second")
        return map(run.sampler().batch, steps)

    with pytest.raises(tsloom.UserError, match="another launch has taken it over"):
        work(run, batches, Recorder(), SINGLE_PROCESS, CPU)
    assert [child.name for child in run.folder.children()] == [".owner"]


def test_training_outlasts_an_mlflow_outage_and_its_model_is_registered_later(tmp_path, monkeypatch, capsys):
    import mlflow

    port = free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    job = mixed_job(tmp_path, **HERE, **{"train.log_every": 2, "tracking.register_as": "waves"})
    assert tsloom.train(job).run_id is None
    assert "MLflow is out of reach" in capsys.readouterr().err

    with mlflow_server(port, tmp_path):
        result = tsloom.train(job)
        history = open_client(result.tracking_uri).get_metric_history(result.run_id, "train/loss")
        assert [metric.step for metric in history] == [1, 2, 4, 6]
        assert len(open_client(result.tracking_uri).search_model_versions()) == 1
        expected = tsloom.predict(result.model, waves())
        pd.testing.assert_frame_equal(tsloom.predict("models:/waves/1", waves()), expected)
        pd.testing.assert_frame_equal(
            mlflow.pyfunc.load_model("models:/waves/1").predict(waves()),
            tsloom.forecast(waves(), model=result.model),
        )


def test_a_run_deleted_from_mlflow_is_made_again(tmp_path):
    job = mixed_job(tmp_path, **HERE)
    first = tsloom.train(job)
    client = open_client(first.tracking_uri)
    client.delete_run(first.run_id)
    second = tsloom.train(job)
    assert second.run_id != first.run_id
    assert client.get_run(second.run_id).info.status == "FINISHED"


def test_distributed_prediction_and_evaluation_equal_local_ones(pretrained, ray_session, monkeypatch):
    monkeypatch.setattr(evaluator, "TASK_BATCHES", 1)
    monkeypatch.setattr(evaluator, "BATCH_VALUES", 32 * 2)
    model, data = tsloom.load(pretrained), pretrained.parent / "collection.tsf"
    pd.testing.assert_frame_equal(model.predict(data, distributed=True), model.predict(data), rtol=1e-4)
    monkeypatch.setattr(evaluator, "BATCH_VALUES", 32 * 40)
    assert model.evaluate(data, distributed=True) == pytest.approx(model.evaluate(data), rel=1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["train.stpes=1"], "Did you mean 'steps'"),
        (["datasets.0.horizon=5000"], "too short"),
        (["datasets.0.path=absent.csv"], "absent.csv"),
        (["output=runs/here"], "temporary folder"),
        (["tracking.uri=sqlite:///mlflow.db"], "file on this machine"),
        (["tracking.uri=http://me:hunter2@127.0.0.1"], "holds a login"),
        ([], "Cannot connect"),
    ],
)
def test_submit_checks_a_job_before_sending_it(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(mixed_job(tmp_path)))
    code, _, err = cli(
        "submit", "--address", f"http://127.0.0.1:{free_port()}", "--", "train", tmp_path / "job.yaml", *words
    )
    assert code == 2
    assert message in err
    assert "hunter2" not in err
