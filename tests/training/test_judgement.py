import json

import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import exported, run_of, train_here, waves, write_csv
from tsloom.runtime.run_folder import RunFolder
from tsloom.training import judgement
from tsloom.training.checkpoints import Checkpoints

pytestmark = pytest.mark.slow

QUICK = {"precision": "fp32", "validation_windows": 8, "test_windows": 0}


def job_of(folder, table, model="base", train=(), **entry):
    entry = {"path": write_csv(folder / "data.csv", table), **entry}
    return {
        "adapt": {"model": str(model)},
        "output": str(folder / "run"),
        "datasets": [entry],
        "train": QUICK | dict(train),
    }


def summary_of(run):
    return json.loads((run.folder / "metrics.json").read_bytes())


@pytest.fixture
def sawtooth(pretrained, tmp_path):
    table = waves(1200).assign(v0=np.arange(1200) % 8)
    return job_of(tmp_path, table, pretrained, {"lr": 0.003, "steps": 25}, context=32, horizon=16)


def sales(shops=1, days=900):
    random, dates = np.random.default_rng(1), pd.date_range("2018-01-01", periods=days)
    offers = (random.random((shops, days)) < 0.2) * 1.0
    yearly = 60 * np.abs(np.sin(np.pi * dates.day_of_year.to_numpy() / 365)) ** 8
    sold = 100 + yearly + 20 * offers + random.normal(0, 2, offers.shape)
    names = np.repeat([f"s{shop}" for shop in range(shops)], days)
    return pd.DataFrame(
        {"shop": names, "at": np.tile(dates, shops), "y": sold.ravel(), "offer": offers.ravel()}
    )


def test_without_a_gain_the_result_forecasts_exactly_as_the_start(tmp_path, monkeypatch):
    """On a longer history than it was adapted to, with its covariates, and in every quantile."""
    monkeypatch.setattr(judgement, "LEAST_GAIN", 1.0)
    table, roles = sales(2), {"target": "y", "covariates": "offer"}
    run = train_here(
        job_of(tmp_path, table.groupby("shop").head(300), train={"steps": 1}, horizon=7, **roles)
    )
    assert summary_of(run)["verdict"]["outcome"] == "unchanged"
    past, future = table.groupby("shop").head(893), table.groupby("shop").tail(7).drop(columns="y")
    ours = tsloom.forecast(past, model=run.folder.uri, future=future)
    pd.testing.assert_frame_equal(ours, tsloom.forecast(past, 7, future=future, **roles), check_exact=True)


def test_an_adapted_model_reads_all_the_past_that_the_start_does(tmp_path):
    table = sales()[["at", "y"]]
    run = train_here(
        job_of(tmp_path, table[:300], train={"steps": 0, "export": "last"}, horizon=28),
        **{"adapt.blend": False},
    )
    ours, start = (tsloom.forecast(table, 28, model=model).forecast for model in (run.folder.uri, "base"))
    np.testing.assert_allclose(ours, start, rtol=1e-3)


def test_closed_hours_stay_closed_and_the_intervals_narrow(tmp_path):
    at, random = pd.date_range("2022-01-03", periods=3000, freq="h"), np.random.default_rng(0)
    is_open = (at.hour >= 7) & (at.hour < 19) & (at.day_of_week < 5)
    usual = random.uniform(40, 400, (7, 24))[at.day_of_week, at.hour] * is_open
    table = pd.DataFrame({"at": at, "y": (usual * random.lognormal(0, 0.15, 3000)).round()})
    run = train_here(
        job_of(tmp_path, table[:2400], train={"steps": 0, "export": "last"}, horizon=24, context=504)
    )
    ours, start = (
        tsloom.forecast(table[:2880], 24, model=model, context=504) for model in (run.folder.uri, "base")
    )
    assert (ours["0.9"] - ours["0.1"]).mean() < 1.3 * (start["0.9"] - start["0.1"]).mean()
    assert "Both models read only 504 steps" in summary_of(run)["verdict"]["text"]
    assert ours.forecast[~is_open[2880:2904]].max() < 5


def test_thin_evidence_moves_the_weights_halfway(sawtooth, monkeypatch):
    monkeypatch.setattr(judgement, "STRONG", 1e6)
    run = train_here(sawtooth)
    start, end = (Checkpoints(run.folder / "checkpoints").weights(step) for step in (0, 25))
    assert "halfway" in summary_of(run)["verdict"]["text"]
    for name, tensor in exported(run).items():
        torch.testing.assert_close(tensor, (start[name] + end[name]) / 2)


def test_a_last_step_that_is_worse_is_called_so(sawtooth):
    run = train_here(sawtooth, **{"train.lr": 1.0, "train.steps": 3, "train.export": "last"})
    assert (summary_of(run)["verdict"]["outcome"], summary_of(run)["exported_step"]) == ("worse", 3)


@pytest.mark.parametrize("metric", ["sql", "mse"])
def test_a_job_may_ask_for_squared_error(sawtooth, metric):
    summary = summary_of(
        train_here(sawtooth, **{"adapt.metric": metric, "train.steps": 0, "train.validation_windows": None})
    )
    before = summary["datasets"]["data"]["validation_before"]
    assert before["loss"] == before[metric] == pytest.approx(summary["verdict"]["start_loss"], rel=1e-4)


def test_training_ends_when_validation_stops_improving(sawtooth):
    sawtooth["train"] |= {"lr": 1.0, "steps": 8, "validate_every": 2, "patience": 2}
    ends = [summary_of(train_here(sawtooth, **keys)) for keys in ({}, {}, {"train.patience": None})]
    assert [(end["steps"], end["ended_by"]) for end in ends] == [
        (4, "patience"),
        (4, "patience"),
        (8, "steps"),
    ]


def test_a_run_of_an_earlier_release_goes_on_as_it_began(tmp_path):
    """It chose by squared error, with a context of its own."""
    job = job_of(tmp_path, waves(3000), horizon=24) | {"train": {}}
    began = run_of(job, **{"adapt.metric": "mse", "datasets.0.context": 1024, "train.steps": 200})
    folder = RunFolder.of(began)
    del folder.identity["adapt"]["metric"]
    folder.claim(began.job)
    for _ in range(2):
        again = run_of(job)
        assert again.job.model_dump() == began.job.model_dump()
        RunFolder.of(again).claim(again.job)


def test_a_panel_of_short_series_is_learnt_from_together(pretrained, tmp_path):
    """No series shows its pattern often enough, and all of them do."""
    random, months = np.random.default_rng(0), pd.date_range("2020-01-01", periods=40, freq="MS")
    phases = random.integers(0, 5, (60, 1)) + np.arange(40)
    values = random.uniform(1, 9, (60, 1)) * (5 + phases % 5 + random.normal(0, 0.1, phases.shape))
    table = pd.DataFrame({"ward": np.repeat([f"w{n}" for n in range(60)], 40), "at": np.tile(months, 60)})
    train = {"lr": 0.005, "steps": 50, "test_windows": 64, "validation_windows": 16}
    summary = summary_of(
        train_here(job_of(tmp_path, table.assign(y=values.ravel()), pretrained, train, context=16, horizon=4))
    )
    scores = summary["datasets"]["data"]
    assert summary["verdict"]["outcome"] == "better"
    assert scores["test"]["sql"] < 0.8 * scores["test_before"]["sql"]


@pytest.mark.parametrize("variables", [1, 5, 40])
def test_validation_reads_fewer_rows_than_training(tmp_path, variables):
    run = run_of(job_of(tmp_path, waves(3000, variables)) | {"train": {}})
    train, trained = run.job.train, run.datasets[0].train.options.max_variables or variables
    assert train.validation_windows * variables < train.validate_every * train.batch_size * trained
