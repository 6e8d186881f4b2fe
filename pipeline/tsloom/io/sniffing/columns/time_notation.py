"""How the columns that hold the time are written: notation, order and zone."""

import re
import zoneinfo
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.sniffing.names import key
from tsloom.io.sniffing.numbers import as_text
from tsloom.io.sniffing.sample import Sample
from tsloom.io.time.columns import Notation, TimeFormat
from tsloom.io.time.date_order import decide_order
from tsloom.io.time.dates import FIRST_YEAR, Dates, parse_dates
from tsloom.io.time.zones import zone_of

_EPOCHS: dict[Notation, float] = {"s": 1e8, "ms": 1e11, "us": 1e14, "ns": 1e17}
_SAYS = {
    "yearweek": "years and their ISO weeks",
    "yearquarter": "years and their quarters",
    "fiscal": "fiscal years, each dated by the calendar year in which it begins",
    "excel": "Excel's day numbers",
    "count": "plain numbers or elapsed times, which order the rows but are no dates",
    **{unit: f"{unit} since 1970, in UTC" for unit in _EPOCHS},
}
_LAST_SHORT_YEAR = 2068
_WEEKLY = re.compile("week|wk|yyyyww|woche|semaine|semana|^kw$|^yw$")
_CLOCK = r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?"
# Words after a time of day, such as CST, (summer time) or Europe/Berlin.
ZONE_WORDS = rf"(?i)(?P<clock>{_CLOCK})(?: +|\b)[(\[]?(?P<words>\pL[\pL/_ ]*)?[)\]]?$"
_PERIOD_END = r"(\d:\d\d)-\d\d?:\d\d$"
_WORDS_OF = {
    "America/New_York": ("et", "eastern"),
    "America/Chicago": ("ct", "cdt", "central"),
    "America/Denver": ("mt", "mountain"),
    "America/Los_Angeles": ("pt", "pacific"),
    "Europe/Berlin": ("central european",),
    "Europe/London": ("british",),
}


def find_time_format(sample: Sample, source: Source, parts: dict[str, str], notes: list[str]) -> TimeFormat:
    """`parts` names the column of each part of the time."""
    found = TimeFormat(parts, order=source.date_order, zone=source.timezone, local=bool(source.timezone))
    name = found.columns[0]
    if len(parts) > 1:
        notes.append(f"The time is put together from the columns {listing(parts.values())}.")
    if "year" in parts:
        found = replace(found, order="ymd")
    elif (notation := notation_of(sample, name)) != "dates":
        found = replace(found, notation=notation, zone=None if notation == "count" else found.zone)
        notes.append(f"Column {name!r} is read as {_SAYS[notation]}.")
    elif sample.is_text(name):
        found = _with_trailer(sample, found, notes)
        if not source.date_order and pc.match_substring_regex(sample.filled(name), r"^\d{4}[-/]").false_count:
            alone = replace(found, parts={"date": name})
            whole = (alone.text({name: cells}) for cells in sample.whole(name))
            head = alone.text({name: sample.filled(name)})
            found = replace(found, order=decide_order(head, whole, f"{sample.where}: column {name!r}", notes))

    if found.notation == "dates" and not pa.types.is_temporal(sample.head.columns[name].type):
        found = replace(found, first_year=_first_year(sample, found, notes))
    times, in_utc = found.read(sample.head)
    if "year" in parts and (month := _first_month(times[found.months(sample.head) < 12])) > 1:
        found = replace(found, first_month=month)
        notes.append(f"Each year is taken to begin in month {month} of the calendar year that names it.")
    if not found.zone and in_utc.any():
        found = replace(found, zone=_own_zone(sample, found, notes))
    steps = np.diff(times[~np.isnat(times)]).view(np.int64)
    return replace(found, newest_first=(steps < 0).sum() > (steps > 0).sum())


def _first_year(sample: Sample, found: TimeFormat, notes: list[str]) -> int:
    """Two-digit years are one record, which begins after the longest run of years that it lacks."""
    dates = Dates.of(found.text(sample.head.columns)[:50])
    if not dates.short_years or np.isnat(dates.days(found.order)).all():
        return FIRST_YEAR
    days = np.unique(np.concatenate([found.read(cells)[0] for cells in sample.batches]))
    years = np.unique(days[~np.isnat(days)].astype("datetime64[Y]").view(np.int64) + 1970)
    if len(years) == 100:
        raise UserError(f"{sample.where} has two-digit years for a century or more. Write them in full.")
    lacking = np.diff(years, prepend=years[-1] - 100)
    first = int(years[lacking.argmax()])
    last = first + 100 - int(lacking.max())
    if last > _LAST_SHORT_YEAR or (first >= 2030 and last >= FIRST_YEAR + 100):
        first, last = first - 100, last - 100
    notes.append(f"Two-digit years are read as those from {first} to {last}.")
    return min(max(FIRST_YEAR, last - 99), first)


def _first_month(times: np.ndarray) -> int:
    """A fiscal year keeps its number from December to January, and changes it in some other month."""
    months = times[~np.isnat(times)].astype("datetime64[M]").view(np.int64)
    steps, into = np.diff(months), months[1:] % 12
    turns = into[(steps == 13) | (steps == 15)]
    is_fiscal = len(turns) and (steps[into == 0] < 0).all() and (into == 0).any()
    return int(turns[0]) + 1 if is_fiscal else 1


def _with_trailer(sample: Sample, found: TimeFormat, notes: list[str]) -> TimeFormat:
    """What follows a time may be the end of its period, or words that give no offset from UTC."""
    name = found.columns[0]
    text = found.text(sample.head.columns)
    periods = text.filter(pc.match_substring_regex(text, _PERIOD_END))
    # 10:00-11:00 looks like an offset, but no zone has so many.
    if len(pc.unique(pc.utf8_slice_codeunits(periods, -5))) > 3:
        return replace(found, trailer=_PERIOD_END)
    if len(found.parts) == 1:
        text = as_text(sample.first.columns[name])
    worded = text.filter(pc.match_substring_regex(text, r"\pL\pL[)\]]?$"))
    unread = worded.filter(np.isnat(parse_dates(worded, "dmy")[0]) & np.isnat(parse_dates(worded, "mdy")[0]))
    if not any(_words(unread)):
        return found
    zone = found.zone or next(filter(None, map(_zone_named, _words(worded))), None)
    if not zone:
        problem = "is not a time by itself, as its words fit several zones. Set `timezone` to one."
        place = sample.first.place(pc.index(text, unread[0]).as_py())
        raise UserError(f"{place}: {unread[0].as_py()[:60]!r} {problem}")
    notes.append(f"The times are read on the clock of {zone}, whatever words follow them (see `timezone`).")
    return replace(found, trailer=ZONE_WORDS, zone=zone, local=True)


def _words(text: pa.Array) -> list[str]:
    return pc.unique(pc.extract_regex(text, ZONE_WORDS).drop_null().field("words")).to_pylist()


def _zone_named(words: str) -> str | None:
    if "/" in words:
        return words if words in zoneinfo.available_timezones() else None
    plain = re.sub(r"( (standard|daylight|summer|prevailing))? time$", "", words.lower())
    return next((zone for zone, known in _WORDS_OF.items() if plain in known), None)


def _with_year(sample: Sample, name: str) -> Notation | None:
    """A year followed by its week or quarter. Up to week 12, only a name tells it from a month."""
    pattern = r"^(?:1[6-9]|2[01])\d\d[-/_]?(?P<part>\d\d?)(?:\.0)?$"

    def parts(cells: pa.Array) -> np.ndarray:
        matches = pc.extract_regex(pc.unique(as_text(cells)), pattern).drop_null()
        return matches.field("part").cast(pa.int64()).to_numpy()

    cells = sample.filled(name)
    if not len(cells) or pc.match_substring_regex(cells, pattern).true_count < 0.9 * len(cells):
        return None
    found, two_digits = parts(cells), pc.max(pc.utf8_length(cells)).as_py() > 5
    if found.min() < 1 or found.max() > 53:
        return None
    if found.max() <= 4 and re.search("quart|qtr|^y*q$", key(name)):
        return "yearquarter"
    if not two_digits or re.search("mon|mm|^ym$", key(name)):
        return None
    years = len(pc.unique(pc.utf8_slice_codeunits(cells, 0, 4)))
    further = sample.whole(name) if years == 1 and found.max() <= 12 else ()
    # Over several years, a 13th part is the year's total.
    weekly = found.max() > 12 + (years > 2) or any((parts(more) > 12).any() for more in further)
    return "yearweek" if weekly or _WEEKLY.search(key(name)) else None


def holds_fiscal_years(sample: Sample, name: str) -> bool:
    """Such as 2019/20. Alone, 2011-12 is a month."""
    cells = pc.unique(sample.filled(name)[:500]).to_pylist()
    found = [re.fullmatch(r"(?:FY ?)?\d\d(\d\d)\D(?:\d\d)?(\d\d)", cell) for cell in cells]
    return sum((int(one[2]) - int(one[1])) % 100 == 1 for one in found if one) > max(1, 0.6 * len(cells))


def notation_of(sample: Sample, name: str) -> Notation:
    if sample.holds_durations(name):
        return "count"
    if notation := "fiscal" if holds_fiscal_years(sample, name) else _with_year(sample, name):
        return notation
    numbers = sample.numbers(name)
    if not len(numbers):
        return "dates"
    typical = np.median(numbers)
    is_step = typical < 10_000 and key(name) in ("ds", "timeidx", "timestep", "epoch")
    if not is_step and numbers.min() >= 1600 and numbers.max() < 1e14 and (numbers % 1 == 0).all():
        # 2020, 202001, 20200131 and so on.
        days = parse_dates(pa.array(np.unique(numbers).astype(np.int64)).cast(pa.string()), None)[0]
        if ((days >= np.datetime64("1600")) & (days < np.datetime64("2201"))).all():
            return "dates"
    names_dates = re.search("dat|stamp", key(name)) or (key(name) == "ds" and (numbers % 1).any())
    if names_dates and 10_000 < typical < 80_000:
        return "excel"
    return next((unit for unit, least in _EPOCHS.items() if least <= typical < 100 * least), "count")


def _own_zone(sample: Sample, time_format: TimeFormat, notes: list[str]) -> str:
    """The zone of times that state their offset from UTC."""
    name = time_format.columns[0]
    if zone := getattr(sample.head.columns[name].type, "tz", None):
        return zone
    cells = sample.deep(name) if len(time_format.parts) == 1 else time_format.text(sample.head.columns)
    dates = Dates.of(cells.take(np.linspace(0, len(cells) - 1, min(len(cells), 20_000)).astype(np.int64)))
    wall = dates.wall(time_format.order)
    known = ~np.isnat(wall) & ~np.isnan(dates.ahead)
    ahead = dates.ahead[known]
    zone = zone_of(wall[known] - ahead.astype("timedelta64[us]"), ahead) if known.any() else "UTC"
    if len(set(ahead)) > 1:
        notes.append(f"The times' offsets from UTC change, so they are shown in {zone} (see `timezone`).")
    return zone
