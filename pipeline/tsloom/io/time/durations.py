"""A horizon given as a length of time, such as `2D` or `6M`."""

import math
import re

import numpy as np
import pandas as pd

from tsloom.common.errors import UserError
from tsloom.io.time.calendar import MONTH_UNITS, Step
from tsloom.io.time.dates import DAY, SECOND
from tsloom.io.time.zones import from_wall, to_wall

_ELAPSED = {"s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND, "H": 3600 * SECOND}
_DAYS = {"D": 1, "d": 1, "W": 7, "w": 7}
_MONTHS = {"M": 1, "Q": 3, "Y": 12, "y": 12}
MOST_STEPS = 10_000_000


def parse_duration(text: str) -> tuple[int, str]:
    """The count and the unit of a duration."""
    found = re.fullmatch(r"\s*(\d{1,6})\s*([A-Za-z]+)\s*", text)
    if not found or not int(found[1]) or found[2] not in _ELAPSED | _DAYS | _MONTHS:
        raise UserError(
            f"`horizon`: {text!r} is neither a number of steps nor a duration. Give one such as 12, 90min, "
            "36h, 2D, 4W, 6M (months), 2Q or 1Y."
        )
    return int(found[1]), found[2]


def steps_in(duration: str, step: Step, last: np.datetime64) -> int:
    """How many of the steps after the time `last` begin within `duration` of the first of them."""
    count, unit = parse_duration(duration)
    if unit in _MONTHS and step.unit in MONTH_UNITS:
        return math.ceil(count * _MONTHS[unit] / step.size)
    length = count * _ELAPSED.get(unit, DAY * _DAYS.get(unit, 31 * _MONTHS.get(unit, 0)))
    # Opening hours can put a week's steps at its start.
    most = (
        math.ceil((length + 7 * DAY * bool(step.slots or step.unit == "B") + DAY / 24) / step.microseconds)
        + 1
    )
    if most > MOST_STEPS or length > 1000 * 366 * DAY:
        raise UserError(
            f"`horizon`: {duration} is too long for this data's step. Shorten it, or set `resample`."
        )
    times = step.advance(np.full(most, last), np.arange(1, most + 1))
    if unit in _ELAPSED:
        return int((times < times[0] + np.timedelta64(length, "us")).sum())
    later = pd.DateOffset(days=count * _DAYS.get(unit, 0), months=count * _MONTHS.get(unit, 0))
    end = pd.DatetimeIndex(to_wall(times[:1], step.zone)) + later
    return int((times < from_wall(end.to_numpy("datetime64[us]"), step.zone)[0]).sum())
