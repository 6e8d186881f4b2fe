"""Finding the columns that hold the time."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError, listing
from tsloom.config.source import DateOrder, Source
from tsloom.io.sniffing.columns.time_notation import ZONE_WORDS, holds_fiscal_years, notation_of
from tsloom.io.sniffing.names import ID_NAMES, TIME_NAMES, TIME_PARTS, is_none, is_unnamed, key, require
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.columns import TimeFormat
from tsloom.io.time.dates import DAY, Dates

_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_CLOCK = r"(?i)^\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)? *([ap]\.?m\.?)?"
_CLOCK += r"( ?(-|\x{2013}|to) ?\d\d?:\d\d|[+-][\d:]+| ?[a-z]{1,4})?$"
_PAST_MIDNIGHT = r"[ T](0?[1-9]|[12]\d):|[ T]0?0:(0[1-9]|[1-5])|[ T]0?0:00:(0[1-9]|[1-5])"
_STEP_NAMES = ("t", "step", "period", "day", "week", "month", "hour", "timeindex", "tick", "cycle")
_PERIODS = "(year|yr|yyyy|jahr|fiscal|cal|iso)(month|mo|mm|monat|week|wk|ww|woche|quarter|qtr|q)|y[mwq]"
_RANGES = {"year": (1000, 2999), "month": (1, 12), "quarter": (1, 4), "hour": (0, 24)}
_CLOCK_NAMES = ("time", "zeit", "uhrzeit", "heure", "hora", "hhmm")
# Within each part of a time, the part that counts up to some number. A 13th month is the year's total.
_WITHIN = {
    "year": {4: "quarter", 12: "month", 13: "month", 52: "week", 53: "week", 365: "yearday", 366: "yearday"},
    "month": {30: "day", 31: "day"},
    "day": {23: "hour", 24: "hour"},
}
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
    if not date and TIME_PARTS.get(key(names[0])) is None and sample.numbers(names[0]).max(initial=0) > 9999:
        date = names[0]
    parts = {"date": date} if date else {}
    for name in names:
        if name != date:
            unused = [part for part in _IN_ORDER[3 if date else 0 :] if part not in parts]
            part = TIME_PARTS.get(key(name)) or next(iter(unused), "")
            parts["clock" if part == "hour" and _holds_clock(sample, name) else part] = name
    if len(parts) < len(names) or "" in parts or not parts.keys() & {"date", "year"}:
        raise UserError(
            f"{sample.where}: cannot put a time together from {listing(names)}. For `time`, name a date and "
            "a time of day, or the year, month, day, hour, minute and second in this order."
        )
    return _completed(parts)


def _completed(parts: dict[str, str]) -> dict[str, str]:
    """With the year first. Without a month, a day is one of the year."""
    day = "day" if "month" in parts or "year" not in parts else "yearday"
    return {day if at == "day" else at: parts[at] for at in sorted(parts, key=lambda one: one != "year")}


def _found_parts(sample: Sample, free: list[str]) -> dict[str, str]:
    ranked = sorted(free, key=lambda name: [*TIME_NAMES, key(name)].index(key(name)))[:_TRIED]
    named = {TIME_PARTS[key(name)]: name for name in reversed(free) if key(name) in TIME_PARTS}
    named = {part: name for part, name in named.items() if _fits(sample, name, part)}
    if dated := [name for name in ranked if _holds_dates(sample, name)]:
        full = next((name for name in ranked if _refines(sample, name, dated, free)), dated[0])
        return {"date": full} | _time_of_day(sample, full, free, named)
    found = _parts_by_content(sample, free, named.get("year"))
    named |= {part: name for part, name in found.items() if part not in named and name not in named.values()}
    compact = "day" not in named and any(holds_compact_dates(sample, name) for name in ranked)
    if "year" in named and len(named) > 1 and not compact:
        coarse = next((part for part in ("month", "yearday", "week", "quarter", "day") if part in named), "")
        parts = {part: named[part] for part in ("year", coarse, "day") if part in named}
        if coarse in ("week", "quarter", "yearday"):
            parts.pop("day", None)
        daily = parts.keys() & {"day", "yearday"}
        return _completed(parts | (_time_of_day(sample, parts["year"], free, named) if daily else {}))
    if date := next((name for name in ranked if _counts_time(sample, name)), None):
        return {"date": date} | _time_of_day(sample, date, free, named)
    date = named.get("year") or next((name for name in ranked if _steps_on(sample, name, free)), None)
    # Dates that are not understood must be refused, not set aside.
    date = date or next((name for name in ranked if _is_meant_as_dates(sample, name)), None)
    return {"date": date} if date else {}


def _parts_by_content(sample: Sample, free: list[str], year: str | None) -> dict[str, str]:
    """A column of years, and the parts of the time that follow it, under unusual names or none."""
    if not (year := year or next((name for name in free[:-1][:5] if _holds_years(sample, name)), None)):
        return {}
    parts, keys = {"year": year}, [name for name in free[:_TRIED] if sample.may_be_key(name)]
    for name in free[free.index(year) + 1 : -1][:4]:
        numbers, cycles = sample.numbers(name), _WITHIN.get([*parts][-1], {})
        steps, most = np.abs(np.diff(numbers)), numbers.max(initial=0)
        counts_up = steps.any() and np.isin(steps[steps > 0], (1, most - 1, most)).mean() > 0.85
        if counts_up and most in cycles and sample.distinct([*parts.values(), *keys]) < 0.75 * len(numbers):
            parts[cycles[most]] = name
        elif len(parts) == 1 and not len(numbers) and _fits(sample, name, "month"):
            parts["month"] = name
    return parts


def _holds_years(sample: Sample, name: str) -> bool:
    years = np.unique(numbers := sample.numbers(name))
    if len(years) < 2 or years[0] < 1700 or years[-1] > 2100:
        return holds_fiscal_years(sample, name)
    return bool(np.mean(np.diff(years) == 1) > 0.9 and np.mean(np.abs(np.diff(numbers)) <= 1) > 0.7)


def holds_compact_dates(sample: Sample, name: str) -> bool:
    """Whether numbers such as 20240131 are all dates, which measurements hardly are."""
    distinct = np.unique(sample.numbers(name))
    return len(distinct) > 2 and float(distinct[0]) > 1e7 and notation_of(sample, name) == "dates"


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


def _time_of_day(sample: Sample, date: str, free: list[str], named: dict[str, str]) -> dict[str, str]:
    """Dates that repeat and have no time of day of their own get it from another column."""
    parts = _clock_parts(sample, date, free, named) if sample.repeats(date) else {}
    has_own = parts and pc.match_substring_regex(sample.deep(date), _PAST_MIDNIGHT).true_count
    return {} if has_own else parts


def _clock_parts(sample: Sample, date: str, free: list[str], named: dict[str, str]) -> dict[str, str]:
    beside = sample.names[sample.names.index(date) + 1 :][:1]
    for name in free:
        likely = key(name) in _CLOCK_NAMES or TIME_PARTS.get(key(name)) == "hour"
        if name != date and (likely or name in beside) and _holds_clock(sample, name, digits=likely):
            return {"clock": name}
        if name != date and key(name) == "time" and _fits(sample, name, "hour"):
            return {"hour": name}
    return {part: named[part] for part in _IN_ORDER[3:] if part in named} if "hour" in named else {}


def _fits(sample: Sample, name: str, part: str) -> bool:
    cells, numbers = sample.filled(name), sample.numbers(name)
    if part == "year" and holds_fiscal_years(sample, name):
        return True
    if not len(numbers):
        months = Dates.of(pc.binary_join_element_wise("2000", cells[:_TRIED], "-")).months
        return part in ("month", "quarter") and bool(np.mean(months % 12 > 0) > 0.5)
    least, most = (0, 2999) if key(name) == "yy" else _RANGES.get(part, (0, 366))
    return bool(least <= np.median(numbers) <= most and (part == "second" or (numbers % 1 == 0).all()))


def _holds_dates(sample: Sample, name: str) -> bool:
    kind = sample.head.columns[name].type
    if not sample.is_text(name):
        return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))
    cells = sample.filled(name)[:_TRIED]
    if not len(cells) or sample.holds_numbers(name) or holds_fiscal_years(sample, name):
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
    exact = key(name) in (*TIME_NAMES, "period", "month") or bool(re.fullmatch(_PERIODS, key(name)))
    if (exact or key(name) in TIME_PARTS) and notation_of(sample, name) in ("yearweek", "yearquarter"):
        return True
    if holds_compact_dates(sample, name) or _runs_like_time(sample, name):
        return True
    says_time = re.search(r"(?i)(^|[\W_])(time|timestamp|date|epoch|unix|utc)($|[\W_])", name)
    leading = name == sample.names[0] and (is_unnamed(name) or name in ("0", "t"))
    steps = np.diff(numbers := sample.numbers(name))
    if not len(numbers) or not (exact or says_time or leading):
        return False
    onward = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.8 * len(steps)
    if notation_of(sample, name) == "count" or np.median(numbers) < 1e5:
        # Short series restart too often to look ordered, but "time" may as well be a duration.
        numbered = key(name) not in ("time", "ts", "zeit") and (numbers % 1 == 0).all()
        return key(name) in TIME_NAMES and bool(onward or numbered)
    return exact or bool(onward and (says_time or 2 * len(np.unique(steps)) <= len(steps)))


def _runs_like_time(sample: Sample, name: str) -> bool:
    """Whether a column of any name grows as only elapsed time, months, weeks or seconds since 1970 do."""
    if sample.holds_durations(name):
        steps = np.diff(TimeFormat({"date": name}, "count").read(sample.head)[0]).view(np.int64)
        is_clock = _holds_clock(sample, name, digits=False) and not re.search("elaps|dura|timer", key(name))
        return bool((not is_clock or steps.sum() > DAY) and steps.any() and np.mean(steps >= 0) > 0.9)
    steps = np.diff(numbers := np.unique(sample.numbers(name)))
    typical, step = (np.median(numbers), np.median(steps)) if len(steps) > 4 else (0, 0)
    if 160_000 < typical < 220_000:
        return bool(np.mean(steps == 1) > 0.7 and np.isin(steps, (48, 49, 88, 89)).any())
    is_epoch = 1e9 < typical < 2.2e9 or 1e12 < typical < 2.2e12
    return bool(is_epoch and step % 30 == 0 and np.mean(steps == step) > 0.3)


def _steps_on(sample: Sample, name: str, free: list[str]) -> bool:
    """Whether a column numbers the steps: one by one, and once in each series."""
    numbers = sample.numbers(name) if key(name) in _STEP_NAMES else np.empty(0)
    if len(numbers) < max(3, len(sample.head)) or not (np.diff(distinct := np.unique(numbers)) == 1).all():
        return False
    keys = [one for one in sample.names if one != name and (one not in free or sample.may_be_key(one))]
    room = len(distinct) * sample.distinct(keys)
    return len(distinct) > 2 and sample.distinct([name, *keys]) == len(numbers) <= room
