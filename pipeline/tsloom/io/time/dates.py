"""Dates and times of day written as text, a whole column at a time."""

import calendar
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.config.source import DateOrder
from tsloom.io.sniffing.numbers import looked_up, rewritten
from tsloom.io.time.zones import from_wall

SECOND = 1_000_000
DAY = 86_400 * SECOND
NOT_A_TIME = np.datetime64("NaT", "us")

_MONTH_NAMES = (
    "january januar jänner janvier janv enero ene gennaio gen janeiro januari jan",
    "february februar février févr febrero febbraio fevereiro fev februari feb",
    "march märz mär mrz mars marzo março maart mrt mar",
    "april avril avr abril abr aprile apr",
    "may mai mayo maggio mag maio mei",
    "june juni juin junio giugno giu junho jun",
    "july juli juillet juil julio luglio lug julho jul",
    "august août agosto ago augustus aug",
    "september septembre septiembre settembre set setembro sept sep",
    "october oktober okt octobre octubre ottobre ott outubro out oct",
    "november novembre noviembre novembro nov",
    "december dezember dez décembre déc diciembre dic dicembre dezembro dec",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
# In the place of a month, "w" makes the day an ISO week.
_WEEK = 99
# Other parts of a year, such as Q2, and their months. Some languages write T or K for Q, and S for H.
_SPANS = {f"{letter}{part}": 3 for letter in "qtk" for part in "1234"} | {"y1": 12}
_SPANS |= {f"{letter}{part}": 6 for letter in "hs" for part in "12"}
_WORDS = MONTHS | {word: (int(word[1]) - 1) * span + 1 for word, span in _SPANS.items()} | {"w": _WEEK}
# The first of the hundred years in which two-digit years lie, unless a table shows that they lie in others.
FIRST_YEAR = 1940
# Hours ahead of UTC. Abbreviations with several meanings, such as CST and IST, are left out.
_ZONES = (
    {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1}
    | {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "sast": 2, "msk": 3}
    | {"hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
    | {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
    | {"akst": -9, "akdt": -8, "hst": -10}
)

_TOKEN = r"[qtkhsy][1-4]|\pL+|\d{1,2}"
_MOMENT = (
    rf"^(?P<a>\d{{4}}|{_TOKEN})(?P<mark>[-/., ]+)(?P<b>{_TOKEN})[-/., ]+(?P<c>\d{{4}}|\d{{1,2}})\.?"
    r"(?:(?:[t_:]|,? +(?:at )?)(?P<hour>\d{1,2})(?:[:.h-](?P<minute>\d\d?)"
    r"(?:[:.-](?P<second>\d\d?)(?:[.,](?P<fraction>\d{1,6})\d*)?)?)? *(?:(?P<half>[ap])\.?m\.?)?)?"
    rf" *(?P<zone>{'|'.join(_ZONES)})?(?:(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<ahead_minutes>\d\d)?)?(?: utc)?$"
)
_UNTIL = r"(?: (?:-|to|bis|until) | ?[\x{2013}\x{2014}] ?)"
# Other spellings, rewritten as three parts of a date.
_REWRITES = (
    (rf"^({'|'.join(name.lower() for name in [*calendar.day_name, *calendar.day_abbr])})[.,]* +", ""),
    (r"^'|^=\"|\"$|日", ""),
    (r"[\x{a0}\x{202f}]", " "),
    # An interval goes by its start.
    (r"^[\[(](.*), .*[\])]$", r"\1"),
    (rf"^(.*\d:\d\d.*?){_UNTIL}\d.*$", r"\1"),
    (rf"^(.{{6,}}?){_UNTIL}.*\d([-/.]\d+[-/.]\d|\d{{3}}).*$", r"\1"),
    (r"^(\d{4}-\d\d[^/]*)/\d{4}-\d\d.*$", r"\1"),
    # After an offset, the zone's name adds nothing.
    (r"(:\d\d\S* ?(?:gmt|utc)?(?:z|[+-]\d\d:?\d\d)) ?(\[.*\]|\(.*\)|[a-z]{3,4})$", r"\1"),
    # A date may be marked as provisional, estimated or revised.
    (r"^([^:]*?) ?(\*+|[(\[][per][)\]]| [per])$", r"\1"),
    (r"\((\pL+)\)$", r"\1"),
    (r"[年月]", "-"),
    (r"(\d)(st|nd|rd|th)\b", r"\1"),
    (r"^(\pL+ +\d\d?) (\d\d:[\d:]+)( \pL+)? (\d{4})$", r"\1 \4 \2\3"),
    (r"^(\d\d?)(\pL{3})(\d{4}|\d\d)\b", r"\1-\2-\3"),
    (r"^(\d{4})(\d\d)(\d\d)[t _]?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[t _]?(\d\d)(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4})(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4"),
    (r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3"),
    (r"^(\d{4})[- ]?w(\d\d?)$", r"\1-w-\2"),
)
# Whole years, quarters and months, rewritten as their first day. Some offices call a year its 13th month.
_PERIODS = (
    (r"^(?:year|annual|jahr|fy|cy) ?(\d{4})$", r"\1"),
    (r"(?:q0|qtr ?|quarter )([1-4])\b|\b([1-4])\.? ?(?:q|qtr|quarter|quartal|trimestre)\b", r"q\1\2"),
    (r"^(\d{4})(?:-?13|[-/ ]*(?:m13|ann\pL*|year|total|av\pL*ge?|mean|jahr|insgesamt)?)$", r"\1-y1-1"),
    (r"^(\d{4})(?:[-/ ]?([qtkhs][1-4]|\d\d)|[-/ ]?m(\d\d?)|[-/ ](\d|\pL+))[-.]?$", r"\1-\2\3\4-1"),
    (rf"^({_TOKEN})[-/., ]+(\d{{4}})$", r"\2-\1-1"),
    (r"^(\pL+|q[1-4])(?:-| ?')(\d\d)$", r"1-\1-\2"),
)


@dataclass(frozen=True)
class Dates:
    """A column split into its parts, before it is known which is the day and which the month."""

    parts: np.ndarray  # [3, row]; -1 where the text is no date
    digits: np.ndarray  # [3, row]; 0 for a word
    marks: frozenset[str]
    clock: np.ndarray  # [row], microseconds since midnight
    ahead: np.ndarray  # [row], microseconds ahead of UTC; NaN where the text does not say
    months: np.ndarray  # [row], the length of the period that the text names; 0 for a day or a time

    @classmethod
    def of(cls, text: pa.Array) -> "Dates":
        text = days = pc.utf8_lower(text)
        found = pc.extract_regex(text, _MOMENT)
        if found.null_count:
            text = rewritten(text, _REWRITES)
            days = rewritten(text, _PERIODS)
            found = pc.extract_regex(days, _MOMENT)
        fields = {field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type}
        numbers = np.stack([_integers(fields[name], -1) for name in "abc"])
        words = np.stack([_looked_up(fields[name], _WORDS, -1) for name in "abc"]).astype(np.int64)
        digits = np.stack([pc.binary_length(fields[name]).to_numpy() for name in "abc"]) * (numbers >= 0)
        clock = _clock(fields)
        parts = np.where(clock < 0, -1, np.maximum(numbers, words))
        marks = frozenset(pc.unique(fields["mark"]).to_pylist()) - {""}
        is_period = np.asarray(pc.not_equal(text, days).fill_null(False)) & (parts >= 0).all(axis=0)
        months = (_looked_up(fields["b"], _SPANS, 1) * is_period).astype(np.int64)
        return cls(parts, digits, marks, clock, _ahead(fields), months)

    @property
    def needs_order(self) -> bool:
        """Whether some date is all numbers and does not start with its year."""
        return bool(((self.digits[0] < 4) & (self.digits > 0).all(axis=0)).any())

    @property
    def short_years(self) -> bool:
        return bool(((self.digits.max(axis=0) < 4) & (self.parts >= 0).all(axis=0)).any())

    def days(self, order: DateOrder | None, first_year: int = FIRST_YEAR) -> np.ndarray:
        """Midnight of each date; NaT where it does not exist when read in this order."""
        (a, b, c), (a_digits, b_digits, c_digits) = self.parts, self.digits
        year_first = (a_digits == 4) | ((order == "ymd") & (a_digits > 0) & (c_digits < 4))
        month_first = ~year_first & ((a_digits == 0) | ((order == "mdy") & (b_digits > 0)))
        year, month = np.select([year_first], [a], c), np.select([month_first], [a], b)
        day = np.select([year_first, month_first], [c, b], a)
        short = np.select([year_first], [a_digits], c_digits) < 4
        year = np.where(short, first_year + (year - first_year) % 100, year)
        first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = first.astype("datetime64[D]") + (day - 1)
        valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == first)
        if (weeks := (month == _WEEK) & (b_digits == 0) & (day >= 1) & (day <= 53)).any():
            fourth = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
            mondays = np.busday_offset(fourth, day - 1, roll="backward", weekmask="Mon")
            days = np.where(weeks, mondays, days)
        valid = (valid | weeks) & (self.parts >= 0).all(axis=0) & (a_digits + b_digits > 0)
        if order is None:
            valid &= (a_digits == 4) | (a_digits == 0) | (b_digits == 0)
        return np.where(valid, days.astype("datetime64[us]"), NOT_A_TIME)

    def wall(self, order: DateOrder | None, first_year: int = FIRST_YEAR) -> np.ndarray:
        return self.days(order, first_year) + self.clock.astype("timedelta64[us]")


def parse_dates(
    text: pa.Array, order: DateOrder | None, first_year: int = FIRST_YEAR
) -> tuple[np.ndarray, np.ndarray]:
    """The times (NaT where there is none), and which of them are in UTC because the text gave a zone."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            # A failing cast is slow, so one cell is tried first.
            text[:1].cast(pa.timestamp("us", zone))
            times = text.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
            return times, np.full(len(text), zone is not None)
    encoded = text.dictionary_encode()
    dates, rows = Dates.of(encoded.dictionary), encoded.indices.to_numpy()
    times = dates.wall(order, first_year) - np.nan_to_num(dates.ahead).astype("timedelta64[us]")
    return times[rows], ~np.isnan(dates.ahead)[rows]


def held_times(texts: list[str], order: DateOrder | None, zone: str | None) -> np.ndarray:
    """The times in UTC, if they give an offset or there is a `zone`."""
    times, in_utc = parse_dates(pa.array(texts), order)
    return np.where(in_utc, times, from_wall(times, zone))


def _clock(fields: dict[str, pa.Array]) -> np.ndarray:
    """-1 for a time of day that does not exist. 24:00 is the next midnight."""
    hour, minute, second = (_integers(fields[name], 0) for name in ("hour", "minute", "second"))
    half = _looked_up(fields["half"], {"a": 0, "p": 12}, -1).astype(np.int64)
    hours = np.where(half < 0, hour, hour % 12 + half)
    fraction = _integers(pc.utf8_rpad(fields["fraction"], 6, "0"), 0)
    clock = ((hours * 60 + minute) * 60 + second) * SECOND + fraction
    return np.where((clock <= DAY) & (minute < 60) & (second <= 60) & ((half < 0) | (hour <= 12)), clock, -1)


def _ahead(fields: dict[str, pa.Array]) -> np.ndarray:
    minutes = _integers(fields["ahead"], 0) * 60 + _integers(fields["ahead_minutes"], 0)
    written = _looked_up(fields["sign"], {"+": 1, "-": -1}, np.nan) * minutes
    named = _looked_up(fields["zone"], _ZONES, np.nan) * 60
    return np.where(np.isnan(written), named, written) * 60 * SECOND


def _integers(text: pa.Array, otherwise: int) -> np.ndarray:
    return pc.if_else(pc.ascii_is_decimal(text), text, str(otherwise)).cast(pa.int64()).to_numpy()


def _looked_up(text: pa.Array, meanings: dict[str, int], otherwise: float) -> np.ndarray:
    return looked_up(text, meanings).cast(pa.float64()).fill_null(otherwise).to_numpy()
