"""Tables with a series in each row, whose columns are named after dates or numbered steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.config.source import Source
from tsloom.io.sniffing.columns.keys import combined, hashed, subsets
from tsloom.io.sniffing.header import is_value
from tsloom.io.sniffing.names import TIME_NAMES, key, names_key
from tsloom.io.sniffing.sample import Sample, is_opaque
from tsloom.io.time.date_order import decide_order
from tsloom.io.time.dates import MONTHS, Dates, parse_dates

_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d{1,6})")
_STEP_WORDS = {"d", "day", "t", "time", "step", "w", "wk", "week", "m", "month", "period", "q", "quarter"}
_STEP_WORDS |= {"h", "hour", "year"}
_LEAST_STEPS, _MANY_STEPS = 4, 12
_MOST_KEYS = 8
# R's prefix for a name that begins with a digit, and the World Bank's code after a year.
_AROUND_DATE = re.compile(r"^[XY](?=\d{4})| \[YR\d{4}\]$")


@dataclass(frozen=True)
class Steps:
    """Columns such as d_1, d_2, ... or V2, V3, ..."""

    columns: list[str]
    prefix: str
    first: int

    @property
    def named(self) -> bool:
        """Whether the prefix is a word for time, so that the numbers are the steps' own."""
        return self.prefix.casefold() in _STEP_WORDS


def numbered_columns(sample: Sample, free: Sequence[str]) -> Steps | None:
    """The columns of numbers whose names count up without a gap, if they are most of those."""
    found = sorted(filter(None, map(_NUMBERED.fullmatch, free)), key=lambda match: (match[1], int(match[2])))
    run = max((list(alike) for _, alike in groupby(found, lambda match: match[1])), key=len, default=[])
    # M4 calls its column of names V1.
    run = run[1:] if len(run) >= _LEAST_STEPS and not sample.holds_numbers(run[0][0]) else run
    if len(run) < _LEAST_STEPS or int(run[-1][2]) - int(run[0][2]) != len(run) - 1:
        return None
    columns = [match[0] for match in run]
    others = [name for name in set(free).difference(columns) if not names_key(name)]
    if len(columns) < 2 * sum(map(sample.holds_numbers, others)) or not sample.holds_numbers(columns[-1]):
        return None
    return Steps(columns, run[0][1], int(run[0][2]))


def runs_across(
    sample: Sample, steps: Steps, free: list[str], time: dict[str, str], ids: Sequence[str], notes: list[str]
) -> bool:
    """Whether numbered columns are steps, and not sensors, given the columns of the `time` and the `ids`."""
    rows, count, taken = len(sample.head), len(steps.columns), {*steps.columns, *time.values()}
    # Beside a date, it takes a key that differs in every row to make that date a series' start.
    about = (name for name in free if not time or (names_key(name) and sample.is_text(name)))
    names = ids or [name for name in about if name not in taken and _may_name_rows(sample, name, steps)]
    is_long = count >= max(_MANY_STEPS, rows)
    if names and sample.distinct(names) == rows:
        found = (steps.named and count >= 2 * _MANY_STEPS) if time else (steps.named or count > 5)
    elif found := is_long and not (ids or time):
        # Series of unequal length end in blanks.
        counts = np.array([len(sample.filled(name)) for name in steps.columns])
        found = steps.named or bool((np.diff(counts) <= 0).all() and len(set(counts)) > min(2, rows - 1))
    if not (found or time) and (steps.named or is_long):
        notes.append(
            f"Columns {steps.columns[0]} to {steps.columns[-1]} are read as variables. "
            "If they are the steps of a series in each row, set `layout` to across."
        )
    return found


def _may_name_rows(sample: Sample, name: str, steps: Steps) -> bool:
    if sample.holds_numbers(name):
        return steps.named and sample.may_be_key(name) and len(steps.columns) >= _MANY_STEPS
    cells = sample.filled(name)[:20].to_pylist()
    timelike = sum(is_value(cell) or cell.lower() in MONTHS for cell in cells)
    names_things = names_key(name) or 2 * timelike < len(cells)
    return sample.is_text(name) and key(name) not in TIME_NAMES and names_things


def dated_columns(numbers: list[str], source: Source, where: object) -> dict[str, np.datetime64]:
    """The time of each column, if most are named after one."""
    if len(numbers) < 3:
        return {}
    written = pa.array([_AROUND_DATE.sub("", name) for name in numbers], pa.string())
    if any(re.fullmatch(r"(19|20)\d\d(1[3-9]|[2-5]\d)", name) for name in numbers):
        written = pc.replace_substring_regex(written, r"^(\d{4})(\d\d)$", r"\1-w\2")
    parts = Dates.of(written).parts
    fits = (parts >= 0).all(axis=0) & ((parts[0] < 100) | ((parts[0] > 1600) & (parts[0] < 2200)))
    dated, others = written.filter(fits), np.array(numbers)[~fits]
    if len(dated) < max(3, 3 * sum(not names_key(name) for name in others)):
        return {}
    order = source.date_order or decide_order(dated, [dated], f"{where}: the header", [])
    times = parse_dates(dated, order)[0]
    return {} if np.isnat(times).any() else dict(zip(np.array(numbers)[fits].tolist(), times, strict=True))


def row_names(sample: Sample, about: Sequence[str], *preferred: Sequence[str]) -> tuple[str, ...]:
    """The first of `preferred` that names each row once, or else the smallest such set of columns."""
    names = [name for name in about if not is_opaque(sample.head.columns[name])]
    names = sorted(names, key=lambda name: (not sample.may_be_key(name), not names_key(name)))[:_MOST_KEYS]
    if not names:
        return ()
    table = pd.concat(map(hashed, sample.everything(list({*names}.union(*preferred)))))

    def distinct(keys: Sequence[str]) -> int:
        return len(pd.unique(combined(table, keys)))

    # Blank lines and footnotes repeat in any case, so the measure is what all the columns can tell apart.
    telling = [name for name in names if sample.may_be_key(name)]
    if not telling and distinct(names) < len(table):
        return ()
    most = distinct(telling if telling and 2 * distinct(telling) > distinct(names) else names)
    choices = filter(None, (*preferred, *subsets(names)))
    return next((tuple(keys) for keys in choices if distinct(keys) >= most), ())
