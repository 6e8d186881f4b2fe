"""Going on pretraining from a model, with held-out datasets."""

import json
import runpy
import shutil

import pytest
import torch
import yaml

import tsloom
from tests.conftest import ROOT
from tests.support import TINY, Recorder, exported, run_of, shops, train_here, waves, write_csv
from tsloom.api.training.submit import _pack_job
from tsloom.common.errors import Interrupted
from tsloom.common.storage import Location
from tsloom.config.loading import job_values, with_overrides
from tsloom.models.spec import ModelSpec
from tsloom.runtime.locating import BUNDLED_MODELS
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.run_folder import RunFolder, job_text
from tsloom.runtime.submit.working_dir import WorkingDir

FIRST = {
    "model": TINY,
    "datasets": [
        {
            "name": "hourly",
            "path": "synthetic://1",
            "frequency": "h",
            "context": 48,
            "horizon": 8,
            "weight": 3,
        },
        {"name": "daily", "path": "synthetic://2", "frequency": "D", "context": 32, "horizon": 8},
    ],
    "masking": {"scheme": "task", "crop": [0.6, 1.0]},
    "train": {
        **{"steps": 2, "batch_size": 8, "optimizer": "muon", "lr": 0.04, "clip": 0.3, "precision": "fp32"},
        **{"validation_windows": 4, "export": "last"},
    },
}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("continuing")
    first = train_here(FIRST, output=str(folder / "first"))
    (folder / "first/job.yaml").write_text(job_text(first.job))
    (folder / "data").mkdir()
    for number in range(5):
        write_csv(folder / f"data/site{number}.csv", waves(300, seed=number))
    corpus = {"path": str(folder / "data"), "per_file": True, "held_out": "site[234]"}
    return {
        "model": str(folder / "first"),
        "datasets": [corpus | {"context": 48, "horizon": 8}],
        "train": {"steps": 24, "validate_every": 8, "validation_windows": 16, "precision": "fp32"},
    }


@pytest.fixture(scope="module")
def run(job, tmp_path_factory):
    return train_here(job, output=str(tmp_path_factory.mktemp("second")))


def summary_of(run):
    return json.loads((run.folder / "metrics.json").read_bytes())


def test_a_job_inherits_how_its_model_was_trained(job):
    resolved = resolve_job(job, "job")
    assert (resolved.objective, resolved.masking.scheme, resolved.masking.crop) == (
        "masked",
        "task",
        (0.6, 1),
    )
    assert (resolved.train.optimizer, resolved.train.clip, resolved.train.lr) == ("muon", 0.3, 0.01)
    assert (resolved.replay, resolved.model["width"], resolved.adapt) == (0.25, 16, None)


def test_its_own_keys_win(job):
    keys = {"train.lr": 0.5, "masking.crop": [0.1, 0.2], "replay": 0, "model.dropout": 0.1}
    resolved = resolve_job(with_overrides(job, keys), "job")
    assert (resolved.train.lr, resolved.masking.scheme, resolved.masking.crop) == (0.5, "task", (0.1, 0.2))
    assert resolved.model["dropout"] == 0.1 and not run_of(job, replay=0).replayed
    with pytest.raises(tsloom.UserError, match="must stay so"):
        run_of(job, **{"model.width": 32})


def test_zero_replaces_muon_and_its_learning_rate(job, capsys):
    train = resolve_job(job | {"cluster": {"zero": 2}}, "job").train
    assert (train.optimizer, train.lr) == ("adamw", 0.0002) and "uses AdamW" in capsys.readouterr().err


def test_a_third_run_inherits_what_the_second_did(job, run):
    third = run_of(job, model=run.folder.uri)
    assert (third.job.train, third.replayed) == (run.job.train, run.replayed)


def test_the_resolved_job_is_the_same_job(run):
    again = run_of(yaml.safe_load(job_text(run.job)))
    assert RunFolder.of(again).identity == RunFolder.of(run).identity


def test_a_model_is_found_beside_the_job_file(job, tmp_path):
    shutil.copytree(f"{job['model']}/model", tmp_path / "ours")
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job | {"model": "ours"}))
    assert resolve_job(*job_values(tmp_path / "job.yaml")).start_from == str(tmp_path / "ours")


def test_an_older_folder_has_its_recipe_in_its_run_or_earns_a_warning(job, tmp_path, capsys):
    shutil.copytree(job["model"], tmp_path / "old")
    config = tmp_path / "old/model/config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | {"recipe": None}))
    assert run_of(job, model=str(tmp_path / "old")).spec.recipe == run_of(job).spec.recipe
    (tmp_path / "old/job.yaml").unlink()
    assert not run_of(job, model=str(tmp_path / "old")).replayed
    assert "does not record how it was trained" in capsys.readouterr().err


@pytest.mark.parametrize("name", BUNDLED_MODELS)
def test_a_bundled_model_has_a_recipe_to_replay(name):
    recipe = ModelSpec.read(Location.of(BUNDLED_MODELS[name])).recipe
    assert recipe.masking.scheme == "task" and len(recipe.entries) > 10


def test_replay_has_its_share_and_held_out_data_has_none(run):
    names = [dataset.info.name for dataset in run.datasets]
    assert names == ["site0", "site1", "replay/hourly", "replay/daily"]
    assert run.sampler().probabilities == pytest.approx([0.375, 0.375, 0.1875, 0.0625])
    assert not {"site2", "site3", "site4"} & {info.name for info in tsloom.load(run.folder.uri).infos}


def test_held_out_data_changes_no_weight(job, run, tmp_path):
    alone = train_here(
        job, output=str(tmp_path), **{"datasets.0.only": "site[01]", "datasets.0.held_out": False}
    )
    torch.testing.assert_close(exported(alone), exported(run), rtol=0, atol=0)
    assert summary_of(alone)["verdict"]["outcome"] == "untested"


def test_every_dataset_has_a_before_and_an_after_and_the_run_a_verdict(run):
    summary = summary_of(run)
    roles = [dataset["role"] for dataset in summary["datasets"].values()]
    assert roles == ["trained"] * 2 + ["held_out"] * 3 + ["generated"] * 2
    for dataset in summary["datasets"].values():
        before, after = dataset["validation_before"], dataset["validation"]
        assert before["seasonal_naive_sql"] == after["seasonal_naive_sql"] and before["sql"] != after["sql"]
    # Windows of two variables and 56 steps, of which 16 standard ones are 14.4.
    assert [summary["datasets"][name]["validation"]["windows"] for name in ("site0", "site2")] == [14, 43]
    a, b = (summary["datasets"][name]["validation"] for name in ("site0", "site1"))
    mean = (a["sql"] / a["seasonal_naive_sql"] * b["sql"] / b["seasonal_naive_sql"]) ** 0.5
    assert summary["validation_loss"] == pytest.approx(mean)
    assert summary["validation_loss"] == min(entry["loss"] for entry in summary["validations"])
    assert summary["verdict"]["outcome"] == "better"


def test_a_run_that_only_harms_exports_its_start(job, tmp_path):
    keys = {"train.lr": 3, "train.steps": 2, "train.clip": 0}
    harmed = train_here(job, output=str(tmp_path), **keys)
    assert summary_of(harmed)["verdict"]["outcome"] == "unchanged"
    weights = exported(harmed)
    assert all(torch.equal(weights[name], tensor) for name, tensor in harmed.base.weights.read().items())


def test_a_stopped_run_resumes_to_the_same_curves_and_weights(job, run, tmp_path):
    with pytest.raises(Interrupted):
        train_here(job, Recorder(stop_at=9), output=str(tmp_path))
    resumed = train_here(job, output=str(tmp_path))
    torch.testing.assert_close(exported(resumed), exported(run), rtol=0, atol=0)
    for key in ("validations", "corpus", "verdict", "replay"):
        assert summary_of(resumed)[key] == summary_of(run)[key]


def test_a_dataset_that_is_never_drawn_is_not_recorded_as_seen(job, tmp_path, capsys):
    done = train_here(job, output=str(tmp_path), **{"mixing.domains": {"site1": 1e-9}, "train.steps": 8})
    files = [entry.path for entry in done.job.datasets[:3]]
    table = tsloom.leaderboard([done.folder.uri], files, context=48, horizon=8)
    assert table[table.model == done.folder.uri].trained_on.tolist() == [True, False, False]
    assert "site1 is new to" in capsys.readouterr().err


def test_weight_zero_holds_out_and_a_copy_of_training_data_is_no_fair_test(job, tmp_path, capsys):
    copy = {"path": write_csv(tmp_path / "copy.csv", waves(300, seed=0)), "weight": 0}
    found = run_of(job, datasets=[*job["datasets"], copy])
    assert {one.name: one.seen for one in found.scored if one.seen} == {"copy": pytest.approx(0.8)}
    assert "copy: it is held out, but" in capsys.readouterr().err


def test_a_held_out_dataset_needs_no_training_rows(job):
    entry = {"path": job["datasets"][0]["path"] + "/site4.csv", "name": "whole", "held_out": True}
    found = run_of(
        job, datasets=[*job["datasets"], entry | {"split": [0, 0.5, 0.5], "context": 48, "horizon": 8}]
    )
    assert len(found.held_out[-1]) == 150 - 56 + 1


@pytest.mark.slow
def test_the_command_ends_with_the_table_and_logs_the_held_out_curve(job, cli, tmp_path):
    import mlflow

    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job | {"output": str(tmp_path / "run")}))
    code, out, err = cli("train", tmp_path / "job.yaml", "cluster.engine=torch")
    assert code == 0 and "Warning" not in err and "step 8: validation loss" in err
    assert "seasonal naive" in out and "geometric mean, held out" in out and "The model is better" in out
    assert "Before and after" in (tmp_path / "run/report.html").read_text()
    result = tsloom.train(tmp_path / "job.yaml", ["cluster.engine=torch"])
    curve = mlflow.MlflowClient(result.tracking_uri).get_metric_history(result.run_id, "validation/held_out")
    assert [point.value for point in curve] == [entry["held_out"] for entry in result.metrics["validations"]]


def test_a_bundled_model_knows_a_copy_of_its_data_without_holding_any(tmp_path, capsys):
    """A collection in another format has neither the file's hash nor a scaler to be known by."""
    table = shops(waves(200), waves(200, seed=1))
    table.to_parquet(tmp_path / "copy.parquet")
    entry = {"path": write_csv(tmp_path / "shops.csv", table), "context": 48, "horizon": 8}
    first = train_here(FIRST, output=str(tmp_path / "first"), datasets=[entry])
    (tmp_path / "first/job.yaml").write_text(job_text(first.job))
    runpy.run_path(str(ROOT / "scripts/bundle-base"))["bundle"](tmp_path / "first", str(tmp_path / "bundled"))
    model = tsloom.load(tmp_path / "bundled")
    assert [info.data_fingerprint for info in model.infos] == [None]
    model.predict(tmp_path / "copy.parquet", horizon=2)
    assert "learnt from shops" in capsys.readouterr().err
    model.predict(table.assign(v0=table.v0 * 1.01), horizon=2)
    assert "is new to" in capsys.readouterr().err
    copy = entry | {"path": str(tmp_path / "copy.parquet"), "split": [0.5, 0.5, 0]}
    assert run_of({"model": str(tmp_path / "bundled"), "datasets": [copy]}).scored[0].seen == 0.4


def test_submit_sends_the_model_the_corpus_and_its_manifest(job, tmp_path, monkeypatch):
    shutil.copytree(job["datasets"][0]["path"], tmp_path / "data")
    waves().to_parquet(tmp_path / "data/more.parquet")
    (tmp_path / "data/datasets.json").write_text(json.dumps([{"file": "more.parquet", "domain": "other"}]))
    corpus = {"path": str(tmp_path / "data"), "held_out": "other"}
    (sent := tmp_path / "sent").mkdir()
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    _pack_job(WorkingDir(sent), job | {"datasets": [corpus], "output": "/mounted/run"})
    monkeypatch.chdir(sent)
    resolved = resolve_job(*job_values("job.yaml"))
    assert [entry.name for entry in resolved.datasets if entry.held_out] == ["more"]
    assert all(path.startswith(str(sent)) for path in (resolved.start_from, resolved.datasets[5].path))
