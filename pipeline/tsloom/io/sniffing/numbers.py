"""Cells as numbers, as people and programs write them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.io.sniffing.names import FORMULA

BLANKS = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"?", ":", "-", "--", "---", "\u2013", "\u2014", ".", "..", "..."}
    | {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}
)
BOOLEANS = {"true": "1", "false": "0", "yes": "1", "no": "0", "on": "1", "off": "0"}
_SENTINELS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)
_VOTERS = 20_000
_PLAIN = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
# Thousands in groups of three, or as in India. G and D stand for the grouping and the decimal mark.
_GROUPED = r"^[+-]?([1-9]\d{0,2}([G]\d{3})+|[1-9]\d?([G]\d\d)+[G]\d{3})([D]\d*)?$"
# Currency, percent signs, accountants' minus signs and spaces between thousands.
_DRESSING = (
    (r"^=?\"(.*)\"$|^'(.*)$", r"\1\2"),
    ("[\u2212\u2013]", "-"),
    (r"\s*[$€£¥₹%]\s*", ""),
    (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    ("[ '\u2019\u00a0\u202f\u2009](\\d{3})", r"\1"),
)


@dataclass(frozen=True)
class NumberStyle:
    # None while no cell has shown which mark the file uses.
    decimal: str | None = None
    missing: tuple[str, ...] = ()

    @property
    def blanks(self) -> frozenset[str]:
        return BLANKS | {text.lower() for text in self.missing}

    def parse(self, column: pa.Array) -> tuple[pa.Array, np.ndarray]:
        """The column as float64 with nulls, and the rows that hold something else than a number."""
        nowhere = np.empty(0, np.int64)
        if is_numeric(column):
            return column.cast(pa.float64(), safe=False), nowhere
        text = as_text(column)
        if self.decimal != ",":
            with suppress(pa.ArrowInvalid):
                return text.cast(pa.float64()), nowhere
        encoded = text.dictionary_encode()
        spellings = pc.utf8_lower(encoded.dictionary)
        blank = pc.is_in(spellings, pa.array(self.blanks))
        plain = self._plain(spellings)
        good = pc.and_not(pc.match_substring_regex(plain, _PLAIN), blank)
        numbers = pc.if_else(good, plain, None).cast(pa.float64())
        bad = pc.invert(pc.or_(good, blank)).take(encoded.indices)
        return numbers.take(encoded.indices), np.flatnonzero(bad)

    def mask(self, values: np.ndarray, tally: Counter[str]) -> np.ndarray:
        """`values` with infinities and the declared sentinels as NaN."""
        declared = [float(text) for text in self.missing if re.match(_PLAIN, text.lower())]
        # A file in single precision holds the nearest value that it can.
        declared += pa.array(declared, pa.float32()).to_pylist()
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if declared or np.isinf([low, high]).any():
            infinite, sentinel = np.isinf(values), np.isin(values, declared)
            tally["Infinite values read as missing"] += int(infinite.sum())
            tally["Values declared `missing`"] += int(sentinel.sum())
            values = np.where(infinite | sentinel, np.nan, values)
            low = np.fmin.reduce(values, axis=None)
        if low in _SENTINELS:
            note = f"Values of {low:g}, kept as numbers (if they mean 'not measured', set `missing`)"
            tally[note] += int((values == low).sum())
        return values

    def _plain(self, text: pa.Array) -> pa.Array:
        if pc.any(pc.match_substring_regex(text, r"[^0-9a-z.,+-]|-$")).as_py():
            full_width = pc.match_substring_regex(text, "[\uff10-\uff19]")
            text = rewritten(pc.if_else(full_width, pc.utf8_normalize(text, "NFKC"), text), _DRESSING)
        if self.decimal:
            group = "," if self.decimal == "." else "."
            grouped = pc.match_substring_regex(text, _GROUPED.replace("G", group).replace("D", self.decimal))
            # Any other use of the grouping mark spoils the cell, instead of being read some other way.
            text = pc.if_else(grouped, *(pc.replace_substring(text, group, mark) for mark in ("", "!")))
            text = pc.replace_substring(text, self.decimal, ".")
        return pc.coalesce(looked_up(text, BOOLEANS), text)


def is_numeric(column: pa.Array) -> bool:
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal)
    return pa.types.is_null(column.type) or any(kind(column.type) for kind in kinds)


def as_text(column: pa.Array) -> pa.Array:
    """Trimmed, and empty where nothing is."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")


def as_names(column: pa.Array) -> pa.Array:
    """Text as written, less the apostrophe that keeps a spreadsheet from running it."""
    text = as_text(column)
    guarded = pc.any(pc.starts_with(text, "'")).as_py()
    return pc.replace_substring_regex(text, f"^'({FORMULA})", r"\1") if guarded else text


def rewritten(text: pa.Array, rules: Iterable[tuple[str, str]]) -> pa.Array:
    """`rules` are patterns and their replacements, applied in turn."""
    return reduce(lambda text, rule: pc.replace_substring_regex(text, *rule), rules, text)


def looked_up(text: pa.Array, meanings: Mapping[str, object]) -> pa.Array:
    """Null where a text has no meaning."""
    return pa.array(meanings.values()).take(pc.index_in(text, pa.array(meanings.keys(), text.type)))


def filled(column: pa.Array, blanks: Iterable[str] = BLANKS) -> pa.Array:
    """The cells that say something, as text."""
    text = as_text(column)
    return text.filter(pc.invert(pc.is_in(pc.utf8_lower(text), pa.array(blanks, pa.string()))))


def holds_numbers(text: pa.Array) -> bool:
    """Whether filled cells are numbers, with either decimal mark, but for a few words."""
    for mark in ".,":
        words = text.take(NumberStyle(mark).parse(text)[1])
        if 4 * len(words) <= len(text) or 2 * len(pc.unique(words)) < len(pc.unique(text)):
            return True
    return False


def decimal_votes(text: pa.Array) -> tuple[Counter[str], str | None]:
    """How many cells can be read with one decimal mark only, and one cell that reads with both."""
    marked = pa.concat_arrays([text.filter(pc.match_substring(text, mark))[:_VOTERS] for mark in ",."])
    point, comma = (NumberStyle(mark).parse(marked)[0].is_valid() for mark in ".,")
    votes = Counter({".": pc.and_not(point, comma).true_count, ",": pc.and_not(comma, point).true_count})
    return +votes, next(iter(marked.filter(pc.and_(point, comma))[:1].to_pylist()), None)
