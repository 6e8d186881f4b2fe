"""The calendar features of a step."""

import numpy as np
import pytest

from tsloom.config.country import public_holidays
from tsloom.data.datasets.calendar import EVENTS, FIRST_EVENT, FIRST_NAME, HOLIDAY, REST, calendar_of

NONE = np.empty(0, np.int64)


def events(day, year):
    counts = calendar_of(np.array([day], "datetime64[us]"), year, NONE)[0, FIRST_EVENT:FIRST_NAME]
    return {name: count for name, count in zip(EVENTS, counts, strict=True) if count}


@pytest.mark.parametrize(
    ("day", "event"),
    [
        ("2024-03-29", "good friday"),
        ("1965-04-19", "easter monday"),
        ("2023-11-24", "black friday"),
        ("2024-02-29", "last of the month"),
    ],
)
def test_a_moving_day_is_found(day, event):
    assert events(day, 365.25)[event] == 1
    assert event not in events(np.datetime64(day) - 1, 365.25)


def test_a_week_or_a_month_counts_its_days():
    assert events("2024-12-23", 52.18) == events("2024-12-29", 52.18)
    assert events("2024-12-23", 52.18)["christmas"] == 1
    assert [events("2024-02-29", 12)[name] for name in ("any day", "weekend")] == [29, 8]


def test_a_public_holiday_is_a_day_of_rest_at_every_hour():
    hours = np.arange("2024-10-02", "2024-10-06", dtype="datetime64[h]")
    german = np.array(public_holidays("DE", [2024]), "datetime64[D]").view(np.int64)
    told, untold = (calendar_of(hours, 8766, days).reshape(4, 24, -1).mean(1) for days in (german, NONE))
    assert told[:, [HOLIDAY, REST]].T.tolist() == [[0, 1, 0, 0], [0, 1, 0, 1]]
    assert untold[:, REST].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("naming", "days"),
    [
        (0, ["2023-07-14", "2024-07-14"]),
        (1, ["2023-02-28", "2024-07-31"]),
        (2, ["2023-09-04", "2025-09-01"]),
        (3, ["2021-05-31", "2025-05-26"]),
        (4, ["2023-05-18", "2024-05-09"]),
    ],
)
def test_a_holiday_has_one_name_in_every_year(naming, days):
    days = np.array(days, "datetime64[D]")
    names = calendar_of(np.r_[days, days + 1], 365.25, NONE)[:, FIRST_NAME + naming]
    assert 0 < names[0] == names[1] not in names[2:]
