"""`base-1` repeats the days of the year on which daily data has stood out."""

import numpy as np
import pandas as pd
import pytest

from tests.models.units.anchored.test_steps import numbers, switched_off

pytestmark = pytest.mark.slow

WEEK = np.array([0.9, 0.85, 0.9, 1, 1.2, 1.4, 0.95])
YEARS = range(2019, 2027)
DAYS = {
    "Christmas": [f"{year}-12-25" for year in YEARS],
    "a national day": [f"{year}-07-14" for year in YEARS],
    "Easter Monday": [
        pd.Timestamp(year, 1, 1) + pd.offsets.Easter() + pd.Timedelta(days=1) for year in YEARS
    ],
    "the last Monday of May": pd.date_range("2019", "2027", freq="LWOM-MON")[4::12],
    "the first Monday of September": pd.date_range("2019", "2027", freq="WOM-1MON")[8::12],
    "Black Friday": pd.date_range("2019", "2027", freq="WOM-4THU")[10::12] + pd.Timedelta(days=1),
}


def shop(start, end, factors, freq="D", week=WEEK, seed=0):
    """Its `mean` is what a forecast should be."""
    dates = pd.date_range(start, end, freq=freq)
    mean = 200 * week[dates.day_of_week]
    for days, factor in factors:
        mean[dates.isin(pd.to_datetime(list(days)))] *= factor
    noise = np.random.default_rng(seed).normal(1, 0.04, len(dates))
    return pd.DataFrame({"date": dates, "y": mean * noise, "mean": mean})


def ahead(data, horizon, **options):
    """The forecast with its band, and the truth."""
    return numbers(data[["date", "y"]][:-horizon], horizon, **options), data["mean"][-horizon:].to_numpy()


@pytest.mark.parametrize("factor", [0, 0.5, 3])
@pytest.mark.parametrize("name", DAYS)
def test_a_holiday_is_forecast_on_its_day_in_a_leap_year(name, factor):
    found, truth = ahead(shop("2020-01-01", "2024-12-31", [(DAYS[name], factor)]), 366)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15, atol=1)


def test_the_yearly_season_alone_misses_them(tmp_path):
    data = shop("2020-01-01", "2024-12-31", [(DAYS["Christmas"], 0)])
    found, _ = ahead(data, 14, model=switched_off("holidays", tmp_path))
    assert found[-7, 0] > 100


@pytest.mark.parametrize(("freq", "zone"), [("D", None), ("D", "Asia/Tokyo"), ("B", None)])
def test_they_depend_on_neither_the_horizon_nor_the_units(freq, zone):
    data = shop("2022-01-01", "2025-01-20", [(DAYS["Christmas"], 0.1), (DAYS["Black Friday"], 2)], freq)
    data["date"] = data["date"].dt.tz_localize(zone)
    found, truth = ahead(data, 70)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15)
    past = data[["date", "y"]][:-70]
    np.testing.assert_allclose(numbers(past, 45), found[:45], rtol=1e-4)
    np.testing.assert_allclose(numbers(past.assign(y=past["y"] * 1e9), 70), found * 1e9, rtol=1e-3)
    # Below zero a holiday is an amount, where it was a share.
    np.testing.assert_allclose(numbers(past.assign(y=past["y"] - 500), 70)[:, 0] + 500, truth, atol=90)


def test_one_year_is_enough_for_a_familiar_holiday_but_not_for_any_day():
    once = [(["2023-12-12"], 0), (DAYS["Christmas"], 0)]
    found, truth = ahead(shop("2023-06-01", "2024-12-31", once), 31)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15, atol=1)


def test_a_week_of_closing_is_forecast_whole():
    closed = [day for year in YEARS for day in pd.date_range(f"{year}-12-24", periods=9)]
    found, truth = ahead(shop("2021-03-01", "2025-01-20", [(closed, 0)]), 45)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15, atol=1)


@pytest.mark.parametrize("year", [2022, 2023], ids=["on a Sunday", "after two weekends"])
def test_a_holiday_is_like_a_weekend_in_an_office(year):
    data = shop("2018-06-01", f"{year}-12-31", [], week=np.array([1, 1, 1, 1, 1, 0.3, 0.3]))
    christmas = (data["date"].dt.month == 12) & (data["date"].dt.day == 25)
    data.loc[christmas, ["y", "mean"]] = 60
    found, truth = ahead(data, 21)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15)


def test_a_holiday_just_past_is_no_fall():
    found, truth = ahead(shop("2021-01-01", "2025-01-08", [(DAYS["Christmas"], 0)]), 14)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.08)


def test_peaks_that_come_by_chance_or_every_four_weeks_are_no_holidays():
    dates, random = pd.date_range("2021-01-01", "2024-12-31"), np.random.default_rng(0)
    shops = [
        shop(dates[0], dates[-1], [(dates[random.random(len(dates)) < 0.02], 3)], seed=n) for n in range(30)
    ]
    past = pd.concat(one[["date", "y"]][:-366].assign(unique_id=n) for n, one in enumerate(shops))
    # The test on ranks lets luck through in at most a quarter of such series.
    assert (numbers(past, 366)[:, 0] > 400).sum() <= len(shops) / 4
    found, truth = ahead(shop(dates[0], dates[-1], [(dates[::28], 3)]), 366)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15)


def test_a_series_without_them_is_forecast_alike_beside_one_with_them(tmp_path):
    plain = shop("2022-01-01", "2024-12-10", [])[["date", "y"]]
    closing = shop("2022-01-01", "2024-12-10", [(DAYS["Christmas"], 0)], seed=1)["y"]
    alone = numbers(plain, 30, model=switched_off("holidays", tmp_path))
    np.testing.assert_allclose(numbers(plain.assign(closing=closing), 30)[:30], alone, rtol=1e-4)


@pytest.mark.parametrize("label", ["W-SUN", "W-MON", "W-FRI"])
@pytest.mark.parametrize("year", range(2022, 2027))
def test_weeks_keep_their_holidays_through_years_of_53(label, year):
    days = [f"{year}-12-24" for year in range(2015, 2027)]
    easters = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2015, 2027)]
    daily = shop("2015-01-01", f"{year + 1}-01-31", [(days, 10), (easters, 6)]).set_index("date")
    side = "left" if label == "W-MON" else "right"
    data = daily.resample(label, closed=side, label=side).sum()[1:-1].reset_index()
    found, truth = ahead(data, 52)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.25)


def test_one_years_crash_is_only_half_expected_again(tmp_path):
    crash = pd.date_range("2020-03-15", "2020-05-31")
    data = shop("2020-02-15", "2021-04-10", [(crash, 0.3)])
    (found, truth), (sure, _) = ahead(data, 40), ahead(data, 40, model=switched_off("single_year", tmp_path))
    assert np.abs(found[:, 0] - truth).mean() < 0.6 * np.abs(sure[:, 0] - truth).mean()
    assert (truth < found[:, 2]).mean() > 0.8
    np.testing.assert_allclose(numbers(data[["date", "y"]][:-40], 9), found[:9], rtol=1e-4)


@pytest.mark.parametrize(("freq", "start"), [("D", "2023-10-01"), ("B", "2021-01-01")])
def test_a_typing_error_on_a_familiar_day_does_not_return(freq, start):
    data = shop(start, "2025-01-10", [], freq)
    data.loc[data["date"] == "2023-12-26", "y"] = 1e5
    found, truth = ahead(data, 20)
    np.testing.assert_allclose(found[:, 0], truth, rtol=0.15)
