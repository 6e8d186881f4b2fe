"""Finding the column names and the first row of data among titles, units and blank rows."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

import pandas as pd

from tsloom.common.errors import UserError
from tsloom.io.limits import check_columns
from tsloom.io.sniffing.names import TIME_NAMES, TIME_PARTS, clean_names, key
from tsloom.io.sniffing.numbers import BLANKS, BOOLEANS
from tsloom.io.time.dates import MONTHS

HEAD_ROWS = 200
_JUDGED_COLUMNS = 64
_MONTH = "|".join(MONTHS)
_VALUE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?(?:(?:{_MONTH}|q[1-4])\W+)?[-+\u2212($€£¥₹.,'=\" ]*\d"
    rf"(?:(?!=)[\W\d_年月日]|[tzeqwm]|st|nd|rd|th|[ap]m|utc|gmt|[cepm][esd]s?t|{_MONTH})*"
    r"(?: [bcdefnprsuz]{1,3})?"
)
_DATE = re.compile(
    rf"\d+[-/.]\d+[-/.]\d+.*|\d{{4}}[-/ ]?([qm]\d+|{_MONTH})|\d{{4}}[-/]\d\d|(\d\d?\W+)?({_MONTH})\W+\d+"
)
_YEAR = re.compile(r"(1[6-9]|2[01])\d\d([0-5]\d([0-3]\d)?)?")
# How offices begin the rows that describe their series.
_METADATA = re.compile(r"(?i)unit|source|note|freq|release|publi|update|multipl|scale|currency|type|prefix")


class Header(NamedTuple):
    names: list[str]
    # The position of the first row of data.
    body: int
    notes: tuple[str, ...]


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time, and not like a name."""
    text = cell.strip().lower()
    return text in BOOLEANS or (len(text) < 48 and bool(_VALUE.fullmatch(text)))


def find_header(rows: Sequence[list[str]], lines: Sequence[int], given: int | None, where: object) -> Header:
    """`rows` are the first of a table, and `lines` the numbers under which the user knows them."""
    check_columns(max(map(len, rows), default=0), where)
    used = [at for at, row in enumerate(rows) if _count(row)]
    if given and given not in lines:
        raise UserError(f"{where} has no line {given} to take column names from. Check `header`.")
    if not used:
        raise UserError(f"{where} has no rows of data. Check that it was saved whole.")
    if given is None:
        top, body = _locate(rows, used)
    else:
        top, body = (lines.index(given), lines.index(given) + 1) if given else (None, used[0])

    notes = []
    if titles := sum(at < (body if top is None else top) for at in used):
        notes.append(f"Lines above the table, skipped: {titles}.")
    data = [rows[at] for at in used if at >= body]
    width = max(map(len, data), default=0)
    if top is None:
        notes.append("There is no header, so the columns are named 0, 1, ... (see `header`).")
        return Header([str(position) for position in range(width)], body, tuple(notes))
    names, levels = _stacked(rows, top, body) if given is None else (rows[top], [top])
    if len(levels) > 1:
        notes = [f"The column names are put together from {len(levels)} lines (see `header`)."]
    elif units := sum(top < at < body for at in used):
        notes.append(f"Lines of text under the column names, such as units, skipped: {units}.")
    if width == len(names) + 1 and _counts_from(1, [row[0] for row in data]):
        # R writes no name above its row numbers.
        names = ["", *names]
    if not any(_count(row[len(names) :]) for row in data):
        names = names + [""] * (width - len(names))
    return Header(clean_names(names), body, tuple(notes))


def _locate(rows: Sequence[list[str]], used: list[int]) -> tuple[int | None, int]:
    """The positions of the header and of the first row of data."""
    late = [rows[at] for at in used if any(map(is_value, rows[at][:_JUDGED_COLUMNS]))] or [rows[used[-1]]]
    late = late[len(late) // 2 :]
    width = sorted(map(_extent, late))[len(late) // 2]
    columns = enumerate(zip_longest(*(row[: min(width, _JUDGED_COLUMNS)] for row in late), fillvalue=""))
    valued = [at for at, cells in columns if 2 * sum(map(is_value, cells)) >= _count(cells) > 0]
    # Where rows begin with a time, one that begins otherwise is no data, whatever numbers it has.
    dated = width > 1 and sum(_is_date(row[0]) or _are_years(row[:1]) for row in late) >= 0.8 * len(late)

    def values(at: int) -> list[bool]:
        return [is_value(rows[at][column]) for column in valued if _count(rows[at][column : column + 1])]

    def is_data(at: int) -> bool:
        is_title = _count(rows[at]) == 1 and width > 1 and at == used[0] and not is_value(rows[at][0])
        return is_value(rows[at][0]) if dated else any(values(at)[:1]) and not is_title

    def names_columns(at: int) -> bool:
        # The columns of the time may have no names.
        is_indented = not rows[at][0].strip() and _extent(rows[at]) == width <= 4
        return _count(rows[at]) >= min(width, max(2, width / 2)) or is_indented

    # Lines such as "Elevation,120" look like data, but a line that names the time comes after them.
    timed = (at for at in used[:-1] if _names_time(rows[at]))
    named = next((at for at in timed if names_columns(at) and not is_data(at)), -1)
    if sum(is_data(at) and _extent(rows[at]) >= width > 2 for at in used if at < named) or named > 50:
        named = -1
    first = next((at for at in used if at > named and is_data(at)), None)
    if first is None:
        return used[0], used[0] + 1
    candidates = [at for at in used if at < first and names_columns(at)]
    are_titles = all(at != named and _count(rows[at]) < _count(rows[first]) - 1 for at in candidates)
    if are_titles and _has_values_for_names(rows[first], [rows[at] for at in used if at > first], valued):
        return first, first + 1
    if not candidates:
        # Rows of NaN before the first value are steps too.
        while first and any(rows[first - 1]) and not _count(rows[first - 1]):
            first -= 1
        return None, first
    top = _likeliest(rows, candidates, width, dated)

    def is_caption(at: int) -> bool:
        return (dated and not re.search(r"\d", rows[at][0])) or (bool(values(at)) and not any(values(at)))

    return top, max((at for at in used if top < at < first and is_caption(at)), default=top) + 1


def _likeliest(rows: Sequence[list[str]], candidates: list[int], width: int, dated: bool) -> int:
    """Which of the full rows above the data holds the names, and not release dates, codes or units."""
    metadata = [at for at in candidates if _METADATA.search(rows[at][0]) or any(map(_is_date, rows[at][1:3]))]
    candidates = (dated and [at for at in candidates if at not in metadata]) or candidates
    # Metadata may leave rows empty but for their label. Otherwise, such a row is the next table's title.
    joined = {at for at in range(candidates[-1] + 1) if at in candidates or (metadata and any(rows[at]))}

    def rank(at: int) -> tuple[int, ...]:
        row, count = rows[at], _count(rows[at])
        leads = count >= width and key(row[0]) in ("title", "period", *TIME_PARTS)
        is_near, fullness = joined.issuperset(range(at, candidates[-1])), count + (not row[0].strip())
        return count * _names_time(row), leads * (at + 1), is_near, fullness, at if width == 1 else -at

    return max(candidates, key=rank)


def _stacked(rows: Sequence[list[str]], top: int, body: int) -> tuple[list[str], list[int]]:
    """The names, and their rows: several where one leaves them alike, as that of fields above tickers."""
    first = top
    while first > max(0, top - 2) and _count(rows[first - 1][1:]):
        first -= 1
    width = max(map(_extent, rows[first : body + 1]))
    cells = {at: [cell.strip() for cell in (*rows[at], *[""] * width)][:width] for at in range(first, body)}
    # pandas gives the name of its index a line of its own.
    index = cells[body - 1][0] if body - 1 > top and not any(cells[body - 1][1:]) else ""
    index = index if key(index) in TIME_NAMES or body - top > 2 else ""

    def joined(levels: list[int]) -> list[str]:
        # A cell that is merged over several columns is saved in the first.
        upper = [pd.Series(cells[at]).replace("", None).ffill().fillna("") for at in levels[:-1]]
        return [" ".join(filter(None, parts)) for parts in zip(*upper, cells[levels[-1]], strict=True)]

    levels = [top]
    for at in sorted(cells, key=lambda at: abs(at - top))[1:]:
        wider = sorted([*levels, at])
        before, after = (list(filter(None, joined(some)[1:])) for some in (levels, wider))
        merged = at > top and 2 * len(before) <= sum(map(bool, cells[at][1:]))
        if (merged or len({*before}) < len(before)) and len({*after}) > len({*before}):
            levels = wider
    names = joined(levels) if len(levels) > 1 else list(rows[top])
    if index or len(levels) > 1:
        names[0] = index or next((cells[at][0] for at in reversed(levels) if cells[at][0]), "")
    return names, levels


def _has_values_for_names(row: list[str], below: list[list[str]], valued: list[int]) -> bool:
    """Columns may be named 0, 1, 2, or after years or dates."""
    cells = [cell.strip().lower() for cell in row if cell.strip()]
    values = [cell for cell in cells if is_value(cell)]
    under = [cell for cell in (below[0] if below else []) if is_value(cell)]
    if not below or (not row[0].strip() and all(other[0].strip() for other in below)):
        return bool(below)
    if sum(map(_is_date, values)) > 2:
        return sum(map(_is_date, under)) < 3
    if _are_years(values) and len(values) > 1 + (cells == values):
        return len(under) < 2 or not _are_years(under)
    # Positions count from 0, or from 1 after a label.
    enough = len(values) > 2 or (len(values) == 2 and not all(map(str.isdecimal, under)))
    if enough and (_counts_from(0, values) or (_counts_from(1, values) and cells != values)):
        return not (under and under[0].isdecimal() and _counts_from(int(under[0]), under))
    words = sum(_count(row[column : column + 1]) and not is_value(row[column]) for column in valued)
    return 2 * words >= len(valued)


def _is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell.strip().lower()))


def _are_years(cells: list[str]) -> bool:
    """Years, perhaps with a month or week and a day, in order."""
    return all(map(_YEAR.fullmatch, cells)) and sorted(set(cells)) in (cells, cells[::-1])


def _names_time(row: list[str]) -> bool:
    return any(key(cell) in TIME_NAMES for cell in row[:_JUDGED_COLUMNS])


def _counts_from(start: int, cells: list[str]) -> bool:
    numbers = [int(cell) if cell.strip().isdecimal() and len(cell) < 19 else -2 for cell in cells]
    return all(after == before + 1 for before, after in pairwise([start - 1, *numbers]))


def _count(row: Sequence[str]) -> int:
    """The cells that say something."""
    return sum(cell.strip().lower() not in BLANKS for cell in row)


def _extent(row: list[str]) -> int:
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)
