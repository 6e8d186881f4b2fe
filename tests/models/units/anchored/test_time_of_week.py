"""At steps under a day, `base-1` keeps to the week and to the clock."""

import json

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.models.units.anchored.test_steps import numbers, switched_off
from tests.support import train_here, write_csv

pytestmark = pytest.mark.slow


def office(start, end, freq, weekend=0.1, zone=None, clock=None, seed=0):
    """Calls that peak at one o'clock on `clock`, by default the zone's. `mean` is the best forecast."""
    times = pd.date_range(start, end, freq=freq, tz=zone, inclusive="left")
    local = times.tz_convert(clock) if clock else times
    hour = local.hour + local.minute / 60
    mean = 20 + 500 * np.exp(-(((hour - 13) / 3) ** 2)) * np.where(local.day_of_week < 5, 1, weekend)
    return pd.DataFrame({"time": times, "y": np.random.default_rng(seed).poisson(mean), "mean": mean})


def error(data, horizon, **options):
    """The mean absolute one, over the mean."""
    found, truth = numbers(data[["time", "y"]][:-horizon], horizon, **options), data["mean"][-horizon:]
    return np.abs(found[:, 0] - truth).mean() / truth.mean()


@pytest.mark.parametrize(("freq", "day"), [("5min", 288), ("min", 1440)])
def test_a_weekend_is_forecast_although_the_window_holds_no_two_weeks(tmp_path, freq, day):
    data = office("2024-01-01", "2024-01-30", freq)
    assert error(data, 4 * day) < 0.06
    assert error(data, 4 * day, model=switched_off("week_shape", tmp_path)) > 0.15


def test_a_morning_is_forecast_although_the_window_holds_only_the_night():
    assert error(office("2024-01-01", "2024-01-05 14:00", "10s"), 3600) < 0.06


def test_hourly_working_days_are_forecast_better_after_a_weekend(tmp_path):
    data = office("2024-01-01", "2024-02-19", "h")
    assert error(data, 168) < 0.75 * error(data, 168, model=switched_off("week_shape", tmp_path))


def test_the_shape_follows_growth_gaps_and_values_below_zero():
    data = office("2024-01-01", "2024-01-29", "5min").astype({"y": float})
    data[["y", "mean"]] *= np.linspace(1, 1.5, len(data))[:, None]
    data.loc[2000:2400, "y"] = np.nan
    assert error(data, 864) < 0.1
    lowered = numbers(data[["time", "y"]][:-864].assign(y=data["y"] - 100), 864)
    assert np.abs(lowered[:, 0] + 100 - data["mean"][-864:]).mean() < 0.25 * data["mean"][-864:].mean()


@pytest.mark.parametrize(
    ("freq", "start"), [("5min", "2024-03-06"), ("h", "2024-02-20"), ("h", "2023-10-01")]
)
def test_neither_the_horizon_nor_the_units_nor_other_series_matter(freq, start):
    past = office(start, "2024-03-30", freq, zone="Europe/Berlin")[["time", "y"]]
    found = numbers(past, 400)
    assert found.min() >= 0
    np.testing.assert_allclose(numbers(past, 11), found[:11], rtol=1e-3)
    np.testing.assert_allclose(numbers(past.assign(y=past["y"] * 1e9), 400), found * 1e9, rtol=1e-3)
    other = office("2023-09-01", "2024-04-10", freq, 1, "Europe/Berlin", "UTC")[["time", "y"]]
    beside = pd.concat([past.assign(unique_id="a"), other.assign(unique_id="b")])
    np.testing.assert_allclose(numbers(beside, 400)[:400], found, rtol=1e-3)


def test_a_chosen_context_is_all_that_is_read():
    past = office("2024-01-01", "2024-01-27", "5min")[["time", "y"]]
    np.testing.assert_allclose(numbers(past, 288, context=600), numbers(past[-600:], 288), rtol=1e-3)


@pytest.mark.parametrize("freq", ["h", "5min"])
@pytest.mark.parametrize("days", [2, 10])
def test_a_series_that_has_stopped_does_not_get_its_week_back(tmp_path, freq, days):
    data = office("2024-01-01", "2024-02-15", freq)[["time", "y"]]
    data.loc[data["time"] >= pd.Timestamp("2024-02-15") - pd.Timedelta(days=days), "y"] = 0
    found = numbers(data, 300)
    assert found[:, 0].max() < 25
    np.testing.assert_allclose(found, numbers(data, 300, model=switched_off("week_shape", tmp_path)))


def meter(freq):
    data = office("2024-09-20", "2024-10-29", freq, zone="Europe/Berlin")
    return data.assign(y=1e6 + data["y"].cumsum(), mean=1e6 + data["mean"].cumsum())


@pytest.mark.parametrize(("freq", "day"), [("h", 24), ("5min", 288)])
def test_a_meter_rises_as_it_is_used(tmp_path, freq, day):
    data = meter(freq)
    past, used = data[["time", "y"]][: -4 * day], data["y"][-4 * day :] - data["y"].iloc[-4 * day - 1]
    found, plain = (
        numbers(past, 4 * day, model=model) - past["y"].iloc[-1]
        for model in ("base-1", switched_off("running_totals", tmp_path))
    )
    assert (np.diff(found, axis=0, prepend=0) >= -1).all()
    assert np.abs(found[:, 0] - used).mean() < min(0.05 * used.mean(), np.abs(plain[:, 0] - used).mean() / 2)
    assert ((found[:, 1] <= used) & (used <= found[:, 2])).mean() > 0.7
    np.testing.assert_allclose(numbers(past, 7) - past["y"].iloc[-1], found[:7], rtol=1e-3, atol=1)


def test_a_total_that_falls_now_and_then_is_neither_shaped_nor_moved_by_the_clock(tmp_path):
    past = meter("15min")[["time", "y"]][:-288]
    past.loc[::500, "y"] -= 1000
    naive = past.assign(time=past["time"].dt.tz_convert(None))
    np.testing.assert_allclose(
        numbers(past, 288), numbers(naive, 288, model=switched_off("week_shape", tmp_path))
    )


def test_an_adapted_model_keeps_the_shape_and_is_scored_with_it(tmp_path):
    data = office("2024-01-01", "2024-02-05", "5min")
    entry = {"path": write_csv(tmp_path / "calls.csv", data[["time", "y"]]), "horizon": 288}
    job = {"adapt": {"model": "base-1"}, "datasets": [entry], "output": str(run := tmp_path / "run")}
    train_here(job, train={"steps": 1, "batch_size": 2, "validation_windows": 16, "test_windows": 16})
    assert error(data[:-288], 288, model=run) < 0.15
    scores = json.loads((run / "metrics.json").read_text())["datasets"]["calls"]
    assert scores["test_before"]["mae"] < 0.1


def test_a_random_walk_is_seldom_given_a_shape(tmp_path):
    times, random = pd.date_range("2024", periods=7000, freq="5min"), np.random.default_rng(0)
    walks = pd.DataFrame(1000 + random.normal(size=(7000, 20)).cumsum(0)).add_prefix("v").assign(time=times)
    ours, plain = (
        numbers(walks, 12, model=model) for model in ("base-1", switched_off("week_shape", tmp_path))
    )
    assert (~np.isclose(ours, plain, rtol=1e-5)).reshape(20, -1).any(1).sum() <= 1


CHANGES = {"spring": ("2024-02-01", "2024-03-31"), "autumn": ("2024-09-01", "2024-10-27")}


@pytest.mark.parametrize("days_after", [3, 7], ids=["change ahead", "change past"])
@pytest.mark.parametrize("season", CHANGES)
@pytest.mark.parametrize(("freq", "day"), [("h", 24), ("15min", 96), ("5min", 288)])
def test_what_people_do_follows_the_clock(tmp_path, freq, day, season, days_after):
    start, change = CHANGES[season]
    data = office(start, pd.Timestamp(change) + pd.Timedelta(days=days_after), freq, 1, "Europe/Berlin")
    assert error(data, 4 * day) < 0.08
    assert error(data, 4 * day, model=switched_off("wall_clock", tmp_path)) > 0.1


def test_sunshine_does_not_follow_the_clock_even_beside_people():
    people, sun = (
        office("2024-02-01", "2024-04-06", "h", 1, "Europe/Berlin", clock) for clock in (None, "UTC")
    )
    found = numbers(people[["time", "y"]].assign(sun=sun["y"])[:-96], 96)[:, 0].reshape(2, 96)
    for own, data in zip(found, (people, sun), strict=True):
        assert np.abs(own - data["mean"][-96:]).mean() < 0.07 * data["mean"].mean()


@pytest.mark.parametrize("season", CHANGES)
def test_a_plan_stays_on_its_hours_across_a_change(season):
    start, change = CHANGES[season]
    data = office(start, pd.Timestamp(change) + pd.Timedelta(days=2), "h", 1, "Europe/Berlin")
    data["offer"] = (np.random.default_rng(0).random(len(data)) < 0.15) * 1.0
    data[["y", "mean"]] *= 1 + data[["offer"]].to_numpy()
    past, plan = data[["time", "y", "offer"]][:-72], data[["time", "offer"]][-72:]
    found = tsloom.forecast(past, model="base-1", covariates="offer", future=plan)
    assert list(found["time"]) == list(plan["time"])
    assert np.abs(found["forecast"] - data["mean"][-72:].to_numpy()).mean() < 0.1 * data["mean"].mean()
