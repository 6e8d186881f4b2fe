"""Events and readings, summed by period."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.io.reading import NAN, read_table


def purchases(days, hours=(8.3, 12.1, 19.6), **columns):
    at = [
        pd.Timestamp("2024-04-01") + pd.Timedelta(days=day, hours=hour + day / 97)
        for day in days
        for hour in hours
    ]
    return pd.DataFrame({"at": at, "paid": 2.0, **columns})


def totals(table, step="D", **options):
    return read_table(table, resample=step, duplicates="sum", **options)


def test_a_day_without_events_is_zero_and_each_series_runs_to_the_last_day():
    table = pd.concat([purchases([0, 1, 3, 4], shop="a"), purchases([1, 2], shop="b")])
    assert totals(table, id="shop")[1].values[:, 0].tolist() == [6, 6, 0, 6, 6, 6, 6, 0, 0]
    np.testing.assert_array_equal(totals(table[:12], absent="missing")[1].values[:, 0], [6, 6, NAN, 6, 6])


def test_absent_rows_of_a_daily_table_are_zero_on_request_but_a_price_is_not():
    table = pd.DataFrame(
        {"day": pd.to_datetime(["2024-04-01", "2024-04-03", "2024-04-08"]), "sold": 1.0, "price": 9.5}
    )
    values = read_table(table, absent="zero", covariates="price")[1].values
    assert values[:, 0].tolist() == [1, 0, 1, 0, 0, 0, 0, 1]
    assert np.isnan(values[:, 1]).sum() == 5


def test_a_day_on_which_a_meter_was_silent_is_unknown():
    hours = pd.DataFrame({"at": pd.date_range("2024-04-01", periods=24 * 9, freq="h"), "used": 1.0})
    assert np.flatnonzero(np.isnan(totals(hours[hours["at"].dt.day != 4])[1].values)).tolist() == [3]


@pytest.mark.parametrize(("step", "blank"), [("W", "2024-07-08"), ("MS", "2024-07-01"), ("ME", "2024-07-31")])
@pytest.mark.parametrize("hours", [(8.3, 12.1, 19.6), None])
def test_a_period_that_has_only_begun_is_forecast_and_not_summed(step, blank, hours):
    daily = pd.DataFrame({"at": pd.date_range("2024-04-01", periods=100), "paid": 6.0})
    table = purchases(range(100), hours) if hours else daily
    schema, series = totals(table, step)
    assert np.isnan(series.values[:, 0]).tolist() == [False] * (len(series.values) - 1) + [True]
    assert any("incomplete" in note and blank in note for note in schema.notes)
    rows = tsloom.forecast(table, 1, model="naive", resample=step, duplicates="sum")
    assert (rows["at"][0], rows.forecast[0]) == (pd.Timestamp(blank), pytest.approx(series.values[-2, 0]))
