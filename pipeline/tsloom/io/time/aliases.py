"""The names of steps: pandas' aliases, old and new, and ours for the calendars that pandas cannot name."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

ELAPSED = "us"
# Units whose slots are the seconds of a week that are open, some days of a month, and a week and weekday.
HOURS, MONTH_DAYS, WEEK_OF_MONTH = "hours", "month days", "week of month"
DAY_SECONDS = 86_400
WORKING_DAYS = (0, 1, 2, 3, 4)
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_LENGTHS = {"h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1}
_BUSINESS_HOURS = tuple(day * DAY_SECONDS + hour * 3600 for day in WORKING_DAYS for hour in range(9, 17))
_RETIRED = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns", "d": "D", "w": "W", "b": "B"}
_RETIRED |= {"M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "AS": "YS", "BM": "BME", "BQ": "BQE", "BY": "BYE"}
_RETIRED |= {"BA": "BYE", "BAS": "BYS", "SM": "SME", "CBM": "BME", "CBME": "BME", "CBMS": "BMS", "C": "B"}
_RETIRED |= {"BH": "bh", "CBH": "bh", "cbh": "bh", "Min": "min", "MIN": "min"}
# Alone, these name periods, which are held by their first day.
_PERIODS = {"M": "MS", "Q": "QS", "Y": "YS", "A": "YS"}


class Alias(NamedTuple):
    unit: str
    size: int = 1
    slots: tuple[int, ...] = ()
    # The unit that names a step, counted from a Monday or a January.
    anchor: int = 0


def parse_alias(text: str) -> Alias:
    """Raises ValueError for what is no step."""
    if found := re.fullmatch(r"(\d*)M (\d\d?(?:,\d\d?)*)", text):
        days = sorted({*map(int, found[2].split(","))})
        if days[0] < 1 or days[-1] > 31 or sum(day >= 28 for day in days) > 1:
            raise ValueError(text)
        return Alias(MONTH_DAYS, int(found[1] or 1), tuple(days))
    if found := re.fullmatch(rf"(\w+) ((?:{'|'.join(_DAYS)}|\d\d?:).*)", text, re.IGNORECASE):
        return _parse_week(parse_alias(found[1]), found[2].title().split())
    code, dash, suffix = text.strip().partition("-")
    spellings = _RETIRED if dash else _RETIRED | _PERIODS
    code = re.sub("[A-Za-z]+", lambda word: spellings.get(word[0], word[0]), code)
    return _of_offset(to_offset(code + dash + suffix.upper()), anchored=bool(dash))


def _of_offset(offset: Any, anchored: bool) -> Alias:
    code, size = offset.rule_code.partition("-")[0], offset.n
    if months := re.fullmatch(r"(B?)(M|Q|HY|Y)([SE])", code):
        size *= {"M": 1, "Q": 3, "HY": 6, "Y": 12}[months[2]]
        usual = 12 if months[3] == "E" else 1
        month = getattr(offset, "month" if months[2] == "Y" else "startingMonth") if anchored else usual
        return Alias(f"{months[1]}M{months[3]}", size, anchor=month - 1 - 12 * (months[3] == "E"))
    if code in ("SMS", "SME"):
        return Alias(MONTH_DAYS, size, tuple(sorted((offset.day_of_month, 1 if code == "SMS" else 31))))
    if code in ("WOM", "LWOM"):
        return Alias(WEEK_OF_MONTH, size, (offset.week if code == "WOM" else -1, offset.weekday))
    if code == "W":
        return Alias("D", 7 * size, anchor=offset.weekday if anchored else 0)
    if code == "bh":
        return Alias(HOURS, size, _BUSINESS_HOURS)
    return Alias(code, size) if code in ("B", "D") else Alias(ELAPSED, offset.nanos // 1000)


def _parse_week(step: Alias, words: list[str]) -> Alias:
    """Such as `D Mon-Sat`, or `h Mon-Fri 09:00-17:00 Sat 09:00-12:00`."""
    days, slots = list(range(7)), set[int]()
    for word in words:
        ranges = [(part.split("-")[0], part.split("-")[-1]) for part in word.split(",")]
        if word[0].isalpha():
            ends = [(_DAYS.index(first), _DAYS.index(last)) for first, last in ranges]
            days = [(first + day) % 7 for first, last in ends for day in range((last - first) % 7 + 1)]
        else:
            size = step.size // _LENGTHS["s"] if step.unit == ELAPSED else 0
            clock = [at for first, last in ranges for at in range(_seconds(first), _seconds(last) + 1, size)]
            slots |= {day * DAY_SECONDS + at for day in days for at in clock}
    if step[:2] == ("D", 1) and len(words) == 1:
        return Alias("B", 1, () if tuple(sorted(days)) == WORKING_DAYS else tuple(sorted({*days})))
    if words[-1][0].isalpha() and step.unit == ELAPSED:
        return _parse_week(step, [*words, "00:00-23:59:59"])
    if len(slots) < 2:
        raise ValueError(words)
    return Alias(HOURS, 1, tuple(sorted(slots)))


def _seconds(clock: str) -> int:
    hours, minutes, seconds = [*map(int, clock.split(":")), 0][:3]
    return min((hours * 60 + minutes) * 60 + seconds, DAY_SECONDS - 1)


def name_of(unit: str, size: int, slots: tuple[int, ...], example: pd.Timestamp) -> str:
    """The name of a step, for a grid that passes through `example`."""
    code, length = unit, 1
    if unit == ELAPSED:
        code, length = next(item for item in _LENGTHS.items() if size % item[1] == 0)
    elif unit == HOURS:
        code = "bh" if slots == _BUSINESS_HOURS else _name_hours(np.array(slots), example)
    elif unit == MONTH_DAYS:
        code = f"M {','.join(map(str, slots))}"
        if len(slots) == 2 and slots[0] == 1 and slots[1] < 28:
            code = f"SMS-{slots[1]}"
        elif len(slots) == 2 and slots[1] == 31:
            code = f"SME-{slots[0]}"
    elif unit == WEEK_OF_MONTH:
        code = ("LWOM-" if slots[0] < 0 else f"WOM-{slots[0] + 1}") + _DAYS[slots[1]].upper()
    elif unit == "B" and slots:
        code = f"D {_name_days(slots)}"
    elif unit == "D" and size % 7 == 0:
        code, length = f"W-{_DAYS[example.day_of_week].upper()}", 7
    elif "M" in unit and size % 3 == 0:
        letter, length = ("Q", 3) if size % 12 else ("Y", 12)
        month = (example.month - 1) % length + 1 + (12 - length) * unit.endswith("E")
        code = f"{unit.replace('M', letter)}-{example.replace(2000, month, 1).month_name()[:3].upper()}"
    return code if size == length else f"{size // length}{code}"


def _name_hours(slots: np.ndarray, example: pd.Timestamp) -> str:
    size = int(np.diff(slots).min())
    days_of: dict[tuple[int, ...], list[int]] = {}
    for day in np.unique(slots // DAY_SECONDS).tolist():
        days_of.setdefault(tuple(slots[slots // DAY_SECONDS == day] % DAY_SECONDS), []).append(day)
    words = [name_of(ELAPSED, size * _LENGTHS["s"], (), example)]
    for clock, days in days_of.items():
        names = {at: f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}".removesuffix(":00") for at in clock}
        spans = ("-".join(names[at] for at in ends) for ends in _ranges(clock, size))
        words += [_name_days(days), ",".join(spans)]
    return " ".join(words)


def _name_days(days: Sequence[int]) -> str:
    return ",".join("-".join(_DAYS[day] for day in ends) for ends in _ranges(days, 1))


def _ranges(numbers: Sequence[int], size: int) -> list[list[int]]:
    """The ends of each range of numbers that are `size` apart."""
    ranges = np.split(numbers, np.flatnonzero(np.diff(numbers) != size) + 1)
    return [sorted({own[0], own[-1]}) for own in ranges]
