"""Finding the columns that hold the time."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError, listing
from tsloom.config.source import DateOrder, Source
from tsloom.io.sniffing.columns.time_notation import ZONE_WORDS, notation_of
from tsloom.io.sniffing.names import ID_NAMES, TIME_NAMES, is_none, is_unnamed, key, require
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.columns import TimeFormat
from tsloom.io.time.dates import DAY, MONTHS, Dates

_PART_NAMES = {
    "year": ("year", "yr", "yyyy", "yy", "jahr"),
    "month": ("month", "mon", "mo", "monat"),
    "quarter": ("quarter", "qtr"),
    "week": ("week", "wk"),
    "day": ("day", "dy", "dd", "tag"),
    "yearday": ("doy", "dayofyear"),
    "hour": ("hour", "hr", "hh", "stunde", "hourending"),
    "minute": ("minute",),
    "second": ("second",),
}
_PARTS = {name: part for part, names in _PART_NAMES.items() for name in names}
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_CLOCK = r"(?i)^\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)? *([ap]\.?m\.?)?"
_CLOCK += r"( ?(-|\x{2013}|to) ?\d\d?:\d\d|[+-][\d:]+| ?[a-z]{1,4})?$"
_PAST_MIDNIGHT = r"[ T](0?[1-9]|[12]\d):|[ T]0?0:(0[1-9]|[1-5])|[ T]0?0:00:(0[1-9]|[1-5])"
_STEP_NAMES = ("t", "step", "period", "day", "week", "month", "hour", "timeindex", "tick", "cycle")
_PERIOD_NAMES = re.compile(
    "(year|yr|yyyy|jahr|fiscal|cal|iso)(month|mo|mm|monat|week|wk|ww|woche|quarter|qtr|q)|y[mwq]"
)
_RANGES = {"year": (1000, 2999), "month": (1, 12), "quarter": (1, 4), "hour": (0, 24)}
_CLOCK_NAMES = ("time", "zeit", "uhrzeit", "heure", "hora", "hhmm", *_PART_NAMES["hour"])
_TRIED = 50


def find_time_columns(sample: Sample, source: Source, free: list[str]) -> dict[str, str]:
    """The column of each part of the time. `free` are the columns that have no other role."""
    if is_none(source.time):
        return {}
    if source.time:
        return _named_parts(sample, require(source.time, sample.names, "time", sample.where))
    return {} if source.layout == "across" else _found_parts(sample, free)


def _named_parts(sample: Sample, names: tuple[str, ...]) -> dict[str, str]:
    """Which part of the time each column is: by its name, its content, or its place in the list."""
    if len(names) == 1:
        return {"date": names[0]}
    date = next((name for name in names if _holds_dates(sample, name)), None)
    if not date and _PARTS.get(key(names[0])) is None and sample.numbers(names[0]).max(initial=0) > 9999:
        date = names[0]
    parts = {"date": date} if date else {}
    for name in names:
        if name != date:
            unused = [part for part in _IN_ORDER[3 if date else 0 :] if part not in parts]
            part = _PARTS.get(key(name)) or next(iter(unused), "")
            parts["clock" if part == "hour" and _holds_clock(sample, name) else part] = name
    if len(parts) < len(names) or "" in parts or not parts.keys() & {"date", "year"}:
        raise UserError(
            f"{sample.where}: cannot put a time together from {listing(names)}. For `time`, name a date and "
            "a time of day, or the year, month, day, hour, minute and second in this order."
        )
    return _completed(parts)


def _found_parts(sample: Sample, free: list[str]) -> dict[str, str]:
    ranked = sorted(free, key=lambda name: [*TIME_NAMES, key(name)].index(key(name)))[:_TRIED]
    named = {_PARTS[key(name)]: name for name in reversed(free) if key(name) in _PARTS}
    named = {part: name for part, name in named.items() if _fits(sample, name, part)}
    if dated := [name for name in ranked if _holds_dates(sample, name)]:
        full = next((name for name in ranked if _refines(sample, name, dated, free)), dated[0])
        return {"date": full} | _time_of_day(sample, full, free, named)
    if "year" in named and len(named) > 1:
        coarse = next((part for part in ("month", "yearday", "week", "quarter", "day") if part in named), "")
        parts = {part: named[part] for part in ("year", coarse, "day") if part in named}
        if coarse in ("week", "quarter", "yearday"):
            parts.pop("day", None)
        daily = parts.keys() & {"day", "yearday"}
        return _completed(parts | (_time_of_day(sample, parts["year"], free, named) if daily else {}))
    if date := next((name for name in ranked if _counts_time(sample, name)), None):
        return {"date": date} | _time_of_day(sample, date, free, named)
    if "year" in named:
        return {"date": named["year"]}
    if step := next((name for name in ranked if _steps_on(sample, name, free)), None):
        return {"date": step}
    # Dates that are not understood must be refused, not set aside.
    return next(({"date": name} for name in ranked if _is_meant_as_dates(sample, name)), {})


def _refines(sample: Sample, name: str, dated: list[str], free: list[str]) -> bool:
    """Whether a column holds the full time, of which the likeliest of `dated` gives only the day or month."""
    coarse = dated[0]
    if name == coarse or not sample.repeats(coarse) or not (name in dated or _counts_time(sample, name)):
        return False
    keys = [other for other in sample.names if other not in free or key(other) in ID_NAMES]
    if sample.distinct([coarse, *keys]) > 0.75 * len(sample.head):
        return False

    def times(column: str) -> np.ndarray:
        orders: tuple[DateOrder, ...] = ("dmy", "mdy")
        formats = (TimeFormat({"date": column}, notation_of(sample, column), order) for order in orders)
        return min((one.read(sample.head)[0] for one in formats), key=lambda read: np.isnat(read).sum())

    fine, rough = times(name), times(coarse)
    known = ~np.isnat(fine) & ~np.isnat(rough)
    steps, periods = (np.diff(np.unique(some[known])).view(np.int64) for some in (fine, rough))
    if len(steps) <= 2 * len(periods) or (periods % DAY).any():
        return False
    # The times at which rows were saved are finer too, but uneven.
    even = 2 * np.unique(steps, return_counts=True)[1].max() >= len(steps)
    apart = np.abs((fine - rough)[known].view(np.int64)).max()
    return bool(even and apart <= DAY + (np.median(periods) * 1.1 if len(periods) else 31 * DAY))


def _is_meant_as_dates(sample: Sample, name: str) -> bool:
    if sample.holds_numbers(name) or _holds_clock(sample, name):
        return False
    cells = sample.filled(name)[:_TRIED]
    shaped = pc.match_substring_regex(cells, r"^(\d{4}[-/]\d\d?[-/]\d|\d\d?/\d\d?/\d\d)").true_count
    return key(name) in TIME_NAMES[:4] or 2 * shaped > len(cells)


def _completed(parts: dict[str, str]) -> dict[str, str]:
    if "year" not in parts:
        return parts
    if "day" in parts and "month" not in parts:
        parts["yearday"] = parts.pop("day")
    return {"year": parts["year"]} | parts


def _time_of_day(sample: Sample, date: str, free: list[str], named: dict[str, str]) -> dict[str, str]:
    """Dates that repeat and have no time of day of their own get it from another column."""
    parts = _clock_parts(sample, date, free, named) if sample.repeats(date) else {}
    has_own = parts and pc.match_substring_regex(sample.deep(date), _PAST_MIDNIGHT).true_count
    return {} if has_own else parts


def _clock_parts(sample: Sample, date: str, free: list[str], named: dict[str, str]) -> dict[str, str]:
    beside = sample.names[sample.names.index(date) + 1 :][:1]
    for name in free:
        likely = key(name) in _CLOCK_NAMES
        if name != date and (likely or name in beside) and _holds_clock(sample, name, digits=likely):
            return {"clock": name}
        if name != date and key(name) == "time" and _fits(sample, name, "hour"):
            return {"hour": name}
    return {part: named[part] for part in _IN_ORDER[3:] if part in named} if "hour" in named else {}


def _fits(sample: Sample, name: str, part: str) -> bool:
    cells, numbers = sample.filled(name), sample.numbers(name)
    if not len(numbers):
        words = {"month": MONTHS, "quarter": ("q1", "q2", "q3", "q4")}.get(part, ())
        return len(cells) > 0 and cells[0].as_py().lower().rstrip(".") in words
    least, most = _RANGES.get(part, (0, 366))
    return bool(least <= np.median(numbers) <= most and (part == "second" or (numbers % 1 == 0).all()))


def _holds_dates(sample: Sample, name: str) -> bool:
    kind = sample.head.columns[name].type
    if not sample.is_text(name):
        return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))
    cells = sample.filled(name)[:_TRIED]
    if not len(cells) or sample.holds_numbers(name):
        return False
    dates = Dates.of(pc.replace_substring_regex(cells, ZONE_WORDS, r"\1"))
    readable = ~(np.isnat(dates.days("dmy")) & np.isnat(dates.days("mdy")) & np.isnat(dates.days("ymd")))
    return bool(2 * readable.sum() >= len(cells))


def _holds_clock(sample: Sample, name: str, *, digits: bool = True) -> bool:
    """Times of day; with `digits`, also those written as 930 or 1430."""
    cells, numbers = sample.filled(name)[:_TRIED], sample.numbers(name)
    if len(numbers):
        return bool(digits and 100 <= numbers.max() <= 2400 and (numbers % 100 < 60).all())
    return len(cells) > 0 and 2 * pc.match_substring_regex(cells, _CLOCK).true_count >= len(cells)


def _counts_time(sample: Sample, name: str) -> bool:
    """Whether a column of numbers is the time, and not something measured."""
    exact = key(name) in (*TIME_NAMES, "period", "month") or bool(_PERIOD_NAMES.fullmatch(key(name)))
    if key(name) in _PARTS or exact or sample.names.index(name) < 3:
        if notation_of(sample, name) in ("yearweek", "yearquarter") and (exact or key(name) in _PARTS):
            return True
        if _counts_periods(sample, name):
            return True
    hinted = re.search(r"(?i)(^|[\W_])(time|timestamp|date|epoch|unix|utc)($|[\W_])", name)
    leading = name == sample.names[0] and (is_unnamed(name) or name in ("0", "t"))
    numbers = sample.numbers(name) if exact or hinted or leading else np.empty(0)
    if not len(numbers):
        return False
    steps = np.diff(numbers)
    onward = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.8 * len(steps)
    if notation_of(sample, name) == "count" or np.median(numbers) < 1e5:
        # Short series restart too often to look ordered, but "time" may as well be a duration.
        numbered = key(name) not in ("time", "ts", "zeit") and (numbers % 1 == 0).all()
        return key(name) in TIME_NAMES and bool(onward or numbered)
    return exact or bool(onward and (hinted or 2 * len(np.unique(steps)) <= len(steps)))


def _steps_on(sample: Sample, name: str, free: list[str]) -> bool:
    """Whether a column numbers the steps: one by one, and once in each series."""
    numbers = sample.numbers(name) if key(name) in _STEP_NAMES else np.empty(0)
    if len(numbers) < max(3, len(sample.head)) or not (np.diff(distinct := np.unique(numbers)) == 1).all():
        return False
    keys = [
        other for other in sample.names if other != name and (other not in free or sample.may_be_key(other))
    ]
    room = len(distinct) * sample.distinct(keys)
    return len(distinct) > 2 and sample.distinct([name, *keys]) == len(numbers) <= room


def _counts_periods(sample: Sample, name: str) -> bool:
    """Whether numbers such as 202312 and 202401 follow each other as only months or weeks do."""
    distinct = np.unique(sample.numbers(name))
    if len(distinct) < 6 or not 160_000 < distinct[0] < distinct[-1] < 220_000:
        return False
    steps = np.diff(distinct)
    return bool((steps == 1).mean() > 0.7 and np.isin(steps, (48, 49, 89)).any())
