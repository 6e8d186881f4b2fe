import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import metrics_of, train_here, write_csv
from tsloom.models.baselines.seasonal_ridge import fit_ridges

pytestmark = pytest.mark.slow

WEEK = np.random.default_rng(0).uniform(2, 8, 168)


def weekly(rows=2500, start="2024-01-01", zone=None):
    """Each hour of the week has a level of its own, which two days of context cannot show."""
    times = pd.date_range(start, periods=rows, freq="h", tz=zone)
    noise = np.random.default_rng(1).normal(0, 0.1, rows)
    return pd.DataFrame({"date": times, "load": WEEK[times.day_of_week * 24 + times.hour] + noise})


def adapted(folder, table, **overrides):
    entry = {"path": write_csv(folder / "load.csv", table), "context": 48, "horizon": 12, "ratio": 0.2}
    train = {"steps": 0, "validation_windows": 4, "test_windows": 64}
    job = {"adapt": {"model": "base"}, "output": str(folder / "run"), "datasets": [entry], "train": train}
    return train_here(job, **overrides)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return adapted(tmp_path_factory.mktemp("blend"), weekly())


def forecast(run, table, **options):
    return tsloom.load(run.folder.uri).predict(table, dataset="load", **options)


def test_adapting_learns_the_week_and_before_is_the_network_alone(run, tmp_path):
    blended, alone = (
        metrics_of(run)["load"],
        metrics_of(adapted(tmp_path, weekly(), **{"adapt.blend": False})),
    )
    assert blended["test"]["mse"] < 0.05 * blended["test_before"]["mse"]
    assert 0.7 < blended["test"]["coverage_80"] < 0.9
    assert blended["blend"]["share"] >= 0.9
    assert "blend" not in alone["load"]
    assert alone["load"]["test"]["mse"] == blended["test_before"]["mse"]


@pytest.mark.parametrize(("start", "zone"), [("2025-05-07 05:00", None), ("2025-07-03", "Europe/Paris")])
def test_the_stored_fit_follows_the_wall_clock_of_new_data(run, start, zone):
    table = weekly(112, start, zone)
    np.testing.assert_allclose(forecast(run, table[:100]).forecast, table.load[100:], atol=0.7)


def test_blended_forecasts_make_sense(run):
    table = weekly(100)
    near, far = (forecast(run, table, horizon=steps, quantiles=[0.1, 0.9]) for steps in (5, 40))
    np.testing.assert_allclose(far.forecast[:5], near.forecast, rtol=1e-4)
    assert (far["0.1"] <= far.forecast).all()
    assert (far.forecast <= far["0.9"]).all()
    assert (far["0.1"] >= 0).all()
    np.testing.assert_allclose(forecast(run, table.assign(load=3.0)).forecast, 3, rtol=1e-5)
    assert forecast(run, table.assign(load=table.load.where(table.index % 3 > 0))).forecast.notna().all()


def test_data_of_another_step_is_forecast_without_the_fit(run, capsys):
    daily = weekly(100).assign(date=pd.date_range("2024-01-01", periods=100))
    ours = forecast(run, daily)
    assert "the linear fit to that is left out" in capsys.readouterr().err
    theirs = tsloom.load("base").predict(daily, context=48, horizon=12)
    np.testing.assert_allclose(ours.forecast, theirs.forecast, rtol=1e-3)


def test_a_few_validation_horizons_are_no_ground_for_a_blend(tmp_path):
    assert "blend" not in metrics_of(adapted(tmp_path, weekly(700)))["load"]


def test_the_fit_learns_what_a_covariate_does(tmp_path):
    offer = np.random.default_rng(2).random(2500) < 0.2
    table = weekly().assign(offer=offer * 1.0, load=lambda rows: rows.load + 2 * offer)
    run = adapted(tmp_path, table, **{"datasets.0.covariates": ["offer"]})
    assert metrics_of(run)["load"]["blend"]["share"] >= 0.9
    plans = (table[100:112].drop(columns="load").assign(offer=level) for level in (0.0, 1.0))
    without, offered = (forecast(run, table[:100], future=plan).forecast for plan in plans)
    assert (offered - without).mean() == pytest.approx(2, abs=0.4)


def test_the_ridge_finds_a_decay_and_carries_it_beyond_its_horizon():
    decays = np.random.default_rng(0).normal(size=(50, 1, 1)) * 0.9 ** np.arange(20)
    positions = np.zeros(50, int)
    (fit,) = fit_ridges(lambda: iter([(decays[..., :8], decays[..., 8:12], positions)]), 1, [1e-6])
    np.testing.assert_allclose(fit.forecast(decays[..., :8], positions, 12), decays[..., 8:], atol=1e-3)
