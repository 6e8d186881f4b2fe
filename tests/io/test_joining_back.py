"""A forecast's keys and times merge onto the rows that later come true."""

from uuid import UUID

import numpy as np
import pandas as pd
import pytest

import tsloom

HORIZON = 9


def every(frequency, rows=90):
    return pd.date_range(
        "2019-02-11 09:00" if "h" in frequency else "2019-02-11", periods=rows, freq=frequency
    )


def opening(frequency, *periods, days="Mon Tue Wed Thu Fri"):
    dates = pd.bdate_range("2024-02-19", periods=40, freq="C", weekmask=days)
    spans = [(f"{day:%F} {first}", f"{day:%F} {last}") for day in dates for first, last in periods]
    return pd.DatetimeIndex(np.concatenate([pd.date_range(*span, freq=frequency) for span in spans]))


def days_of_month(*days):
    return pd.DatetimeIndex(
        [month.replace(day=min(day, month.days_in_month)) for month in every("MS") for day in days]
    )


PLAIN = ("15min", "h", "bh", "D", "B", "W-WED", "2W", "SMS", "SME", "MS", "ME", "BME", "QE", "YS", "WOM-3FRI")
CALENDARS = {name: every(name, 200 if name == "bh" else 90) for name in (*PLAIN, "LWOM-THU")} | {
    "exchange": opening("30min", ("09:30", "11:30"), ("13:00", "15:00")),
    "shop": opening("h", ("08:00", "19:00"), days="Mon Tue Wed Thu Fri Sat"),
    "six days": opening("D", ("00:00", "00:00"), days="Mon Tue Wed Thu Fri Sat"),
    "gulf": opening("D", ("00:00", "00:00"), days="Sun Mon Tue Wed Thu"),
    "deliveries": opening("D", ("06:00", "06:00"), days="Mon Wed Fri"),
    "thirtieth": days_of_month(30),
    "ten days": days_of_month(1, 11, 21),
}
KEYS = [
    {},
    {"unique_id": [7, 12, 3]},
    {"shop": ["007", "=a", "b c"]},
    {"store": np.int16([1, 1, 2]), "item": [5, 6, 5]},
    {"region": ["a/b", "a", "a"], "product": ["c%2F", "b/c", "c%2F"]},
    {"site": pd.Categorical(["x", "y", "z"])},
]
# How times are written, and the calendars that can be written so.
NOTATIONS = {
    "year": (lambda times: times.year, ["YS"]),
    "yyyymm": (lambda times: times.year * 100 + times.month, ["MS"]),
    "yyyyww": (lambda times: times.strftime("%G%V").astype(int), ["W-WED"]),
    "yyyymmdd": (lambda times: times.strftime("%Y%m%d").astype(int), ["D", "B", "SMS", "six days"]),
    "epoch": (lambda times: times.as_unit("s").asi8, ["h", "15min"]),
    "counter": (lambda times: 700 + 5 * np.arange(len(times)), ["D"]),
    "month": (lambda times: times.strftime("%Y-%m"), ["MS"]),
    "quarter": (lambda times: times.to_period("Q").astype(str), ["QE"]),
}
TYPED = {
    "period": (lambda times: times.to_period(), ["D", "ME", "QE", "W-WED", "h"]),
    "date": (lambda times: times.date, ["D", "gulf", "thirtieth"]),
    "text": (lambda times: times.strftime("%d.%m.%Y %H:%M"), ["h", "exchange"]),
}


@pytest.mark.parametrize(
    "seed", [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 100))]
)
def test_forecast_rows_merge_onto_the_true_future(tmp_path, monkeypatch, seed):
    random = np.random.default_rng(seed)

    def pick(options):
        return list(options)[random.integers(len(options))]

    form, keys = pick(["frame", "csv", "parquet"]), pd.DataFrame(pick(KEYS))
    if dated := random.random() < 0.6:
        zone = pick([None, None, "UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata"])
        times = CALENDARS[pick(CALENDARS)].tz_localize(zone)
    else:
        write, calendars = pick((NOTATIONS if form == "csv" else NOTATIONS | TYPED).values())
        times = write(CALENDARS[pick(calendars)])
    past, future = [], []
    for key in [keys[row : row + 1] for row in range(len(keys))] or [None]:
        rows = pd.DataFrame({"ds": times, "y": random.normal(size=len(times))})
        rows = (rows if key is None else key.merge(rows, how="cross"))[: len(times) - random.integers(4)]
        past.append(rows[:-HORIZON].drop(random.integers(5, 20)))
        future.append(rows[-HORIZON:])
    past, future = pd.concat(past, ignore_index=True), pd.concat(future, ignore_index=True)
    past = past.sample(frac=1, random_state=seed) if random.random() < 0.5 else past
    data, options = past, {"id": tuple(keys)} if random.random() < 0.3 else {}
    if form != "frame":
        data = tmp_path / f"past.{form}"
        past.to_csv(data, index=False) if form == "csv" else past.to_parquet(data, index=False)
        if form == "csv" and dated and zone:
            # A file's offsets do not say when the clocks will next change.
            options["timezone"] = zone
    if random.random() < 0.3:
        monkeypatch.setattr("tsloom.api.predicting.inputs.SMALL_SOURCE_BYTES", 0)
        monkeypatch.setattr("tsloom.inference.inputs.PART_VALUES", 50)
    rows = tsloom.forecast(data, HORIZON, quantiles=(), **options).drop(columns="variable")
    assert list(rows) == [*keys, "ds", "forecast"]
    assert len(rows.merge(future, validate="1:1")) == len(rows) == len(future)
    assert rows.forecast.notna().all()
    assert tsloom.inspect(data, **options)["missing"] == max(1, len(keys))
    if form == "frame":
        assert list(map(str, rows.dtypes))[:-1] == list(map(str, future.dtypes))[:-1]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("year,month,y|2023,11,5|2023,12,7", {}, {"year": [2024, 2024], "month": [1, 2]}),
        ("year,week,y|2020,51,5|2020,52,7", {}, {"year": [2020, 2021], "week": [53, 1]}),
        ("Year,Month,y|2023,Oct,5|2023,Nov,7", {}, {"Year": [2023, 2024], "Month": ["Dec", "Jan"]}),
        ("time,y|0.1,5|0.2,7", {}, {"time": [0.3, 0.4]}),
        ("ds,y|10,5|20,7|50,1", {"keep_rows": True, "frequency": "10s"}, {"ds": [60, 70]}),
        ("sku,d_7,d_8,d_9,d_10|A,1,2,3,4", {}, {"sku": ["A", "A"], "d": [11, 12]}),
        ("y|5.5|7.5|1.5", {}, {"timestamp": [3, 4]}),
        ("forecast,ds,y|007,1,5|007,2,7", {"id": "forecast"}, {"forecast": ["007"] * 2, "ds": [3, 4]}),
    ],
)
def test_times_come_back_in_the_columns_that_they_came_in(tmp_path, text, options, expected):
    (tmp_path / "a.csv").write_text(text.replace("|", "\n"))
    rows = tsloom.forecast(tmp_path / "a.csv", 2, model="naive", **options).drop(columns="variable")
    assert rows.iloc[:, :-1].to_dict("list") == expected
    assert rows.columns[-1] == ("forecast_" if "forecast" in expected else "forecast")


def test_padded_keys_and_wall_clock_times_come_back_as_they_were():
    times = pd.date_range("2024-06-01", periods=5, freq="h")
    table = pd.DataFrame({"unique_id": "a  ", "ds": times, "y": 1.5})
    rows = tsloom.forecast(table[:3], 2, model="naive", timezone="Europe/Berlin")
    assert len(rows.merge(table)) == 2


@pytest.mark.parametrize("first", [0, 1])
def test_a_date_and_an_hour_come_back_however_hours_are_numbered(first):
    days = pd.date_range("2024-02-27", periods=4).strftime("%Y-%m-%d")
    table = pd.DataFrame({"Date": days.repeat(24), "Hour": [*range(first, first + 24)] * 4, "y": 1.5})
    rows = tsloom.forecast(table[:66], 30, model="naive")
    assert rows[["Date", "Hour"]].to_dict("list") == table[66:][["Date", "Hour"]].to_dict("list")


def test_uuids_and_names_with_odd_spaces_come_back_as_they_were():
    table = pd.DataFrame(
        {"meter ": [UUID(int=1), UUID(int=2)] * 5, " day": every("D", 5).repeat(2), "y": 1.5}
    )
    assert len(tsloom.forecast(table[:6], 2, model="naive").merge(table, on=["meter ", " day"])) == 4
