import pytest
import torch

from tests.support import run_of, train_here, waves, write_csv
from tsloom.runtime.finish import finish_run, read_summary
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.tracking.client import open_client

pytestmark = pytest.mark.slow


def test_a_job_for_the_cpu_never_touches_a_gpu(tmp_path, small_encoder, monkeypatch):
    entry = {"path": write_csv(tmp_path / "a.csv", waves()), "context": 24, "horizon": 4}
    model = {"kind": "lemole", "prompts": "static", "encoder": small_encoder}
    job = {"output": str(tmp_path / "run"), "model": model, "datasets": [entry], "train": {"steps": 0}}
    run = train_here(job, cluster={"device": "cpu", "engine": "torch"})
    (tmp_path / "run/job.yaml").write_text("")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 1 / 0)

    finish_run(run, read_summary(run), session=Session(run.job.cluster))
    run_of(job, **{"cluster.device": "cpu", "datasets.0.description": "A text that no cache has."})
    with pytest.raises(ZeroDivisionError):
        run_of(job, **{"datasets.0.description": "Another, for whichever device there is."})


def test_a_new_mlflow_database_is_a_copy_that_holds_nothing_of_the_last(tmp_path, monkeypatch):
    monkeypatch.setenv("TSLOOM_CACHE", str(tmp_path / "cache"))
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        client = open_client(f"sqlite:///{tmp_path / name}/mlflow.db")
        (default,) = client.search_experiments()
        assert name in default.artifact_location
        client.create_run(client.create_experiment("mine"))
        assert len(list((tmp_path / "cache").glob("mlflow-*.db"))) == 1
        monkeypatch.setattr("mlflow.store.db.utils._initialize_tables", lambda _: pytest.fail("No copy."))
