"""The smallest set of columns that tells a table's series apart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.config.source import Source
from tsloom.io.formats.sheet import Cells
from tsloom.io.sniffing.names import names_entity, names_key
from tsloom.io.sniffing.numbers import as_names
from tsloom.io.sniffing.sample import Sample, is_opaque
from tsloom.io.time.columns import TimeFormat

_MOST_CANDIDATES = 10
# Of a larger table, the search sees the rows of some neighbouring times.
_MOST_ROWS, _LEAST_TIMES = 300_000, 3
# A key may leave this share of the repeated times, which are then true duplicates.
_DUPLICATES = 0.1
# A series of readings has a row at this share of the table's times.
_DENSE = 0.75
_MANY_DAYS = 8
# Zero-width spaces, soft hyphens, NUL, and a terminal's colour codes.
_INVISIBLE = r"[\x{200b}\x{2060}\x{feff}\x{ad}\x00]|\x1b\[[\d;]*m"
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_BLANK = pd.util.hash_array(np.array([""], object))[0]


def hashed(column: pa.Array) -> np.ndarray:
    """A number for each cell, which is the same for the same text in any batch."""
    encoded = as_names(column).dictionary_encode()
    texts = encoded.dictionary.to_numpy(zero_copy_only=False)
    return pd.util.hash_array(texts, categorize=False)[encoded.indices.to_numpy()]


def combined(columns: Iterable[np.ndarray], rows: int) -> np.ndarray:
    total = np.zeros(rows, np.uint64)
    for column in columns:
        total = (total ^ (total >> np.uint64(29))) * _MULTIPLIER + column.view(np.uint64)
    return total


def subsets(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """The smallest first, and among equals, those of the earliest names."""
    for size in range(1, len(names) + 1):
        yield from combinations(names, size)


def key_candidates(sample: Sample, names: Iterable[str]) -> list[str]:
    """The likeliest first: text, then numbers; in each, columns that are called what keys are."""
    plain = (name for name in names if not is_opaque(sample.head.columns[name]))
    likely = [name for name in plain if sample.may_be_key(name) or sample.repeats(name)]
    likely.sort(
        key=lambda name: (not sample.may_be_key(name), not names_key(name), sample.holds_numbers(name))
    )
    return likely[:_MOST_CANDIDATES]


@dataclass(frozen=True)
class KeySearch:
    """The time of some rows, and the hashes of their cells in the columns that may be keys."""

    times: np.ndarray
    cells: dict[str, np.ndarray]
    # The keys that are settled, and the columns to choose from.
    known: tuple[str, ...]
    candidates: list[str]

    @classmethod
    def of(
        cls,
        batches: Iterable[Cells],
        time_format: TimeFormat,
        known: tuple[str, ...],
        candidates: list[str],
        near: np.datetime64 | None = None,
    ) -> "KeySearch":
        """Of a table too large to hold, only the rows whose time is closest to `near`."""
        names, parts, reach, most = [*known, *candidates], [], np.iinfo(np.int64).max, _MOST_ROWS
        centre = 0 if near is None else near.astype("datetime64[us]").astype(np.int64)
        for batch in batches:
            times = time_format.read(batch)[0]
            rows = np.flatnonzero(~np.isnat(times) & (np.abs(times.view(np.int64) - centre) <= reach))
            cells = (hashed(batch.columns[name].take(rows)).view(np.int64) for name in names)
            parts.append(np.stack([times[rows].view(np.int64), *cells]))
            if near is not None and sum(part.shape[1] for part in parts) > 2 * most:
                table = np.concatenate(parts, axis=1)
                distances = np.abs(table[0] - centre)
                distinct, counts = np.unique(distances, return_counts=True)
                reach = distinct[: max(_LEAST_TIMES, int((np.cumsum(counts) <= _MOST_ROWS).sum()))][-1]
                parts = [table[:, distances <= reach]]
                most = max(most, parts[0].shape[1])
        times, *columns = np.concatenate(parts, axis=1)
        return cls(times, dict(zip(names, columns, strict=True)), known, candidates)

    def find(self, sample: Sample, source: Source) -> tuple[str, ...]:
        """The columns which, beside those known, give each series one row for each time."""
        if not (repeats := self._repeats(())):
            return ()
        varying = self.differing()
        # Unless their name says otherwise, numbers are more likely measured than keys.
        tiers = [[name for name in varying if sample.may_be_key(name)], varying]
        for names in tiers[: 1 + (tiers[0] != varying)]:
            for left in (0, int(_DUPLICATES * repeats)):
                unique: list[set[str]] = []
                for keys in subsets(names) if self._repeats(names) <= left else ():
                    if any(smaller.issubset(keys) for smaller in unique) or self._repeats(keys) > left:
                        continue
                    unique.append(set(keys))
                    if self._makes_series(keys, sample, source):
                        return () if _asks_for_totals(source) and not self._repeats(keys) else keys
        return ()

    def differing(self) -> list[str]:
        """The candidates in which rows of one series and time differ."""
        repeats = self._repeats(())
        return [name for name in self.candidates if self._repeats([name]) < repeats]

    def is_attribute(self, name: str, keys: Sequence[str]) -> bool:
        """Whether a column never changes within a series."""
        return len(pd.unique(self._series([*keys, name]))) == len(pd.unique(self._series(keys)))

    def _series(self, keys: Iterable[str]) -> np.ndarray:
        return combined((self.cells[name] for name in (*self.known, *keys)), len(self.times))

    def _repeats(self, keys: Iterable[str]) -> int:
        return len(self.times) - len(pd.unique(combined([self._series(keys), self.times], len(self.times))))

    def _makes_series(self, keys: tuple[str, ...], sample: Sample, source: Source) -> bool:
        """An order number makes times unique too, and so may a remark or a measurement."""
        series, distinct = pd.factorize(self._series(keys))
        nameless = np.logical_and.reduce([self.cells[name].view(np.uint64) == _BLANK for name in keys])
        brief = len(series) < 2 * len(distinct) and not all(map(names_entity, keys))
        if brief or (not self.known and nameless.mean() > 0.05):
            return False
        # Rows that the user has asked to merge may be events, of which any set of details is unique.
        needs_proof = source.duplicates or not all(map(sample.may_be_key, keys))
        if needs_proof and not (self._is_dense(series) or self._is_no_accident(keys, series)):
            return False
        return all(names_key(name) or self._runs_alongside(name, keys) for name in keys)

    def _is_dense(self, series: np.ndarray) -> bool:
        ranks = pd.factorize(self.times, sort=True)[0]
        order = np.lexsort((ranks, series))
        steps = np.diff(ranks[order])[np.diff(series[order]) == 0]
        return len(steps) >= len(series) / 2 and bool((steps <= 1).mean() >= _DENSE)

    def _is_no_accident(self, keys: tuple[str, ...], series: np.ndarray) -> bool:
        """Whether sparse series would have met at some time, had their rows been dealt out at random."""
        together = np.bincount(pd.factorize(combined([self._series(()), self.times], len(series)))[0])
        cells = np.bincount(pd.factorize(combined((self.cells[name] for name in keys), len(series)))[0])
        meetings = (together * (together - 1) / 2).sum() * np.square(cells / len(series)).sum()
        return bool(len(cells) <= 4 * together.max() and meetings > 4 + 10 * self._repeats(keys))

    def _runs_alongside(self, name: str, keys: tuple[str, ...]) -> bool:
        """Whether the series that a column splits off share their times. Summer and winter time hardly do."""
        others = [other for other in keys if other != name]
        rows = pd.DataFrame({"group": self._series(others), "cell": self.cells[name], "time": self.times})
        split_off = len(rows) - rows.groupby(["group", "cell"]).size().groupby(level=0).max().sum()
        shared = rows[rows.duplicated(["group", "time"]) & ~rows.duplicated()]["time"].to_numpy()
        days = len(np.unique(shared.view("datetime64[us]").astype("datetime64[D]")))
        return bool(len(shared) >= max(2, split_off / 4) or days >= _MANY_DAYS)


def _asks_for_totals(source: Source) -> bool:
    """With no other duplicates and no coarser step, a sum or mean can only be meant across the series."""
    return source.duplicates in ("sum", "mean") and not source.resample


def named_key(sample: Sample, names: Sequence[str]) -> tuple[str, ...]:
    """Series that never share a time show only in a column that is called after a shop, a sensor or such."""
    counts, rows = {}, len(sample.head)
    for name in filter(names_entity, names):
        cells = sample.filled(name)
        count, stretches = len(pc.unique(cells)), pc.not_equal(cells[1:], cells[:-1]).true_count + 1
        # A number that comes back may be a reading.
        steady = sample.may_be_key(name) and (stretches == count or not sample.holds_numbers(name))
        if steady and 1 < count <= rows / 3 and len(cells) >= 0.95 * rows:
            counts[name] = count
    return (max(counts, key=counts.__getitem__),) if counts else ()


def is_constant(sample: Sample, name: str) -> bool:
    """Whether the whole table has one value in a column."""
    first = pc.unique(sample.filled(name))
    return len(first) == 1 and all(
        pc.all(pc.is_in(as_names(cells), pa.array([first[0].as_py(), ""]))).as_py()
        for cells in sample.whole(name)
    )


def respellings(ids: pa.Array, batches: Iterable[tuple[pa.Array, np.ndarray]]) -> dict[str, str]:
    """Ids that differ from another only in spaces or invisible marks, and the spelling that each gets.

    `batches` are the id and the time of every row. Two spellings that share a time are two series.
    """
    odd = ids.filter(pc.match_substring_regex(ids, r"[^ -~]|  "))
    if not len(odd):
        return {}
    plain = pc.replace_substring_regex(pc.utf8_normalize(odd, "NFC"), _INVISIBLE, "")
    plain = pc.utf8_trim_whitespace(pc.replace_substring_regex(plain, r"[\s\pZ]+", " "))
    usual = plain.filter(pc.is_in(plain, ids)).to_pylist()
    forms = pd.Series([*usual, *plain.to_pylist()], [*usual, *odd.to_pylist()])
    forms = forms[~forms.index.duplicated()]
    forms = forms[forms.duplicated(keep=False)]
    if forms.empty:
        return {}
    rows = []
    for names, times in batches:
        there = np.flatnonzero(pc.is_in(names, pa.array(forms.index.tolist(), names.type)))
        rows.append(pd.DataFrame({"id": names.take(there).to_pylist(), "time": times[there]}))
    if rows:
        seen = pd.concat(rows).drop_duplicates().assign(form=lambda table: table["id"].map(forms))
        forms = forms[~forms.isin(seen["form"][seen.duplicated(["form", "time"])])]
    chosen = forms.index.to_series().groupby(forms).transform("first")
    return {spelling: kept for spelling, kept in chosen.items() if spelling != kept}
