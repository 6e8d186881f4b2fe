"""The smallest set of columns that tells a table's series apart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.util import hash_pandas_object

from tsloom.config.source import Source
from tsloom.io.formats.sheet import Cells
from tsloom.io.sniffing.names import names_entity, names_key
from tsloom.io.sniffing.numbers import as_names, rewritten
from tsloom.io.sniffing.sample import Sample, is_opaque
from tsloom.io.time.columns import TimeFormat

Keys = tuple[str, ...]
_MOST_CANDIDATES = 10
# Of a larger table, the search sees the rows of some neighbouring times.
_MOST_ROWS, _LEAST_TIMES = 300_000, 3
# A key may leave this share of the repeated times, which are then true duplicates.
_DUPLICATES = 0.1
# A series of readings has a row at this share of the table's times.
_DENSE = 0.75
_MANY_DAYS = 8
# Without zero-width spaces, soft hyphens, NUL and a terminal's colour codes, and with single spaces.
_PLAIN = ((r"[\x{200b}\x{2060}\x{feff}\x{ad}\x00]|\x1b\[[\d;]*m", ""), (r"[\s\pZ]+", " "), ("^ | $", ""))
# Labels that no column of a user's has.
_TIME, _MONTHS = 0, 1
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_BLANK = pd.util.hash_array(np.array([""], object))[0]


def hashed(cells: Cells) -> pd.DataFrame:
    """A number for each cell, which is the same for the same text in any batch."""
    table = pa.table({name: as_names(column).dictionary_encode() for name, column in cells.columns.items()})
    return pd.DataFrame({at: hash_pandas_object(own, index=False) for at, own in table.to_pandas().items()})


def combined(table: pd.DataFrame, names: Iterable[object]) -> np.ndarray:
    """[row], one number for each different content of these columns."""
    total = np.zeros(len(table), np.uint64)
    for name in names:
        total = (total ^ (total >> np.uint64(29))) * _MULTIPLIER + table[name].to_numpy().view(np.uint64)
    return total


def subsets(names: Sequence[str]) -> Iterator[Keys]:
    """The smallest first, and among equals, those of the earliest names."""
    for size in range(1, len(names) + 1):
        yield from combinations(names, size)


def key_candidates(sample: Sample, names: Iterable[str]) -> list[str]:
    """The likeliest first: text, then numbers; in each, columns that are called what keys are."""
    plain = (name for name in names if not is_opaque(sample.head.columns[name]))
    likely = [name for name in plain if sample.may_be_key(name) or sample.repeats(name)]
    likely.sort(key=lambda one: (not sample.may_be_key(one), not names_key(one), sample.holds_numbers(one)))
    return likely[:_MOST_CANDIDATES]


@dataclass(frozen=True)
class KeySearch:
    # Some rows: the hashes of the columns that may be keys, and the columns _TIME and _MONTHS.
    rows: pd.DataFrame
    # The keys that are settled, and the columns to choose from.
    known: Keys
    candidates: list[str]

    @classmethod
    def of(
        cls, table: Iterable[Cells], clock: TimeFormat, known: Keys, candidates: list[str], near: Any = None
    ) -> "KeySearch":
        """Of a table too large to hold, only the rows whose time is closest to `near`."""
        parts, radius, most = [], np.timedelta64(2**62, "us"), _MOST_ROWS
        for batch in table:
            times = clock.read(batch)[0]
            rows = np.flatnonzero(~np.isnat(times) if near is None else abs(times - near) <= radius)
            parts.append(part := hashed(batch.take(rows, (*known, *candidates))))
            part[_TIME], part[_MONTHS] = times[rows], clock.months(batch)[rows]
            if near is not None and sum(map(len, parts)) > 2 * most:
                distances = abs((seen := pd.concat(parts))[_TIME].to_numpy() - near)
                distinct, counts = np.unique(distances, return_counts=True)
                radius = distinct[: max(_LEAST_TIMES, int((np.cumsum(counts) <= _MOST_ROWS).sum()))][-1]
                parts, most = [seen[distances <= radius]], max(most, int((distances <= radius).sum()))
        return cls(pd.concat(parts), known, candidates)

    def find(self, sample: Sample, source: Source) -> Keys:
        """The columns which, beside those known, give each series one row for each time."""
        if not (repeats := self._repeats(())):
            return ()
        # With no other duplicates and no coarser step, a sum or mean can only be meant across the series.
        wants_totals, varying = source.duplicates in ("sum", "mean") and not source.resample, self.differing()
        # Unless their name says otherwise, numbers are more likely measured than keys.
        tiers = [[name for name in varying if sample.may_be_key(name)], varying]
        is_mixed = self.rows[_MONTHS].nunique() > 1
        for names in tiers[: 1 + (tiers[0] != varying and not is_mixed)]:
            for left in (0, int(_DUPLICATES * repeats)):
                unique: list[set[str]] = []
                for keys in subsets(names) if self._repeats(names) <= left else ():
                    if any(smaller.issubset(keys) for smaller in unique) or self._repeats(keys) > left:
                        continue
                    unique.append(set(keys))
                    if self._makes_series(keys, sample, source):
                        return () if wants_totals and not self._repeats(keys) else keys
        # A year's total begins with its January, but does not repeat it.
        apart = self.rows.copy()
        apart[_TIME], apart[_MONTHS] = apart[_TIME] + apart[_MONTHS].to_numpy().view("timedelta64[us]"), 0
        return replace(self, rows=apart).find(sample, source) if is_mixed else ()

    def differing(self) -> list[str]:
        """The candidates in which rows of one series and time differ."""
        repeats = self._repeats(())
        return [name for name in self.candidates if self._repeats([name]) < repeats]

    def is_attribute(self, name: str, keys: Sequence[str]) -> bool:
        """Whether a column never changes within a series."""
        return len(pd.unique(self._series([*keys, name]))) == len(pd.unique(self._series(keys)))

    def _series(self, keys: Iterable[object]) -> np.ndarray:
        return combined(self.rows, (*self.known, *keys))

    def _repeats(self, keys: Iterable[str]) -> int:
        return len(self.rows) - len(pd.unique(self._series([*keys, _TIME])))

    def _makes_series(self, keys: Keys, sample: Sample, source: Source) -> bool:
        """An order number makes times unique too, and so may a remark or a measurement."""
        series, distinct = pd.factorize(self._series(keys))
        nameless = (self.rows[list(keys)] == _BLANK).all(axis=1)
        brief = len(series) < 2 * len(distinct) and not all(map(names_entity, keys))
        if brief or (not self.known and nameless.mean() > 0.05):
            return False
        # Rows that the user has asked to merge may be events, of which any set of details is unique.
        needs_proof = source.duplicates or not all(map(sample.may_be_key, keys))
        if needs_proof and not (self._is_dense(series) or self._is_no_accident(keys, series)):
            return False
        return all(names_key(name) or self._runs_alongside(name, keys) for name in keys)

    def _is_dense(self, series: np.ndarray) -> bool:
        ranks = pd.factorize(self.rows[_TIME], sort=True)[0]
        order = np.lexsort((ranks, series))
        steps = np.diff(ranks[order])[np.diff(series[order]) == 0]
        return len(steps) >= len(series) / 2 and bool((steps <= 1).mean() >= _DENSE)

    def _is_no_accident(self, keys: Keys, series: np.ndarray) -> bool:
        """Whether sparse series would have met at some time, had their rows been dealt out at random."""
        together = np.bincount(pd.factorize(self._series([_TIME]))[0])
        cells = np.bincount(pd.factorize(combined(self.rows, keys))[0])
        meetings = (together * (together - 1) / 2).sum() * np.square(cells / len(series)).sum()
        return bool(len(cells) <= 4 * together.max() and meetings > 4 + 10 * self._repeats(keys))

    def _runs_alongside(self, name: str, keys: Keys) -> bool:
        """Whether the series that a column splits off share their times. Summer and winter time hardly do."""
        group = self._series(other for other in keys if other != name)
        rows = self.rows[[name, _TIME]].set_axis(["cell", "time"], axis=1).assign(group=group)
        split_off = len(rows) - rows.groupby(["group", "cell"]).size().groupby(level=0).max().sum()
        shared = rows["time"][rows.duplicated(["group", "time"]) & ~rows.duplicated()]
        return bool(len(shared) >= max(2, split_off / 4) or shared.dt.floor("D").nunique() >= _MANY_DAYS)


def named_key(sample: Sample, names: Sequence[str]) -> Keys:
    """Series that never share a time show only in a column that is called after a shop, a sensor or such."""
    counts, rows = {}, len(sample.head)
    for name in filter(names_entity, names):
        cells = sample.filled(name)
        count, blocks = len(pc.unique(cells)), pc.not_equal(cells[1:], cells[:-1]).true_count + 1
        # A number that comes back may be a reading.
        steady = sample.may_be_key(name) and (blocks == count or not sample.holds_numbers(name))
        if steady and 1 < count <= rows / 3 and len(cells) >= 0.95 * rows:
            counts[name] = count
    return (max(counts, key=counts.__getitem__),) if counts else ()


def is_constant(sample: Sample, name: str) -> bool:
    """Whether the whole table has one value in a column, which is not 0."""
    first, whole = pc.unique(sample.filled(name)).to_pylist(), map(as_names, sample.whole(name))
    is_one = len(first) == 1 and bool(sample.numbers(name).any())
    return is_one and all({*pc.unique(cells).to_pylist()} <= {first[0], ""} for cells in whole)


def respellings(ids: pa.Array, rows: Iterable[pd.DataFrame] | None) -> tuple[dict[str, str], list[str]]:
    """Ids that are another spelling of one before them, with that spelling, and all ids that look alike.

    `rows` has the `id` and `time` of every row. Two spellings that share a time are two series. They also
    show that letter case and final stops count in this table, as they do in one without times.
    """
    is_odd = pc.any(pc.match_substring_regex(ids, r"[^ -~]|  ")).as_py()
    plain = rewritten(pc.utf8_normalize(ids, "NFKC"), _PLAIN) if is_odd else ids
    loose = rewritten(pc.utf8_lower(plain), [(r"[.。]+(/|$)", r"\1")])
    if len(pc.unique(loose)) == len(ids):
        return {}, []
    forms = pa.table({"id": ids, "plain": plain, "loose": loose, "odd": pc.not_equal(ids, plain)}).to_pandas()
    forms = forms[forms.duplicated("loose", keep=False)].sort_values(["loose", "odd"], kind="stable")
    same = forms["plain"]
    if rows is not None:
        seen = pd.concat(part.merge(forms) for part in rows).drop_duplicates(["id", "time"])
        same = same.mask(same.isin(seen["plain"][seen.duplicated(["plain", "time"])]), forms["id"])
        same = same if seen.duplicated(["loose", "time"]).any() else forms["loose"]
    chosen = zip(forms["id"], forms["id"].groupby(same).transform("first"), strict=True)
    return {odd: kept for odd, kept in chosen if odd != kept}, forms["id"].tolist()
