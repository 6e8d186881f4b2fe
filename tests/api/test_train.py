import json
from pathlib import Path

import pandas as pd
import pytest
import torch
import yaml

import pipeline
from pipeline.models.folder import read_weights
from pipeline.runtime.ray.cluster import Session
from pipeline.runtime.tracking.client import open_client
from pipeline.storage import Location
from tests.support import exported, mixed_job, train_here, waves


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    settings = {"cluster.workers": 2, "cluster.zero": 2, "train.export": "last", "train.log_every": 2}
    return mixed_job(
        tmp_path_factory.mktemp("train"), **settings, **{"train.schedule": "constant", "train.warmup": 0}
    )


@pytest.fixture(scope="module")
def results(job, ray_session):
    """A short run, then its own job.yaml launched again with more steps."""
    first = pipeline.train(job, {"train.steps": 4})
    return first, pipeline.train(Path(first.output) / "job.yaml", ["train.steps=6"])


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
    logged = pipeline.predict(f"runs:/{results[1].run_id}/model", data)
    pd.testing.assert_frame_equal(logged, pipeline.predict(results[1].output, data))


@pytest.mark.parametrize(
    "change", ["train.lr=0.5", "seed=1", "datasets.0.context=16", "train.steps=2", "model.layers=2"]
)
def test_a_folder_holding_a_different_job_is_never_overwritten(job, results, change):
    def content():
        return {path: path.read_bytes() for path in Path(job["output"]).rglob("*") if path.is_file()}

    before = content()
    with pytest.raises(pipeline.UserError, match=f"different job .*{change.partition('=')[0]}"):
        pipeline.train(job, [change])
    assert content() == before


def test_a_finished_job_gives_its_results_without_training_or_testing(tmp_path, monkeypatch):
    import mlflow

    job = mixed_job(tmp_path, name="twice", **{"cluster.engine": "torch", "tracking.experiment": "finished"})
    job["datasets"] = job["datasets"][:1]
    first, report = pipeline.train(job), tmp_path / "run/report.html"
    client, written = open_client(first.tracking_uri), report.stat().st_mtime_ns
    logged = client.get_run(first.run_id).info
    assert (logged.run_name, client.get_experiment(logged.experiment_id).name) == ("twice", "finished")

    with monkeypatch.context() as patch:
        patch.setattr("pipeline.runtime.stages.launch_run", lambda *_: pytest.fail("It launched."))
        patch.setattr(Session, "connect", lambda *_: pytest.fail("It started Ray."))
        assert pipeline.train(job, ["cluster={workers: 2, zero: 2}"]) == first
        assert pipeline.train(job, ["tracking.register_as=finished"]) == first
    assert report.stat().st_mtime_ns == written
    assert [version.run_id for version in client.search_model_versions("name='finished'")] == [first.run_id]
    assert pipeline.train(job, ["train.test_windows=3"]).metrics["datasets"]["table"]["test"]["windows"] == 3

    table, params = waves(variables=3), {"horizon": 3, "quantiles": [0.1, 0.9], "target": "v1"}
    folder = client.download_artifacts(first.run_id, "model", tmp_path)
    served = mlflow.pyfunc.load_model(folder)
    pd.testing.assert_frame_equal(served.predict(table), pipeline.predict(first.model, table))
    pd.testing.assert_frame_equal(
        served.predict(table, params), pipeline.predict(first.model, table, **params)
    )
