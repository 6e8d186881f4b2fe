import json
from pathlib import Path

import pandas as pd
import pytest
import torch
import yaml

import tsloom
from tests.support import exported, mixed_job, train_here, waves
from tsloom.common.storage import Location
from tsloom.models.folder import read_weights
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.tracking.client import open_client

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    settings = {"cluster.workers": 2, "cluster.zero": 2, "train.export": "last", "train.log_every": 2}
    return mixed_job(
        tmp_path_factory.mktemp("train"), **settings, **{"train.schedule": "constant", "train.warmup": 0}
    )


@pytest.fixture(scope="module")
def results(job, ray_session):
    """A short run, then its own job.yaml launched again with more steps."""
    first = tsloom.train(job, {"train.steps": 4})
    return first, tsloom.train(Path(first.output) / "job.yaml", ["train.steps=6"])


def test_the_full_stack_trains_as_one_plain_process_does(job, results, tmp_path):
    alone = train_here(job, output=str(tmp_path))
    torch.testing.assert_close(
        read_weights(Location.of(results[1].model)), exported(alone), atol=2e-5, rtol=0
    )


def test_the_run_folder(results):
    folder = Path(results[1].output)
    metrics, resolved = (
        json.loads((folder / "metrics.json").read_text()),
        yaml.safe_load((folder / "job.yaml").read_text()),
    )
    assert metrics["steps"] == 6
    assert metrics["windows_per_second"] > 0
    assert metrics["datasets"]["table"]["test"].keys() >= {"mse", "mae", "windows"}
    assert (resolved["datasets"][2]["task"], resolved["cluster"]["engine"]) == ("classify", "deepspeed")


def test_both_launches_are_one_mlflow_run(results):
    first, second = results
    client = open_client(second.tracking_uri)
    run = client.get_run(second.run_id)
    assert (first.run_id, run.info.status) == (second.run_id, "FINISHED")
    assert run.data.params["datasets.0.context"] == "32"
    assert len(run.data.tags["fingerprint/table"]) == 24
    assert run.data.metrics.keys() >= {"train/table/loss", "validation/cases/loss", "test/table/mse"}
    assert run.data.metrics.keys() >= {"train/windows_per_second", "train/data_wait_share"}
    assert [metric.step for metric in client.get_metric_history(second.run_id, "train/loss")] == [1, 2, 4, 6]


def test_the_logged_model_loads_by_uri(job, results):
    data = job["datasets"][0]["path"]
    logged = tsloom.predict(f"runs:/{results[1].run_id}/model", data)
    pd.testing.assert_frame_equal(logged, tsloom.predict(results[1].output, data))


@pytest.mark.parametrize(
    "change", ["train.lr=0.5", "seed=1", "datasets.0.context=16", "train.steps=2", "model.layers=2"]
)
def test_a_folder_holding_a_different_job_is_never_overwritten(job, results, change):
    def content():
        return {path: path.read_bytes() for path in Path(job["output"]).rglob("*") if path.is_file()}

    before = content()
    with pytest.raises(tsloom.UserError, match=f"different job .*{change.partition('=')[0]}"):
        tsloom.train(job, [change])
    assert content() == before


def test_a_finished_job_gives_its_results_without_training_or_testing(tmp_path, monkeypatch):
    import mlflow

    job = mixed_job(tmp_path, name="twice", **{"cluster.engine": "torch", "tracking.experiment": "finished"})
    job["datasets"] = job["datasets"][:1]
    first, report = tsloom.train(job), tmp_path / "run/report.html"
    client, written = open_client(first.tracking_uri), report.stat().st_mtime_ns
    logged = client.get_run(first.run_id).info
    assert (logged.run_name, client.get_experiment(logged.experiment_id).name) == ("twice", "finished")

    with monkeypatch.context() as patch:
        patch.setattr("tsloom.runtime.stages.launch_run", lambda *_: pytest.fail("It launched."))
        patch.setattr(Session, "connect", lambda *_: pytest.fail("It started Ray."))
        assert tsloom.train(job, ["cluster={workers: 2, zero: 2}"]) == first
        assert tsloom.train(job, ["tracking.register_as=finished"]) == first
    assert report.stat().st_mtime_ns == written
    assert [version.run_id for version in client.search_model_versions("name='finished'")] == [first.run_id]
    assert tsloom.train(job, ["train.test_windows=3"]).metrics["datasets"]["table"]["test"]["windows"] == 3

    table, params = waves(variables=3), {"horizon": 3, "quantiles": [0.1, 0.9], "target": "v1"}
    folder = client.download_artifacts(first.run_id, "model", tmp_path)
    served = mlflow.pyfunc.load_model(folder)
    pd.testing.assert_frame_equal(served.predict(table), tsloom.forecast(table, model=first.model))
    pd.testing.assert_frame_equal(
        served.predict(table, params), tsloom.forecast(table, model=first.model, **params)
    )
