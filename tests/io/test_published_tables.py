"""Made-up tables, in the forms that statistics offices, banks, weather services and monitors publish."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.io.reading import read, read_table, read_text, read_times, times_of
from tsloom import UserError

MONTHS = pd.date_range("2018-01-01", periods=48, freq="MS")
DAYS = pd.date_range("2024-01-10", periods=48)
VALUES = np.random.default_rng(0).normal(100, 9, 48).round(1)
NAMES = list(MONTHS[:12].strftime("%b"))


def rows(form, times=MONTHS):
    return [form.format(t=t, v=v, q=t.quarter) for t, v in zip(times, VALUES, strict=False)]


def read_lines(folder, *parts, **options):
    lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    return read_text(folder, "\n".join([*lines, ""]).encode(), **options)


def assert_holds(found, times=MONTHS, variables=None, note=""):
    """The last series is VALUES at `times`."""
    schema, series = found
    np.testing.assert_array_equal(series.times[-series.lengths[-1] :], times)
    np.testing.assert_array_equal(series.values[-series.lengths[-1] :, 0], VALUES[: len(times)])
    assert len(schema.variables) == 1 if variables is None else schema.variables == variables
    assert note in " ".join(schema.notes)


@pytest.mark.parametrize(
    ("step", "moves"),
    [
        ("W-FRI", {9: "-1D"}),
        ("W-MON", {0: "1D", 20: "1D", 21: "2D", 47: "1D"}),
        ("W-THU", dict.fromkeys(range(3, 48, 5), "-1D")),
        ("2W-WED", {7: "1D"}),
        ("BME", {5: "-1D", 30: "-3D"}),
        ("MS", {0: "1D", 4: "2D", 12: "3D"}),
        ("QE", {3: "-2D", 47: "-1D"}),
        ("YE", {3: "-2D", 11: "-1D"}),
        ("D", {3: "4min", 8: "-30s"}),
        ("h", {3: "2s", 8: "-1s", 9: "-40s"}),
        ("15s", {at: f"{at % 7 - 3}ms" for at in range(48)}),
        ("7min", {3: "1s", 20: "-2s"}),
    ],
)
@pytest.mark.parametrize("series", [1, 3])
def test_rows_that_are_a_little_off_their_step_are_moved_onto_it(step, moves, series):
    times = pd.date_range("1980-01-01", periods=48, freq=step)
    moved = [time + pd.Timedelta(moves.get(at, 0)) for at, time in enumerate(times)]
    table = pd.concat(
        pd.DataFrame({"shop": f"s{shop}", "t": times if shop == 1 else moved, "y": VALUES})
        for shop in range(series)
    )
    assert_holds(read_table(table), times, note="moved onto it")


@pytest.mark.parametrize("days", [(1, 28), (10, 20), (25, 28)])
def test_one_row_a_month_on_any_day_is_monthly_and_keeps_its_gaps(days):
    times = MONTHS + pd.to_timedelta(np.random.default_rng(1).integers(days[0] - 1, days[1], 48), "D")
    _, series = read_table(pd.DataFrame({"t": times, "y": VALUES}).drop(20))
    np.testing.assert_array_equal(series.times.astype("datetime64[M]"), MONTHS)
    assert np.flatnonzero(np.isnan(series.values)).tolist() == [20]


@pytest.mark.parametrize("step", ["10s", "min", "5min", "h"])
def test_polling_keeps_its_phase_and_its_gaps(step):
    times = pd.date_range("2024-03-30 22:00:04", periods=200, freq=step, tz="Europe/Berlin")
    polled = times + pd.to_timedelta(np.random.default_rng(0).integers(-1, 2, 200), "s")
    schema, series = read_table(pd.DataFrame({"t": polled, "y": 1.5}).drop(range(50, 57)))
    assert (schema.frequency, len(series.values), np.isnan(series.values).sum()) == (step, 200, 7)


def test_a_poller_that_falls_behind_keeps_every_reading():
    times = pd.Timestamp("2024") + pd.to_timedelta(
        np.random.default_rng(0).integers(60, 62, 500).cumsum(), "s"
    )
    schema, series = read_table(pd.DataFrame({"t": times, "y": 1.5}))
    assert (schema.frequency, np.isfinite(series.values).sum()) == ("min", 500)


def test_events_and_two_days_a_week_are_not_moved():
    events = pd.Timestamp("2024") + pd.to_timedelta(
        np.random.default_rng(0).exponential(60, 99).cumsum(), "s"
    )
    with pytest.raises(UserError, match="uneven"):
        read_table(pd.DataFrame({"t": events, "y": 1.5}))
    twice = pd.bdate_range("2024", periods=48, freq="C", weekmask="Thu Fri")
    assert_holds(read_table(pd.DataFrame({"t": twice, "y": VALUES})), twice)


YEARS, QUARTERS = MONTHS[::12], MONTHS[::3]


@pytest.mark.parametrize(
    "parts",
    [
        (",y", rows("{t:%Y%m},{v}"), "", "Annual factors", ",y", rows("{t:%Y},9", YEARS)),
        ("date,y", rows("{t:%F},{v}"), "", "By quarter", "date,y", rows("{t:%F},9", QUARTERS)),
        ("date,y", rows("{t:%Y-%m},{v}"), rows("Year {t:%Y},9", YEARS)),
        ("Month,y", rows("{t:%F},{v}"), "", "Year,Total", rows("{t:%Y},9", YEARS)),
        ("Title,y", rows("{t:%Y},9", YEARS), rows("{t:%Y} Q{q},8", QUARTERS), rows("{t:%Y %b},{v}")),
        (
            "period,y",
            sorted(rows("{t:%Y-%m},{v}") + rows("{t:%Y},9", YEARS) + rows("{t:%Y}-Q{q},8", QUARTERS)),
        ),
        ("YYYYMM,y", sorted(rows("{t:%Y%m},{v}") + rows("{t:%Y}13,9", YEARS))),
        ("year,period,y", sorted(rows("{t:%Y},M{t:%m},{v}") + rows("{t:%Y},M13,9", YEARS))),
        ("Year,Month,y", sorted(rows("{t:%Y,%m},{v}") + rows("{t:%Y},,9", YEARS))),
        ("Year,Month,y", rows("{t:%Y,%B},{v}"), rows("{t:%Y},Annual,9", YEARS)),
        ("when,y", rows("{t:%b %Y},{v}"), rows("Q{q} {t:%Y},8", QUARTERS), rows("{t:%Y} total,9", YEARS)),
        (
            "area,period,y",
            *(
                rows(area + form, times)
                for area in "AB"
                for form, times in [(",{t:%Y},9", YEARS), (",{t:%YM%m},{v}", MONTHS)]
            ),
        ),
    ],
)
@pytest.mark.parametrize("options", [{}, {"duplicates": "mean"}])
def test_rows_for_longer_periods_are_no_further_months(tmp_path, parts, options):
    assert_holds(read_lines(tmp_path, *parts, **options), note="Rows for other periods")


def test_frequency_chooses_among_the_periods_and_a_yearly_series_stays(tmp_path):
    stacked = ("period,y", rows("{t:%Y-%m},7"), rows("{t:%Y}Q{q},{v}", QUARTERS))
    assert_holds(read_lines(tmp_path, *stacked, frequency="QS"), QUARTERS)
    _, series = read_lines(tmp_path, "id,period,y", rows("a,{t:%Y-%m},7"), rows("b,{t:%Y},{v}", YEARS))
    assert series.lengths.tolist() == [48, 4]


@pytest.mark.parametrize(
    ("first", "last"), [(1953, 2023), (1925, 1995), (1931, 1960), (1999, 2045), (1962, 1967)]
)
@pytest.mark.parametrize(("form", "direction"), [("%b-%y", 1), ("%d/%m/%y", -1), ("%d-%b-%y", 1)])
def test_two_digit_years_make_one_record(tmp_path, first, last, form, direction):
    times = pd.date_range(f"{first}-04", f"{last}-04-30", freq="ME" if "%d" in form else "MS")
    np.testing.assert_array_equal(read_times(tmp_path, times.strftime(form)[::direction])[1].times, times)


@pytest.mark.parametrize(
    "comments",
    [
        ["# Monthly means, coastal site"],
        ["# coastal gas monthly"],
        ["# Date of issue"],
        ["% Coastal gas record", "%"],
        ["Rainfall at the coast"],
        ["Station: North Pier"],
        ["# Monthly gas means"] * 300,
    ],
)
def test_a_comment_does_not_name_the_columns(tmp_path, comments):
    assert_holds(read_lines(tmp_path, comments, rows(" {t:%Y} {t.month:3} {v:7}")), variables=("2",))


@pytest.mark.parametrize(
    ("head", "form", "name"),
    [
        (["# Coastal gas record", "# year month gas"], "{t:%Y} {t.month} {v}", "gas"),
        (["# Monthly means, coastal site"], "{t:%F},{v}", "1"),
        (["# Monthly means, coastal site", "when,gas"], "{t:%F},{v}", "gas"),
        (["# date,gas"], "{t:%F},{v}", "gas"),
        (["North Pier", "Height 25m above the sea", "yyyy mm rain", "mm"], "{t:%Y} {t.month} {v}", "rain"),
        (
            ["Title,Bread", "CDID,AB12", "PreUnit,", "Release date,14-02-2024", "Next,13 March 2024"],
            "{t:%Y %b},{v}",
            "Bread",
        ),
        (
            [",Bread", "Unit,Index", "Series Start,Jan-2018", "No. Obs,48", "Series ID,A23"],
            "{t:%b-%Y},{v}",
            "Bread",
        ),
        (["Series,Bread", "Footnote,", "Issued,2024-02-14", "Decimals,1"], "{t:%F},{v}", "Bread"),
        (
            ["F1 RATES", "Title,Cash", "Units,Per cent", "", "Source,Bank", "Series ID,FIR"],
            "{t:%d-%b-%Y},{v}",
            "Cash",
        ),
        (["Title,Report", "Year,2024", "Month,Bread"], "{t:%F},{v}", "Bread"),
        *(
            (["Prices;;", ";;Index", f";;{unit}"], "{t:%Y;%B};{v}", "Index")
            for unit in ("2015=100", "1000", "in 1 000 t")
        ),
        *(
            (["Month,Index", f",{unit}"], "{t:%Y-%m},{v}", "Index")
            for unit in ("(2015 = 100)", "'000", "Jan 2010=100")
        ),
        (["Month,Index", "Base,2015=100"], "{t:%Y-%m},{v}", "Index"),
    ],
)
def test_the_names_are_found_among_comments_codes_release_dates_and_units(tmp_path, head, form, name):
    assert_holds(read_lines(tmp_path, head, rows(form)), variables=(name,))


@pytest.mark.parametrize(
    "footer",
    [
        ["__________", "© Statistics office, 2024", "As of: 14.02.2024 / 10:00"],
        ["==========,=====", "Last update:,14 February 2024"],
        ["", "Source: Office, Prices unit, 2024", *["1) These figures may be revised."] * 60],
        ["Maximum,130.5", "Special value,:", "p,provisional"],
    ],
)
def test_a_footer_is_skipped(tmp_path, footer):
    assert_holds(read_lines(tmp_path, "Month,y", rows("{t:%Y-%m},{v}"), footer), note="no data")


def test_a_rule_under_a_table_without_times_is_no_step(tmp_path):
    assert len(read_lines(tmp_path, "a,b", rows("{v},{v}"), "______,______")[1].values) == 48


@pytest.mark.parametrize(
    ("head", "form", "remark"),
    [
        ("year month rain", "{t:%Y} {t.month} {v}", "  Provisional"),
        ("year month rain", "{t:%Y} {t.month} {v}", "#  Not yet checked"),
        ("date,rain", "{t:%F},{v}", ",estimated"),
        ("date;rain", "{t:%F};{v}", " (provisional)"),
    ],
)
def test_a_remark_after_the_last_rows_is_left_out(tmp_path, head, form, remark):
    body = [row + remark * (at > 43) for at, row in enumerate(rows(form))]
    assert_holds(read_lines(tmp_path, head, body, "Site closed for repairs and moved"), note="left out: 4")


@pytest.mark.parametrize("mark", ["***", "*****", "x", "/", "(D)", "[x]", "n.d.", "ND", "…", "----", "M"])
@pytest.mark.parametrize("count", [1, 40])
def test_a_mark_in_place_of_a_number_is_missing(tmp_path, mark, count):
    schema, series = read_lines(
        tmp_path, "date,y", rows("{t:%F}," + mark)[:count], rows("{t:%F},{v}")[count:]
    )
    np.testing.assert_array_equal(series.values[:, 0], np.where(np.arange(48) < count, np.nan, VALUES))
    assert f"read as missing: {count}." in " ".join(schema.notes)


@pytest.mark.parametrize(
    ("head", "form", "times"),
    [
        ("DateKey,y", "{t:%Y%m%d},{v}", DAYS),
        ("y,a,b,MESS_DATUM", "{v},p,q,{t:%Y%m%d%H}", pd.date_range("2024", periods=48, freq="h")),
        ("OrderKey,ShipKey,y", "{t:%Y%m%d},2025{t:%m%d},{v}", DAYS),
        ("y,a,b,Periode", "{v},p,q,{t:%Y%m}", MONTHS),
        ("Season,y", "{t:%Y},{v}", pd.date_range("1960", periods=48, freq="YS")),
        ("clock,y", "{t:%s},{v}", DAYS),
        ("YR,MN,DA,y", "{t:%Y,%m,%d},{v}", pd.date_range("2023-12-10", periods=48)),
        ("YY,MM,y", "{t:%y,%m},{v}", pd.date_range("1958", periods=48, freq="MS")),
        ("STATIONS_ID,date,y", "433,{t:%F},{v}", DAYS),
        ("USAF,date,y", "037720,{t:%F},{v}", DAYS),
        ("date,y,Gauge No.,Latitude", "{t:%F},{v},8812,51.5", DAYS),
    ],
)
def test_times_and_station_numbers_under_unusual_names_are_no_variables(tmp_path, head, form, times):
    body = [
        form.replace("{t:%s}", str(t.value // 10**9)).format(t=t, v=v)
        for t, v in zip(times, VALUES, strict=True)
    ]
    assert_holds(read_lines(tmp_path, head, body), times, ("y",))


def test_large_counts_constant_prices_and_durations_stay_variables():
    table = pd.DataFrame(
        {"people": 20_240_101 + np.arange(48) * 37, "price": 5, "wait": pd.to_timedelta(VALUES, "s")}
    )
    assert read_table(table)[0].variables == ("people", "price", "wait")


@pytest.mark.parametrize("kind", ["index", "column", "csv", "parquet"])
def test_elapsed_time_is_the_time_and_goes_on(tmp_path, kind):
    elapsed = pd.to_timedelta(np.arange(50) * 90, "min")
    table = pd.DataFrame({"since": elapsed[:48], "y": VALUES}).drop(20)
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_parquet(tmp_path / "a.parquet")
    data = {"index": table.set_index("since"), "column": table}.get(kind, str(tmp_path / f"a.{kind}"))
    assert list(tsloom.forecast(data, 2, model="naive")["since"]) == list(elapsed[48:])


def pivot(labels, sides, tail=""):
    cells = VALUES.reshape(-1, len(labels)).astype(str)
    return [",".join([str(side), *row]) + tail for side, row in zip(sides, cells, strict=True)]


@pytest.mark.parametrize(
    ("parts", "times"),
    [
        ((",".join(["Year", *NAMES]), pivot(NAMES, range(2018, 2022))), MONTHS),
        ((",".join(["Year", *NAMES, "J-D", "DJF"]), pivot(NAMES, range(2018, 2022), ",5.5,***")), MONTHS),
        ((",".join(["", *map(str, range(1, 13))]), pivot(NAMES, range(2018, 2022))), MONTHS),
        (
            (
                ",".join(["area,yr", *NAMES]),
                *(pivot(NAMES, [f"{area},{year}" for year in range(2018, 2022)]) for area in "AB"),
            ),
            MONTHS,
        ),
        (
            ("Year,Q1,Q2,Q3,Q4,Total", pivot(range(4), range(2000, 2012), ",7.5")),
            pd.date_range("2000", periods=48, freq="QS"),
        ),
        (
            (
                ",".join(["FY", *NAMES[3:], *NAMES[:3]]),
                pivot(NAMES, ["2018/19", "2019/20", "2020/21", "2021/22"]),
            ),
            MONTHS + pd.DateOffset(months=3),
        ),
        (
            (
                "Month,2018,2019,2020,2021",
                [",".join([name, *map(str, VALUES[at::12])]) for at, name in enumerate(NAMES)],
                "Total,1,2,3,4",
            ),
            MONTHS,
        ),
        *(
            (
                (",".join(["date", *labels]), pivot(labels, ["2024-01-01", "2024-01-02"])),
                pd.date_range("2024", periods=48, freq="h"),
            )
            for labels in ([f"{hour:02}:00" for hour in range(24)], [f"H{hour}" for hour in range(24)])
        ),
    ],
)
def test_a_pivot_table_is_one_series_through_time(tmp_path, parts, times):
    assert_holds(read_lines(tmp_path, *parts), times, note="set `layout` to down")


def test_a_pivot_table_ends_with_its_last_value_and_is_forecast_in_its_own_terms():
    table = pd.DataFrame(VALUES.reshape(4, 12), pd.Index(range(2018, 2022), name="Year"), NAMES)
    table.iloc[-1, -1] = np.nan
    found = tsloom.forecast(table, 2, model="naive")
    assert found[["Year", "month"]].to_numpy().tolist() == [[2021, "Dec"], [2022, "Jan"]]
    assert read_table(table, layout="down")[0].variables == tuple(NAMES)
    assert len(read_table(table, time="Year")[1].values) == 47


def test_days_across_the_months_of_a_year(tmp_path):
    days = pd.Series(VALUES, pd.date_range("2023-02-01", periods=48))
    table = days.groupby(
        [days.index.year.rename("year"), days.index.month.rename("month"), days.index.day]
    ).sum()
    table.unstack().reindex(columns=range(1, 32)).to_csv(tmp_path / "a.csv")
    assert_holds(read(tmp_path / "a.csv"), days.index)


def test_fiscal_years_are_no_weeks(tmp_path):
    found = read_times(tmp_path, [f"{year}/{(year + 1) % 100:02}" for year in range(2005, 2020)], "Year")
    assert (found[0].frequency, times_of(*found)[0][:4]) == ("YS-JAN", "2005")


@pytest.mark.parametrize("odd", ["ACME LTD", "Acme Ltd.", "\uff21cme \uff2ctd", "acme  ltd."])
def test_another_spelling_continues_a_series_unless_both_share_a_time(odd):
    table = pd.DataFrame({"shop": ["Acme Ltd"] * 30 + [odd] * 18, "t": DAYS, "y": VALUES})
    assert_holds(read_table(table), DAYS, note="read as one")
    schema, series = read_table(pd.concat([table.assign(shop=shop) for shop in ("Acme Ltd", odd)]))
    assert len(series.ids) == 2 and "look alike" in " ".join(schema.notes)


@pytest.mark.parametrize("shape", [(3, 20, 1), (12, 20, 2), (1, 20, 3)])
def test_an_array_of_three_axes_reads_as_its_file_does(tmp_path, shape):
    array = np.arange(np.prod(shape), dtype=float).reshape(shape)
    np.save(tmp_path / "a.npy", array)
    (schema, series), (saved_schema, saved) = read_table(array), read(tmp_path / "a.npy")
    assert (schema.variables, series.ids) == (saved_schema.variables, saved.ids)
    np.testing.assert_array_equal(series.values, saved.values)
