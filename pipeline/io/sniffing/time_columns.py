"""Finding the columns that hold the time, and how they are written."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.config.source import Source
from pipeline.errors import UserError, listing
from pipeline.io.sniffing.names import TIME_NAMES, is_none, is_unnamed, key, require
from pipeline.io.sniffing.sample import Sample
from pipeline.io.time.columns import Notation, TimeFormat
from pipeline.io.time.date_order import decide_order
from pipeline.io.time.dates import MONTHS, Dates, parse_dates
from pipeline.io.time.zones import zone_of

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
_CLOCK = r"(?i)^\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)? *([ap]\.?m\.?)?( ?- ?\d\d?:\d\d|z|[+-][\d:]+)?$"
_PAST_MIDNIGHT = r"[ T](0?[1-9]|[12]\d):|[ T]0?0:(0[1-9]|[1-5])|[ T]0?0:00:(0[1-9]|[1-5])"
_EPOCHS: dict[Notation, float] = {"s": 1e8, "ms": 1e11, "us": 1e14, "ns": 1e17}
_SAYS = {
    "excel": "Excel's day numbers",
    "count": "plain numbers, which order the rows but are no dates",
    **{unit: f"{unit} since 1970, in UTC" for unit in _EPOCHS},
}
_TRIED = 50


def find_time_format(sample: Sample, source: Source, free: list[str]) -> TimeFormat | None:
    """`free` are the columns that have no other role."""
    if is_none(source.time):
        return None
    if source.time:
        parts = _named_parts(sample, require(source.time, sample.names, "time", sample.where))
    else:
        parts = _found_parts(sample, free)
    if not parts:
        return None
    time_format, notes = TimeFormat(parts, order=source.date_order), []
    if len(parts) > 1:
        notes.append(f"The time is put together from the columns {listing(parts.values())}.")
    name = time_format.columns[0]
    if "year" in parts:
        time_format = replace(time_format, order="ymd")
    elif sample.holds_numbers(name) and (notation := _notation(sample, name)) != "dates":
        time_format = replace(time_format, notation=notation)
        notes.append(f"Column {name!r} is read as {_SAYS[notation]}.")
    elif sample.is_text(name) and not source.date_order and not _is_iso(sample.filled(name)):
        order, said = decide_order(
            sample.filled(name), sample.whole(name), f"{sample.where}: column {name!r}"
        )
        time_format, notes = replace(time_format, order=order), notes + said

    times, in_utc = time_format.read(sample.head)
    zone = None if time_format.notation == "count" else source.timezone
    if not zone and in_utc.any():
        zone, said = _own_zone(sample, time_format)
        notes += said
    steps = np.diff(times[~np.isnat(times)]).view(np.int64)
    return replace(
        time_format, zone=zone, newest_first=(steps < 0).sum() > (steps > 0).sum(), notes=tuple(notes)
    )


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
    if date := next((name for name in ranked if _holds_dates(sample, name)), None):
        return {"date": date} | _time_of_day(sample, date, free, named)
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
    # Dates that are not understood must be refused, not set aside.
    return next(({"date": name} for name in ranked if _is_meant_as_dates(sample, name)), {})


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
        likely = (
            key(name) in ("time", "zeit", "uhrzeit", "heure", "hora", "hhmm")
            or _PARTS.get(key(name)) == "hour"
        )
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
    least, most = {"year": (1000, 2999), "month": (1, 12), "quarter": (1, 4), "hour": (0, 24)}.get(
        part, (0, 366)
    )
    return bool(least <= np.median(numbers) <= most and (part == "second" or (numbers % 1 == 0).all()))


def _holds_dates(sample: Sample, name: str) -> bool:
    kind = sample.head.columns[name].type
    if not sample.is_text(name):
        return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))
    cells = sample.filled(name)[:_TRIED]
    if not len(cells) or sample.holds_numbers(name):
        return False
    dates = Dates.of(cells)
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
    exact = key(name) in (*TIME_NAMES, "period", "month")
    hinted = re.search(r"(?i)(^|[\W_])(time|timestamp|date|epoch|unix|utc)($|[\W_])", name)
    leading = name == sample.names[0] and (is_unnamed(name) or name in ("0", "t"))
    numbers = sample.numbers(name) if exact or hinted or leading else np.empty(0)
    if not len(numbers):
        return False
    steps = np.diff(numbers)
    notation, onward = (
        _notation(sample, name),
        max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.8 * len(steps),
    )
    if notation == "count" or np.median(numbers) < 1e5:
        # Short series restart too often to look ordered, but "time" may as well be a duration.
        numbered = key(name) not in ("time", "ts", "zeit") and (numbers % 1 == 0).all()
        return key(name) in TIME_NAMES and bool(onward or numbered)
    return exact or bool(onward and (hinted or 2 * len(np.unique(steps)) <= len(steps)))


def _notation(sample: Sample, name: str) -> Notation:
    numbers = sample.numbers(name)
    if not len(numbers):
        return "dates"
    typical = np.median(numbers)
    digits = len(f"{typical:.0f}")
    if digits in (4, 6, 8, 10, 12, 14) and (numbers % 1 == 0).all():
        # 2020, 202001, 20200131 and so on.
        years = numbers // 10 ** (digits - 4)
        written = pa.array(numbers.astype(np.int64)).cast(pa.string())
        is_step = digits == 4 and key(name) in ("ds", "timeidx", "timestep", "epoch")
        in_range = not is_step and years.min() >= 1600 and years.max() <= 2200
        if in_range and not np.isnat(parse_dates(written, None)[0]).any():
            return "dates"
    names_dates = re.search("dat|stamp", key(name)) or (key(name) == "ds" and (numbers % 1).any())
    if names_dates and 10_000 < typical < 80_000:
        return "excel"
    return next((unit for unit, least in _EPOCHS.items() if least <= typical < 100 * least), "count")


def _is_iso(cells: pa.Array) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, r"^\d{4}[-/]")).as_py())


def _own_zone(sample: Sample, time_format: TimeFormat) -> tuple[str, list[str]]:
    """The zone of times that state their offset from UTC."""
    name = time_format.columns[0]
    if zone := getattr(sample.head.columns[name].type, "tz", None):
        return zone, []
    if len(time_format.parts) == 1:
        cells = sample.deep(name)
    else:
        cells = time_format.text(
            {part: sample.head.columns[column] for part, column in time_format.parts.items()}
        )
    dates = Dates.of(cells.take(np.linspace(0, len(cells) - 1, min(len(cells), 20_000)).astype(np.int64)))
    wall = dates.wall(time_format.order)
    known = ~np.isnat(wall) & ~np.isnan(dates.ahead)
    ahead = dates.ahead[known]
    zone = zone_of(wall[known] - ahead.astype("timedelta64[us]"), ahead) if known.any() else "UTC"
    changes = f"The times' offsets from UTC change, so they are shown in {zone} (see `timezone`)."
    return zone, [changes] if len(set(ahead)) > 1 else []
