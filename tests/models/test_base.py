"""What any forecast of the bundled model must get right."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.test_examples import ROOT
from tsloom.config.job import Job
from tsloom.config.loading import job_values
from tsloom.models.registry import model_config
from tsloom.runtime.locating import BUNDLED

pytestmark = pytest.mark.slow

COLUMNS = ["forecast", "0.1", "0.9"]


def table(values, freq="D", **more):
    return pd.DataFrame(
        {"date": pd.date_range("2001-01-01", periods=len(values), freq=freq), "y": values, **more}
    )


def sales(steps, period=7, seed=0):
    pattern = np.random.default_rng(period).uniform(70, 130, period)
    return np.resize(pattern, steps) + np.random.default_rng(seed).normal(0, 2, steps)


def numbers(data, horizon, **options):
    return tsloom.forecast(data, horizon, **options)[COLUMNS].to_numpy()


def test_it_is_small_and_is_what_its_recipe_describes(monkeypatch):
    monkeypatch.setenv("TSLOOM_DATA", "/data")
    job = Job.parse(*job_values(ROOT / "jobs/units-base.yaml"))
    spec = tsloom.load("base").spec
    assert spec.config == model_config(job.model)
    assert [info.name for info in spec.infos] == [dataset.title for dataset in job.datasets]
    assert sum(file.stat().st_size for file in BUNDLED.iterdir()) < 12e6


@pytest.mark.parametrize("freq", ["D", "MS", "h"])
def test_a_longer_horizon_keeps_the_earlier_steps(freq):
    data = table(sales(150), freq)
    longest = numbers(data, 1500)
    assert np.abs(longest[:, 0] - 100).max() < 100
    for horizon in (1, 7, 9):
        np.testing.assert_allclose(numbers(data, horizon), longest[:horizon], rtol=1e-5)


@pytest.mark.parametrize("factor", [1e-6, 3.0, 1e12])
def test_rescaling_a_series_rescales_its_forecast(factor):
    values = sales(90, 12) * 1.01 ** np.arange(90)
    np.testing.assert_allclose(
        numbers(table(values * factor, "MS"), 12) / factor, numbers(table(values, "MS"), 12), rtol=1e-4
    )


def test_a_small_wiggle_on_a_huge_level_is_kept():
    error = numbers(table(1e12 + sales(200)), 14)[:, 0] - 1e12 - sales(214)[200:]
    assert np.abs(error).mean() < 3


def test_a_series_is_forecast_the_same_alone_among_longer_ones_and_beside_other_columns():
    own = table(sales(45))
    alone = numbers(own, 10)
    crowd = pd.concat([own.assign(shop="a"), table(1e6 * sales(900, 5)).assign(shop="b")])
    np.testing.assert_allclose(numbers(crowd, 10, id="shop")[:10], alone, rtol=1e-4)
    np.testing.assert_allclose(numbers(own.assign(z=sales(45, 3)), 10)[:10], alone, rtol=1e-4)


@pytest.mark.parametrize("value", [0.0, 5.0, -0.1, 1e12])
def test_a_constant_stays(value):
    found = numbers(table([value] * 30), 20)
    assert found[:, 0] == pytest.approx(value, rel=1e-12, abs=0)
    assert found == pytest.approx(value, rel=0.05, abs=0.1 * (value == 0))


@pytest.mark.parametrize("steps", [1, 2, 3, 7, 8, 9])
def test_the_shortest_histories_get_a_forecast_and_a_band(steps):
    middle, low, high = numbers(table(sales(steps), "MS"), 3, frequency="MS").T
    assert ((low < middle) & (middle < high) & (middle > 40) & (middle < 200)).all()


def test_nothing_negative_follows_a_history_without_negatives_and_zero_is_exact():
    random = np.random.default_rng(0)
    data = table(
        random.poisson(0.15, 200) * 0.7, falling=np.linspace(90, 1, 200), debt=np.linspace(90, -1, 200)
    )
    found = tsloom.forecast(data, 60).groupby("variable")[COLUMNS]
    assert (found.min().loc[["y", "falling"], ["forecast", "0.1"]] == 0).all(axis=None)
    assert found.median().loc["y", "forecast"] == 0
    assert found.min().loc["debt", "forecast"] < 0


@pytest.mark.parametrize(("freq", "period"), [("QS", 4), ("MS", 12), ("h", 24), ("30min", 48), ("D", 11)])
def test_seasons_go_on_whether_or_not_the_calendar_names_them(freq, period):
    values = sales(10 * period, period)
    past = np.where(np.arange(9 * period) % 13 == 5, np.nan, values[:-period])
    assert np.abs(numbers(table(past, freq), period)[:, 0] - values[-period:]).mean() < 3.5


def test_steady_growth_goes_on():
    values = 20 * 1.06 ** np.arange(24)
    np.testing.assert_allclose(numbers(table(values[:20], "YS"), 4)[:, 0], values[20:], rtol=0.05)


def test_the_band_holds_about_eight_in_ten_steps_of_random_walks():
    walks = 100 + np.random.default_rng(0).normal(size=(300, 130)).cumsum(1)
    data = pd.concat(table(walk).assign(unique_id=number) for number, walk in enumerate(walks))
    assert 0.72 < tsloom.backtest(data, 10, windows=1, model="base").scores["coverage_80"].item() < 0.88


def test_long_random_walks_are_forecast_about_as_well_as_by_their_last_value():
    walks = 200 + np.random.default_rng(1).normal(size=(60, 1000)).cumsum(1)
    data = pd.concat(table(walk).assign(unique_id=number) for number, walk in enumerate(walks))
    ours, naive = tsloom.backtest(data, 30, model=["base", "naive"]).scores["mae"]
    assert ours < 1.04 * naive


def test_a_promotion_plan_halves_the_error_and_sets_the_horizon():
    offer = (np.random.default_rng(3).random(230) < 0.2) * 1.0
    data = table(sales(230) * (1 + offer), offer=offer)
    plan, truth = data[["date", "offer"]][200:], data["y"][200:].to_numpy()
    told = numbers(data[:200], None, covariates="offer", future=plan)
    blind = numbers(data[["date", "y"]][:200], 30)
    assert np.abs(told[:, 0] - truth).mean() < np.abs(blind[:, 0] - truth).mean() / 2
    np.testing.assert_allclose(numbers(data[:200], 5, covariates="offer", future=plan), told[:5], rtol=1e-5)


@pytest.mark.parametrize("name", ["base", "naive"])
def test_a_loaded_model_serves_wherever_one_is_named(name):
    model, data = tsloom.load(name), table(sales(60))
    assert tsloom.forecast(data, 7, model=model).equals(tsloom.forecast(data, 7, model=name))
    assert tsloom.backtest(data, 7, model=model).scores.equals(tsloom.backtest(data, 7, model=name).scores)
