import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_csv
from tsloom.api.training.sweep import rehearse, sweep_template
from tsloom.common.errors import Interrupted
from tsloom.runtime.tracking.client import open_client

pytestmark = pytest.mark.slow


@pytest.fixture
def job(pretrained, tmp_path, ray_session):
    return {
        "name": "search",
        "output": str(tmp_path / "sweep"),
        "cluster": {"threads": 1},
        "adapt": {"model": str(pretrained), "method": "full"},
        "datasets": [{"path": write_csv(tmp_path / "new.csv", waves(seed=5)), "context": 32, "horizon": 16}],
        "train": {
            "steps": 8,
            "batch_size": 8,
            "validate_every": 2,
            "validation_windows": 16,
            "precision": "fp32",
        },
    }


def test_a_grid_with_a_failing_trial(job, capsys):
    space = {"datasets.0.split": ["0.7,0.1,0.2", "1,100,100"], "adapt.method": ["prompt", "full"]}
    result = tsloom.sweep(job | {"sweep": {"space": space}})
    assert capsys.readouterr().out == ""
    trials, folder = result.trials, Path(result.output)
    assert list(trials.status) == ["finished", "finished", "failed", "failed", "start"]
    assert "too short" in trials.error[3]
    assert result.metrics["winner"]["trial"] == trials.trial[0]
    assert result.metrics["validation_loss"] == trials.validation_loss.min()

    assert tsloom.evaluate(folder, job["datasets"][0]["path"]) == pytest.approx(
        result.metrics["datasets"]["new"]["test"]
    )
    assert [
        "test" in json.loads(file.read_text())["datasets"]["new"]
        for file in folder.glob("trials/*/metrics.json")
    ] == [False] * 2

    client = open_client(result.tracking_uri)
    parent = client.get_run(result.run_id)
    children = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{result.run_id}'")
    assert sorted(child.info.status for child in children) == ["FAILED", "FAILED", "FINISHED", "FINISHED"]
    assert sum("validation/new/mse" in child.data.metrics for child in children) == 2
    assert "test/new/mse" in parent.data.metrics


def test_tune_is_a_sweep_that_says_when_nothing_beats_the_start(job, cli):
    keys = [
        "train.lr=3",
        "adapt.metric=mse",
        "train.validation_windows=8",
        "cluster.threads=1",
        "sweep.trials=2",
    ]
    flags = ["--output", job["output"], "--steps", 2, "--context", 32, "--horizon", 16, "--tune"]
    code, out, err = cli("adapt", job["adapt"]["model"], job["datasets"][0]["path"], *flags, *keys)
    metrics = json.loads(Path(job["output"], "metrics.json").read_text())
    trials = pd.read_csv(Path(job["output"], "trials.csv"))
    assert (code, list(trials.status)) == (0, ["finished", "finished", "start"])
    assert list(trials["train.lr"][:2]) == [3, 9]
    assert trials.validation_loss.nunique() == 1
    assert "No trial beat the starting model." in out
    assert "Testing the best trial" in err
    assert metrics["datasets"]["new"]["test"] == metrics["datasets"]["new"]["test_before"]


def test_an_interrupted_search_resumes_without_repeating_finished_trials(job, monkeypatch):
    job["sweep"] = {
        "search": "optuna",
        "trials": 6,
        "parallel": 1,
        "space": {"train.lr": {"log": [1e-4, 1e-2]}},
    }

    def interrupt(trial):
        if trial.number == 1:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr("tsloom.api.training.sweep._announce", interrupt)
        tsloom.sweep(job)
    finished = {
        file: file.stat().st_mtime_ns for file in Path(job["output"]).glob("trials/00[01]/metrics.json")
    }
    trials = tsloom.sweep(job).trials
    assert len(finished) == 2
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    assert list(trials.status) == ["finished"] * 6 + ["start"]
    assert trials["train.lr"].nunique() == 6
    with pytest.raises(tsloom.UserError, match="different job"):
        tsloom.sweep(job, {"sweep.space.seed": [1, 2]})


def test_values_that_change_no_data_share_one_preparation(job, ray_session):
    space = {"train.lr": [0.1, 0.2], "cluster.workers": [1, 2], "datasets.0.context": [32, 16]}
    runs = rehearse(*sweep_template(job | {"sweep": {"space": space}}, "job"), ray_session).runs
    assert [run.datasets is runs[0].datasets for run in runs] == [True, True, True, False]
    assert [(run.job.train.lr, run.job.cluster.workers, run.job.datasets[0].context) for run in runs] == [
        (0.1, 1, 32),
        (0.2, 1, 32),
        (0.1, 2, 32),
        (0.1, 1, 16),
    ]


def test_asha_stops_the_trials_that_validate_worse(job):
    job["sweep"] = {"asha": True, "parallel": 1, "space": {"train.lr": [0.003, 1e-9, 1e-8]}}
    trials = tsloom.sweep(job, {"train.steps": 40, "train.validate_every": 10}).trials
    assert list(trials.status) == ["finished", "stopped", "stopped", "start"]


def test_trials_can_be_multi_worker_ray_train_runs(job):
    job |= {"cluster": {"workers": 2, "engine": "torch", "threads": 1}, "sweep": {"space": {"seed": [0, 1]}}}
    assert list(tsloom.sweep(job).trials.status) == ["finished", "finished", "start"]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"space": {"train.rl": [1, 2]}}, "Unknown key 'train.rl'"),
        ({"space": {"train.lr": {"log": [1e-3, 1]}}}, "a grid needs a list"),
        ({"space": {"seed": [1]}, "judge": "other"}, "no dataset 'other'"),
        (None, "no `sweep` section"),
    ],
)
def test_mistakes(job, sweep, message):
    with pytest.raises(tsloom.UserError, match=message):
        tsloom.sweep(job | {"sweep": sweep})
    assert not Path(job["output"]).exists()


def test_averages_over_horizons_and_seeds(job, cli, tmp_path, monkeypatch):
    space = {"datasets.0.horizon": [4, 16], "seed": [0, 1]}
    job["sweep"] = {"space": space, "average": list(space)}
    result = tsloom.sweep(job)
    tests = [
        json.loads(file.read_text())["datasets"]["new"]["test"]["mse"]
        for file in sorted(Path(result.output).glob("trials/*/metrics.json"))
    ]
    errors, averages = np.reshape(tests, (2, 2)), result.averages.set_index("datasets.0.horizon")
    assert list(averages.index) == ["4", "16", "mean"]
    assert list(averages.mse) == pytest.approx([*errors.mean(1), errors.mean()])
    assert list(averages.mse_std) == pytest.approx([*errors.std(1, ddof=1), errors.mean(0).std(ddof=1)])
    assert "Averages" in Path(result.output, "report.html").read_text()

    (tmp_path / "job.yaml").write_text(json.dumps(job))
    monkeypatch.setattr("tsloom.api.training.sweep._search", lambda *_: pytest.fail("It searched again."))
    code, out, _ = cli("sweep", tmp_path / "job.yaml")
    assert (code, f"{errors.mean():.4f}" in out) == (0, True)
