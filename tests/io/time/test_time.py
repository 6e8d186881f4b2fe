import numpy as np
import pandas as pd
import pytest

from tests.io.reading import NAN, read_table, read_text, read_times, times_of
from tsloom import UserError
from tsloom.inference.future import extended

DAYS = pd.date_range("2024-01-30", periods=4)
HOURS = pd.date_range("2024-01-31 11:00", periods=15, freq="h")
MONTHS = pd.date_range("2023-11-01", periods=4, freq="MS")


@pytest.mark.parametrize(
    ("times", "form"),
    [
        *((DAYS, form) for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%Y%m%d", "%d-%b-%y", "%d%b%Y")),
        *((DAYS, form) for form in ("%A, %B %d, %Y", "%Y年%m月%d日", "%Y.%m.%d")),
        *((HOURS, form) for form in ("%m/%d/%Y %I:%M %p", "%Y/%m/%d %H:%M", "%Y%m%d%H", "%Y%m%dT%H%M%S")),
        *((HOURS, form) for form in ("%a %b %d %H:%M:%S %Y", "%d.%m.%Y, %H:%M:%S,000", "%Y-%m-%d %H")),
        *((MONTHS, form) for form in ("%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m", "%Y%m", "%d/%m/%Y")),
        (pd.date_range("2020-12-21", periods=4, freq="7D"), "%G-W%V"),
        (pd.date_range("1998", periods=4, freq="YS"), "%Y"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_written_dates(tmp_path, times, form):
    np.testing.assert_array_equal(read_times(tmp_path, times.strftime(form))[1].times, times)


@pytest.mark.parametrize(
    ("cells", "first", "frequency"),
    [
        (["2023Q4", "2024-Q1", "Q2 2024"], "2023-10-01", "QS-JAN"),
        (["1. März 2024", "2. März 2024", "3. März 2024"], "2024-03-01", "D"),
        (["01.02.2024", "02.02.2024", "03.02.2024"], "2024-02-01", "D"),
        (["24-01-30", "24-01-31", "24-02-01"], "2024-01-30", "D"),
        (["2024-01-01 23:00", "2024-01-01 24:00", "2024-01-02 01:00"], "2024-01-01 23:00", "h"),
        ([1704067200, 1704067260], "2024-01-01", "min"),
        ([1704067200000, 1704067200100], "2024-01-01", "100ms"),
        ([1704067200 * 10**9, 1704067201 * 10**9], "2024-01-01", "s"),
        ([45292, 45292.04167, 45292.08333], "2024-01-01", "h"),
    ],
)
def test_other_notations(tmp_path, cells, first, frequency):
    schema, series = read_times(tmp_path, cells)
    assert (series.times[0], schema.frequency, len(series.times)) == (
        pd.Timestamp(first),
        frequency,
        len(cells),
    )


def test_the_whole_column_decides_between_day_and_month(tmp_path):
    times = pd.date_range("2024-03-01", "2024-03-13", freq="20s")
    assert read_times(tmp_path, times.strftime("%m/%d/%Y %H:%M:%S"))[1].times[-1] == times[-1]


def test_an_undecided_order_asks_for_the_option(tmp_path):
    cells = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(UserError, match=r"day first or month first. Set `date_order`"):
        read_times(tmp_path, cells)
    assert [read_times(tmp_path, cells, date_order=order)[0].frequency for order in ("dmy", "mdy")] == [
        "MS",
        "D",
    ]


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("Date;Time", "%d/%m/%Y;%H:%M", {}),
        ("date;hour", "%Y-%m-%d;%H", {}),
        ("date;time", "%Y%m%d;%H%M", {}),
        ("Year;Month;Day;Hour", "%Y;%m;%d;%H", {}),
        ("year;month;day;hour;minute", "%Y;%b;%d;%H;%M", {}),
        ("year;doy;hour", "%Y;%j;%H", {}),
        ("b;a", "%I:%M %p;%Y-%m-%d", {"time": "a,b"}),
        ("p;q;r;s", "%Y;%m;%d;%H", {"time": "p,q,r,s"}),
    ],
)
def test_time_spread_over_columns(tmp_path, header, form, options):
    schema, series = read_times(tmp_path, HOURS.strftime(form), header, **options)
    assert schema.variables == ("y",)
    np.testing.assert_array_equal(series.times, HOURS)


def test_plain_numbers_order_the_rows_but_are_no_dates(tmp_path):
    schema, series = read_times(tmp_path, [0.4, 0.3, 0.1, 0], "time")
    assert (schema.variables, schema.frequency, series.times) == (("y",), None, None)
    np.testing.assert_array_equal(series.values[:, 0], [3.5, 2.5, NAN, 1.5, 0.5])


@pytest.mark.parametrize(
    ("frequency", "zone"),
    [
        *((name, None) for name in ("250ms", "15min", "D", "B", "W-SUN", "2W-TUE", "MS", "ME", "2MS", "BME")),
        *((name, None) for name in ("BMS", "QS-JAN", "QE-DEC", "QS-FEB", "YS-JUL", "YE-DEC")),
        *((name, "America/New_York") for name in ("h", "D", "B", "24h", "MS")),
    ],
)
def test_each_step_is_found_gaps_are_masked_and_the_future_continues(frequency, zone):
    times = pd.date_range(
        "2024-03-09 12:00", periods=400 if frequency[0] != "Y" else 40, freq=frequency, tz=zone
    )
    table = pd.DataFrame({"t": times, "y": 0.5})[:14].drop([3, 4])
    if frequency == "24h":
        table = table.drop(5)
    schema, series = read_table(table)
    assert (schema.frequency, schema.timezone) == (frequency, zone)
    assert np.flatnonzero(np.isnan(series.values)).tolist() == sorted(set(range(14)) - set(table.index))
    longer = extended(schema, series, np.array([len(times)]))
    assert times_of(schema, longer) == list(map(str, times))


def test_a_declared_frequency_sets_the_grid(tmp_path):
    cells = ["2024-01-01", "2024-01-03", "2024-01-08"]
    assert len(read_times(tmp_path, cells, frequency="B")[1].times) == 6
    with pytest.raises(UserError, match="not whole steps of W"):
        read_times(tmp_path, cells, frequency="W")


def test_months_keep_their_day(tmp_path):
    schema, series = read_times(tmp_path, ["2024-01-15", "2024-02-15", "2024-04-15"])
    longer = extended(schema, series, series.lengths + 1)
    assert [time[5:10] for time in times_of(schema, longer)] == ["01-15", "02-15", "03-15", "04-15", "05-15"]


@pytest.mark.parametrize("start", ["2024-03-30 22:00", "2024-10-26 22:00"])
@pytest.mark.parametrize("direction", [1, -1])
def test_daylight_saving_changes_leave_no_gap_and_no_repeat(tmp_path, start, direction):
    times = pd.date_range(start, periods=20, freq="30min", tz="Europe/Berlin")
    for cells, options in ((times.astype(str), {}), (times.tz_localize(None), {"timezone": "Europe/Berlin"})):
        schema, series = read_times(tmp_path, cells[::direction], **options)
        assert times_of(schema, series) == list(map(str, times))
        np.testing.assert_array_equal(series.values[::direction, 0], np.arange(20) + 0.5)


def test_a_fixed_offset_is_kept(tmp_path):
    found = read_times(tmp_path, ["2024-01-01T00:00+05:30", "2024-01-02T00:00+05:30"])
    assert times_of(*found) == ["2024-01-01 00:00:00+05:30", "2024-01-02 00:00:00+05:30"]


@pytest.mark.parametrize(("rule", "value"), [(None, 3), ("first", 2), ("last", 4), ("sum", 6)])
def test_rows_of_one_time_merge_by_the_rule(rule, value):
    table = pd.DataFrame({"t": HOURS[[0, 1, 1, 1, *range(2, 12)]], "y": [0, 2, 4, NAN, *[9] * 10]})
    schema, series = read_table(table, duplicates=rule)
    assert series.values[:3, 0].tolist() == [0, value, 9]
    assert f"merged as their {rule or 'mean'}" in schema.notes[0]


def test_uneven_rows_ask_for_a_step_or_stay_as_they_are(tmp_path):
    cells = [f"2024-01-01 {clock}" for clock in ("00:07", "00:51", "01:33", "03:20", "03:02")]
    with pytest.raises(UserError, match=r"uneven.*`resample`, such as h.*`keep_rows`"):
        read_times(tmp_path, cells)
    np.testing.assert_array_equal(read_times(tmp_path, cells, resample="h")[1].values[:, 0], [1, 2.5, NAN, 4])
    schema, series = read_times(tmp_path, cells, keep_rows=True)
    assert times_of(schema, series) == [f"{cell}:00" for cell in cells]


def test_resampling_follows_a_logger_that_is_a_little_early_or_late(tmp_path):
    cells = [f"2024-01-01 {clock}" for clock in ("00:00:01", "00:59:59", "02:00:02", "02:59:58")]
    assert read_times(tmp_path, cells, resample="h")[1].values[:, 0].tolist() == [0.5, 1.5, 2.5, 3.5]


@pytest.mark.parametrize("step", ["D", "MS", "QE", "YS"])
def test_resampling_to_the_calendar_equals_pandas(step):
    times = pd.date_range("2023-02-10", periods=2000, freq="7h", tz="Europe/London")
    table = pd.Series(np.sqrt(np.arange(2000)), times, name="y")
    schema, series = read_table(table, resample=step)
    expected = table.resample(step).mean()
    assert times_of(schema, series) == list(map(str, expected.index))
    np.testing.assert_allclose(series.values[:, 0], expected)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([*HOURS, "2024-01-31 12:30"], {}, "uneven"),
        ([*HOURS, "1970-01-01"], {}, "longest is from 1970-01-01"),
        ([*HOURS, "9999-12-31"], {"resample": "s"}, "the limit is"),
        ([*HOURS, "2024-02-01 02:00Z"], {}, "only some give their offset"),
        (["2024-03-31 01:30", "2024-03-31 02:30"], {"timezone": "Europe/Berlin"}, "line 3.*does not exist"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}, "line 4"),
        (["soon", "later"], {}, "line 2: 'soon' in column 'date' is not a time"),
        (HOURS, {"time": "dat"}, "Did you mean 'date'"),
        (HOURS, {"resample": "often"}, "`resample`: 'often' is not a step"),
        (HOURS, {"timezone": "../x"}, "not a time zone"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(tmp_path, cells, options, message):
    with pytest.raises(UserError, match=message):
        read_times(tmp_path, cells, **options)


def test_calendar_features_beside_a_full_timestamp_stay_variables(tmp_path):
    rows = [f"{time},{time.hour},{time.year},1.5" for time in HOURS]
    assert read_text(tmp_path, "|".join(["date,hour,year,y", *rows]))[0].variables == ("hour", "year", "y")
