"""Covariates that hold categories. Each category becomes a variable of its own, which is 1 or 0."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.sniffing.names import find
from tsloom.io.sniffing.numbers import BLANKS, as_names
from tsloom.io.sniffing.sample import Sample, is_opaque

MOST_CATEGORIES = 32
Categories = dict[str, tuple[str, ...]]


def find_categories(sample: Sample, source: Source, free: Sequence[str], notes: list[str]) -> Categories:
    """The categories of each such covariate: those given, or else the most frequent in the whole table."""
    for name in source.categorical:
        if not find(name, source.covariates):
            raise UserError(f"`categorical` names {name!r}, which is not one of the `covariates`. Add it.")
    found = {}
    for name in filter(None, (find(wanted, free) for wanted in source.covariates)):
        stored = sample.sheet.types.get(name, pa.null())
        chosen = find(name, source.categorical) or pa.types.is_dictionary(stored)
        if given := find(name, list(source.categories)):
            found[name] = source.categories[given]
        elif (chosen or not sample.holds_numbers(name)) and not is_opaque(sample.head.columns[name]):
            counts = Counter[str]()
            for cells in sample.whole(name):
                counted = pc.value_counts(_labels(cells))
                counts.update(dict(zip(*(part.to_pylist() for part in counted.flatten()), strict=True)))
            del counts[""]
            found[name] = tuple(sorted(sorted(counts, key=lambda one: (-counts[one], one))[:MOST_CATEGORIES]))
            is_cut = len(counts) > MOST_CATEGORIES
            kept = f", of which these {MOST_CATEGORIES} are the most frequent" if is_cut else ""
            notes.append(f"The covariate {name!r} holds categories{kept}: {listing(map(repr, found[name]))}.")
    return {name: categories for name, categories in found.items() if categories}


def indicators(column: pa.Array, categories: Sequence[str]) -> tuple[np.ndarray, int]:
    """`[row, category]`, and how many cells hold some other category. A blank cell is in none."""
    labels = _labels(column)
    positions = pc.index_in(labels, pa.array(categories, pa.string())).fill_null(-1).to_numpy()
    others = int((positions < 0).sum()) - pc.equal(labels, "").true_count
    return (positions[:, None] == np.arange(len(categories))).astype(np.float64), others


def _labels(column: pa.Array) -> pa.Array:
    """A code is the same as 3 and as 3.0."""
    text = pc.replace_substring_regex(as_names(column), r"^(-?\d+)\.0$", r"\1")
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(BLANKS)), "", text)
