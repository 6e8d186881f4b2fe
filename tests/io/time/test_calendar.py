"""Names of steps, closed times, and series of different steps."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.io.reading import read_table, read_times, times_of
from tsloom import UserError

RENAMED = {
    "Q-DEC": "QE",
    "Q-NOV": "QE-NOV",
    "A-DEC": "YE",
    "A-JUN": "YE-JUN",
    "AS-JUL": "YS-JUL",
    "Y": "YE",
    "M": "ME",
}
RENAMED |= {
    "BM": "BME",
    "BQ-DEC": "BQE",
    "BA": "BYE",
    "SM": "SME",
    "H": "h",
    "15T": "15min",
    "BH": "bh",
    "L": "ms",
}
CURRENT = ("W-MON", "2W-FRI", "SMS", "bh", "QS-FEB", "BMS", "BQS", "C", "WOM-2TUE", "1h30min", "2MS", "HYS")


@pytest.mark.parametrize(("name", "pandas_name"), [*RENAMED.items(), *zip(CURRENT, CURRENT, strict=True)])
def test_each_alias_of_pandas_names_its_calendar(name, pandas_name):
    times = pd.date_range("2001-01-01 09:00", periods=30, freq=pandas_name)
    table = pd.DataFrame({"t": times, "y": 1.5})
    assert list(tsloom.forecast(table[:24], 6, model="naive", frequency=name).t) == list(times[24:])


def test_a_holiday_is_a_gap_and_a_night_is_not():
    times = pd.date_range("2024-04-01 09:00", periods=8 * 25, freq="bh")
    schema, series = read_table(pd.DataFrame({"t": times[times.day != 17], "y": 1.5}))
    assert (schema.frequency, np.isnan(series.values).sum()) == ("bh", 8)


def test_each_series_goes_on_by_its_own_step():
    times = {step: pd.date_range("2022-01-03", periods=30, freq=step) for step in ("h", "W-MON", "B", "QE")}
    table = pd.concat(pd.DataFrame({"step": step, "t": own, "y": 1.5}) for step, own in times.items())
    past = table[table.index < 27]
    assert len(tsloom.forecast(past, 3, model="naive", id="step").merge(table[table.index >= 27])) == 12
    assert tsloom.inspect(past, id="step")["missing"] == 0


@pytest.mark.parametrize("words", [("CEST", "CET"), ("(summer time)", "(winter time)"), ("DST", "")])
def test_words_after_a_time_leave_a_change_of_clocks_without_a_gap(tmp_path, words):
    times = pd.date_range("2024-10-26 20:00", periods=12, freq="h", tz="Europe/Berlin")
    cells = [f"{time:%Y-%m-%d %H:%M} {words[not time.dst()]}" for time in times]
    assert times_of(*read_times(tmp_path, cells, timezone="Europe/Berlin")) == list(map(str, times))


def test_words_that_fit_several_zones_ask_for_one(tmp_path):
    with pytest.raises(UserError, match="`timezone`"):
        read_times(tmp_path, ["2024-01-01 10:00 IST", "2024-01-01 11:00 IST"])


@pytest.mark.parametrize(
    "form", ["{:%F %R} - {:%F %R}", "{:%F %R}-{:%R}", "[{:%F %T}, {:%F %T})", "{:%FT%R}/{:%FT%R}"]
)
def test_an_interval_goes_by_its_start(tmp_path, form):
    times = pd.date_range("2024-05-01 18:00", periods=11, freq="h")
    cells = list(map(form.format, times[:-1], times[1:]))
    assert times_of(*read_times(tmp_path, cells)) == list(map(str, times[:-1]))


@pytest.mark.parametrize("step", ["B", "10min", "MS"])
def test_a_step_found_from_a_sample_of_the_distances_is_checked_against_every_row(monkeypatch, step):
    monkeypatch.setattr("tsloom.io.time.spacing._MOST_PAIRS", 40)
    table = pd.DataFrame({"t": pd.date_range("2001-01-01", periods=300, freq=step), "y": 1.5}).drop([7, 250])
    schema, series = read_table(table)
    assert (schema.frequency, np.flatnonzero(np.isnan(series.values)).tolist()) == (step, [7, 250])


def test_rows_off_the_step_that_the_sample_lacks_are_refused(monkeypatch):
    monkeypatch.setattr("tsloom.io.time.spacing._MOST_PAIRS", 40)
    times = pd.bdate_range("2001-01-01", periods=300)
    with pytest.raises(UserError, match="uneven"):
        read_table(pd.DataFrame({"t": times[:280].append(times[280:] + pd.Timedelta(days=1)), "y": 1.5}))
