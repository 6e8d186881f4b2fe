import pandas as pd
import pytest

import tsloom
from tests.support import mixed_job, run_of, waves
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.tracking.client import open_client

HERE = {"cluster.engine": "torch", "train.steps": 1, "train.test_windows": 0, "tracking.register_as": "waves"}


@pytest.mark.slow
def test_a_registered_model_loads_from_the_default_store_and_from_a_jobs_own(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.chdir(tmp_path)
    result = tsloom.train(mixed_job(tmp_path, **HERE, output="runs/first"))
    client = open_client(result.tracking_uri)
    client.set_registered_model_alias("waves", "best", "1")
    client.create_model_version("waves", f"runs:/{result.run_id}/model", result.run_id)
    expected = tsloom.predict(result.model, waves())
    for uri in ("waves/1", "waves@best", "waves/2", "waves/latest"):
        pd.testing.assert_frame_equal(tsloom.predict(f"models:/{uri}", waves()), expected)
    with pytest.raises(tsloom.UserError, match=r"Cannot fetch models:/waves/3.*runs/mlflow\.db"):
        tsloom.load("models:/waves/3")

    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    job = {"adapt": {"model": "models:/waves/1"}, "datasets": [{"path": str(tmp_path / "table.csv")}]}
    for told in ({"tracking.uri": result.tracking_uri}, {"output": str(tmp_path / "runs/second")}):
        assert run_of(job, **told).base.spec.sha256 == tsloom.load(result.model).spec.sha256
    with pytest.raises(tsloom.UserError, match="There is no sqlite"):
        run_of(job)
    assert list(tmp_path.rglob("mlflow.db")) == [tmp_path / "runs/mlflow.db"]


@pytest.mark.parametrize("name", ["team/base", "base:1", "..", "team-base", "team.base 2"])
def test_a_name_that_mlflow_refuses_is_reported_before_training(name, tmp_path, capsys):
    resolve_job(mixed_job(tmp_path, **{"tracking.register_as": name}), "job")
    assert ("will not register" in capsys.readouterr().err) != name.startswith(("team-", "team."))
