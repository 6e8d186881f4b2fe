"""The classical steps of the anchored variant, as the bundled `base-1` takes them."""

import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.models import test_base
from tests.models.test_base import sales, table
from tsloom.runtime.locating import BUNDLED_MODELS

pytestmark = pytest.mark.slow

numbers, impute = partial(test_base.numbers, model="base-1"), partial(tsloom.impute, model="base-1")


def switched_off(key, folder):
    shutil.copytree(BUNDLED_MODELS["base-1"], folder, dirs_exist_ok=True)
    config = json.loads((folder / "config.json").read_text())
    del config["model"][key]
    (folder / "config.json").write_text(json.dumps(config))
    return folder


def with_closings(steps, freq):
    """Three times the usual on each month's last step, and half on its first."""
    data = table(sales(steps + 1, 7 if freq == "D" else 5), freq)
    last = data["date"].dt.month.diff(-1) != 0
    data["y"] *= np.where(last, 3, np.where(last.shift(fill_value=False), 0.5, 1))
    return data[:-1]


@pytest.mark.parametrize(("freq", "zone"), [("D", None), ("D", "Asia/Tokyo"), ("B", None)])
def test_days_of_the_month_that_stand_out_are_forecast(tmp_path, freq, zone):
    data = with_closings(470, freq)
    data["date"] = data["date"].dt.tz_localize(zone)
    past, truth = data[:400], data["y"][400:]
    found = numbers(past, 70)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.12)
    np.testing.assert_allclose(numbers(past, 33), found[:33], rtol=1e-4)
    np.testing.assert_allclose(numbers(past.assign(y=past["y"] * 1e9), 70), found * 1e9, rtol=1e-3)
    assert (numbers(past, 70, model=switched_off("month_days", tmp_path))[:, 0] / truth).min() < 0.6


def test_days_of_the_month_and_a_plan_both_count():
    offer = np.random.default_rng(0).random(440) < 0.15
    data = with_closings(440, "D").assign(offer=offer * 1.0)
    data["y"] *= 1 + offer
    found = numbers(data[:400], 40, covariates="offer", future=data[400:].drop(columns="y"))
    np.testing.assert_allclose(found[:, 0], data["y"][400:], rtol=0.2)


def with_events(steps, interval, level, size):
    random = np.random.default_rng(0)
    events = np.arange(steps) % interval == 1
    return level * random.normal(1, 0.03, steps) + size * events * random.normal(1, 0.02, steps)


@pytest.mark.parametrize(("level", "size"), [(100, 900), (100, -80), (0, 500), (-50, 300)])
@pytest.mark.parametrize(
    ("freq", "steps", "interval"),
    [("W", 110, 52), ("W", 150, 13), ("D", 200, 14), ("D", 300, 28), ("h", 80, 24), ("min", 900, 90)],
)
def test_events_at_a_fixed_interval_are_forecast(freq, steps, interval, level, size):
    past, truth = np.split(with_events(steps + 2 * interval, interval, level, size), [steps])
    found = numbers(table(past, freq), len(truth))
    np.testing.assert_allclose(found[:, 0], truth, atol=0.2 * abs(size))
    np.testing.assert_allclose(numbers(table(past, freq), 9), found[:9], rtol=1e-4)
    np.testing.assert_allclose(numbers(table(past * 1e9, freq), len(truth)), found * 1e9, rtol=1e-3)


def test_two_years_of_peaks_and_closings_foretell_a_third(tmp_path):
    week = np.arange(170) % 52
    values = sales(170, 1) * np.where(week == 50, 2.5, np.where(week == 30, 0.2, 1))
    values[110:] *= 1.5
    past = table(values[:130], "W")
    np.testing.assert_allclose(numbers(past, 40)[:, 0], values[130:], rtol=0.2)
    assert numbers(past, 40, model=switched_off("recurrences", tmp_path))[:, 0].max() < 0.7 * values.max()


def test_weekly_deliveries_follow_their_latest_size_and_are_zero_between():
    day = np.arange(314)
    values = (day % 7 == 2) * np.where(day > 250, 1000.0, 400)
    np.testing.assert_allclose(numbers(table(values[:300]), 14)[:, 0], values[300:], rtol=0.03)


def test_the_band_holds_about_eight_in_ten_events():
    sizes = np.random.default_rng(0).normal(500, 100, (100, 22))
    values = np.random.default_rng(1).normal(100, 3, (100, 22, 10))
    values[:, :, 4] += sizes
    data = pd.concat(table(one[:20].ravel()).assign(unique_id=f"{n:03}") for n, one in enumerate(values))
    _, low, high = numbers(data, 20).T.reshape(3, 100, 2, 10)
    assert 0.7 < ((low < values[:, 20:]) & (values[:, 20:] < high))[..., 4].mean() < 0.9


def test_events_that_have_ended_or_come_by_chance_are_not_forecast():
    ended = np.r_[with_events(330, 28, 100, 900), with_events(70, 28, 100, 0)]
    assert numbers(table(ended), 56)[:, 0].max() < 200
    random = np.random.default_rng(0)
    spiky = random.normal(100, 3, (200, 130)) + 300 * (random.random((200, 130)) < 0.03)
    data = pd.concat(table(one, "W").assign(unique_id=n) for n, one in enumerate(spiky))
    assert (numbers(data, 52)[:, 0].reshape(200, 52).max(1) > 300).mean() < 0.03


def test_a_plan_overrules_the_interval_at_which_offers_came():
    day = np.arange(328)
    offer = np.where(day < 300, day % 10 == 3, day == 320) * 1.0
    data = table(sales(328) * (1 + 2 * offer), offer=offer)
    found = numbers(data[:300], 28, covariates="offer", future=data[300:].drop(columns="y"))
    np.testing.assert_allclose(found[:, 0], data["y"][300:], rtol=0.2)


def dwindling(steps):
    return (
        1000 * 0.05 ** (np.arange(steps + 12) / steps) * np.random.default_rng(0).normal(1, 0.02, steps + 12)
    )


@pytest.mark.parametrize("freq", ["D", "W", "MS"])
@pytest.mark.parametrize("steps", [30, 60])
def test_a_series_that_has_dwindled_does_not_return(tmp_path, freq, steps):
    past, truth = np.split(dwindling(steps), [steps])
    found = numbers(data := table(past, freq), 12)
    np.testing.assert_allclose(found[:, 0], truth, atol=0.3 * past[-1])
    np.testing.assert_allclose(numbers(table(past * 1e-6, freq), 12), found * 1e-6, rtol=2e-3)
    assert (far := numbers(data, 600)).min() >= 0 and far.max() < 3 * past.max()
    assert numbers(data, 12, model=switched_off("log_scale", tmp_path))[-1, 0] > found[-1, 0]


@pytest.mark.parametrize("key", ["month_days", "recurrences", "log_scale"])
def test_other_series_are_forecast_as_without_those_steps(tmp_path, key):
    random = np.random.default_rng(0)
    wave = 1.1 + np.cos(np.arange(400) * 2 * np.pi / 7)
    data = table(sales(400), sparse=random.poisson(0.2, 400), wave=wave)
    beside = data.assign(closing=with_closings(400, "D")["y"], dwindling=dwindling(400)[:400])
    beside["payroll"] = with_events(400, 28, 100, 900)
    plain = numbers(data, 30, model=switched_off(key, tmp_path))
    np.testing.assert_allclose(numbers(beside, 30)[: len(plain)], plain, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("freq", "period", "steps"), [("MS", 12, 60), ("W", 1, 130), ("D", 7, 300)])
@pytest.mark.parametrize(
    ("factor", "lasted", "ahead"),
    [(0, 8, 0), (0.5, 8, 0.5), (2, 8, 2), (0, 1, 1), (0.5, 1, 1), (10, 1, 1)],
    ids=["discontinued", "halved", "doubled", "empty period", "incomplete period", "one large order"],
)
def test_a_change_that_has_lasted_stays_and_that_of_one_step_passes(
    freq, period, steps, factor, lasted, ahead
):
    values = sales(steps + 6, period)
    past = values[:steps] * np.where(np.arange(steps) < steps - lasted, 1, factor)
    errors = numbers(table(past, freq), 6)[:, 0] - ahead * values[steps:]
    assert np.abs(errors).mean() < 0.15 * max(ahead, 1) * values.mean()


def test_a_fall_by_orders_of_magnitude_late_in_a_series_is_followed():
    values = sales(300) * np.where(np.arange(300) < 200, 1000, 1)
    np.testing.assert_allclose(numbers(table(values[:286]), 14)[:, 0], values[286:], rtol=0.5)


@pytest.mark.parametrize(
    "level", [1000 ** np.linspace(0, 1, 300), 1000 ** np.linspace(1, 0, 300), np.repeat([1, 1000], 150)]
)
def test_gaps_are_filled_as_well_where_a_series_is_low_as_where_it_is_high(level):
    values, gaps = sales(300) * level, np.r_[20:25, 50, 250, 270:275]
    data = table(values)
    data.loc[gaps, "y"] = np.nan
    filled = impute(data, quantiles=[0.1, 0.9]).loc[gaps]
    np.testing.assert_allclose(filled["y"], values[gaps], rtol=0.5)
    assert ((filled["y_0.1"] < filled["y"]) & (filled["y_0.9"] < 2 * filled["y"])).all()


def test_a_running_total_never_falls_where_it_is_filled():
    random = np.random.default_rng(0)
    total, gaps = np.cumsum(random.poisson(20, 400) * (random.random(400) < 0.7)), np.r_[9:400:13, 200:212]
    data = table(total * 1.0, other=sales(400))
    data.loc[gaps, ["y", "other"]] = np.nan
    filled = impute(data, quantiles=[0.1, 0.9])
    assert (filled[["y", "y_0.1", "y_0.9"]].diff()[1:] >= 0).all(axis=None)
    np.testing.assert_allclose(filled["y"], total, atol=60)
    np.testing.assert_allclose(filled["other"], sales(400), atol=12)


@pytest.mark.parametrize("error", [1e3, 1e7, -9999.0])
@pytest.mark.parametrize(("freq", "period", "steps"), [("QS", 4, 20), ("MS", 12, 36), ("D", 7, 280)])
def test_a_typing_error_counts_as_a_missing_value(freq, period, steps, error):
    def with_value(value):
        data = table(sales(steps, period), freq)
        data.loc[[5, steps - 3], "y"] = np.nan, value
        return data

    np.testing.assert_allclose(numbers(with_value(error), 8), numbers(with_value(np.nan), 8), rtol=0.01)
    filled = impute(with_value(error))["y"]
    assert filled[5] == pytest.approx(impute(with_value(np.nan))["y"][5], rel=0.01)
    assert filled[steps - 3] == error


@pytest.mark.parametrize(("every", "lift", "error"), [(6, 2, 1e6), (100, 20, np.nan)])
def test_an_offer_is_learnt_beside_a_typing_error_and_is_not_taken_for_one(every, lift, error):
    offer = np.isin(np.arange(310), np.r_[17:300:every, 305])
    data = table(sales(310, 1) * np.where(offer, lift, 1), offer=offer * 1.0)
    data.loc[201, "y"] = error
    found = numbers(data[:300], 10, covariates="offer", future=data[300:].drop(columns="y"))
    np.testing.assert_allclose(found[:, 0], data["y"][300:], rtol=0.2)


def planned(data, steps, **options):
    future = data[steps:][["date", "x"]]
    return numbers(data[:steps], len(future), covariates="x", future=future, **options)


def with_offers(response):
    offer = np.random.default_rng(0).random(330) < 0.15
    return table(sales(330) + np.convolve(offer, response)[:330], x=offer * 1.0)


@pytest.mark.parametrize("response", [[0, 0, 0, 80], [80, -40], 60 * 0.7 ** np.arange(20)])
def test_an_offer_that_acts_on_later_steps_is_followed(tmp_path, response):
    data = with_offers(response)
    found = planned(data, 300)
    np.testing.assert_allclose(found[:, 0], data["y"][300:], atol=12)
    np.testing.assert_allclose(planned(data[:311], 300), found[:11], rtol=0.01)
    assert abs(planned(data, 300, model=switched_off("delays", tmp_path))[:, 0] - data["y"][300:]).max() > 25


def test_an_offer_that_acts_at_once_gets_no_delay_from_a_target_beside_it(tmp_path):
    data = with_offers([80])
    plain = planned(data, 300, model=switched_off("delays", tmp_path))
    beside = planned(data.assign(late=with_offers([0, 80])["y"]), 300)
    np.testing.assert_allclose(beside[:30], plain, rtol=1e-4)


@pytest.mark.parametrize("error", [999, -999, 1e6])
def test_a_mistyped_price_does_not_hide_the_effect_of_the_others(error):
    data = with_offers([80])
    data["x"] = 9.99 - 2 * data["x"]
    data.loc[120, "x"] = error
    np.testing.assert_allclose(planned(data, 300)[:, 0], data["y"][300:], rtol=0.1)


def test_one_storm_teaches_what_the_next_will_do():
    rain = np.random.default_rng(0).exponential(1, 214)
    rain[[90, 204]] = 60
    data = table(sales(214) + 5 * rain, x=rain)
    np.testing.assert_allclose(planned(data, 200)[:, 0], data["y"][200:], rtol=0.1)


def test_a_new_level_or_a_peak_of_the_season_is_no_typing_error():
    risen = np.r_[sales(40, 1), 5000, 5100, 4900, 5000]
    assert numbers(table(risen, "MS"), 1)[0, 0] > 2000
    decembers = sales(26, 1) * np.where(np.arange(26) % 12 == 11, 10, 1)
    assert numbers(table(decembers, "MS"), 12)[9, 0] > 0.8 * decembers.max()
