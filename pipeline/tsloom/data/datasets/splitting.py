"""Where each series is cut into train, validation and test."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from tsloom.common.console import warn
from tsloom.common.errors import UserError
from tsloom.config.dataset import REST, DatasetOptions
from tsloom.data.datasets.times import is_timed, steps_before, times_at
from tsloom.data.hashing import mix
from tsloom.data.store.store import Store
from tsloom.io.time.zones import from_wall, shown

SplitName = Literal["train", "validation", "test"]
SPLITS: tuple[SplitName, ...] = ("train", "validation", "test")


def needed_splits(options: DatasetOptions) -> tuple[SplitName, ...]:
    """Those that must have windows in a job, if the entry's `split` gives them rows."""
    return ("validation",) if options.held_out else SPLITS


def split_in_time(store: Store, options: DatasetOptions) -> np.ndarray:
    """The edges of the three splits within each series: `[4, series]`."""
    lengths = store.index.lengths
    if options.split_by == "dates":
        return np.stack([np.zeros_like(lengths), *_at_dates(store, options), lengths])
    sizes: Any = options.split
    train, validation, test = sizes
    if options.split_by == "last rows":
        held = np.array([validation, 0, 0]) + np.array([test, test, 0]) * (not options.test)
        return np.stack([np.zeros_like(lengths), *np.maximum(lengths - held[:, None], 0)])
    if options.split_by == "rows":
        needed = train + validation + (0 if options.test else test)
        if needed > lengths.max():
            raise UserError(
                f"{options.title}: `split` asks for {needed} rows, but {options.path} has {lengths.max()}. "
                "Give fewer rows, or fractions such as 0.7,0.1,0.2."
            )
        ends = [train, train + validation, needed]
        return np.minimum(np.array([0, *ends], np.int64)[:, None], lengths)
    if options.test:
        train, test = train / (train + validation or 1), 0.0
    # Truncated as the published benchmarks do it: validation gets the remainder.
    validation_end = lengths - (lengths * test).astype(np.int64)
    train_end = (lengths * train).astype(np.int64) if validation else validation_end
    return np.stack([np.zeros_like(lengths), train_end, validation_end, lengths])


def _at_dates(store: Store, options: DatasetOptions) -> list[np.ndarray]:
    """A date without an offset is read in the data's own zone."""
    if not is_timed(store):
        raise UserError(f"{options.title} has no timestamps to `split` by. Give rows or fractions.")
    edges, zone = [], store.schema.timezone
    for date in map(pd.Timestamp, options.split):
        wall = np.array([date.tz_localize(None)], "datetime64[us]")
        time = date.tz_convert(None).to_datetime64() if date.tz and zone else from_wall(wall, zone)[0]
        edges.append(steps_before(store, np.full(len(store.index.lengths), time)))
    return edges


def check_leak(store: Store, edges: np.ndarray, options: DatasetOptions) -> None:
    """Series move together, so a model that trains on one has seen the future of another."""
    trained, tested = np.flatnonzero(edges[1] > 0), np.flatnonzero(edges[3] > edges[2])
    if not (is_timed(store) and len(store.index.lengths) > 1 and len(trained) and len(tested)):
        return
    latest = times_at(store, trained, edges[1, trained] - 1).max()
    if early := int((times_at(store, tested, edges[2, tested]) <= latest).sum()):
        warn(
            f"{options.title}: `split` leaks across time. {early:,} of {len(tested):,} series are tested on "
            f"dates on which others train (up to {shown(latest, store.schema.timezone)}). If the series are "
            "related, give the two dates on which validation and test begin."
        )


def split_by_case(
    lengths: np.ndarray, classes: np.ndarray, options: DatasetOptions, *, in_order: bool = False
) -> np.ndarray:
    """Edges `[4, series]` that put each case whole in one split, each class in proportion.

    Neighbouring cases of a recording are much alike, so those are split `in_order`, and not at random.
    """
    if options.split_by == "dates":
        raise UserError(f"{options.title}: cases are not split by date. Give `split` three fractions.")
    sizes = np.array([0 if size == REST else size for size in options.split], float)
    sizes *= [1, 1, 0 if options.test else 1]
    if options.split_by == "last rows":
        sizes[0] = max(0, len(lengths) - sizes.sum())
    limits = np.cumsum(sizes / (sizes.sum() or 1))
    homes = np.searchsorted(limits[:2], stratified_ranks(classes, None if in_order else 0), side="right")
    counts = np.bincount(homes, minlength=3)
    if options.split_by != "fractions" and (counts != sizes).any():
        warn(
            f"{options.title}: `split` divides whole cases, each class in proportion, so its counts are "
            f"taken as shares: {counts[0]} train, {counts[1]} validation and {counts[2]} test cases."
        )
    return np.stack([np.where(homes < edge, lengths, 0) for edge in range(4)])


def stratified_ranks(classes: np.ndarray, seed: int | None) -> np.ndarray:
    """A seeded rank in (0, 1) for each case, spread evenly within its class. Each class has a 0."""
    places = np.arange(len(classes))
    order = np.lexsort((places if seed is None else mix(seed, places), classes))
    _, firsts, counts = np.unique(classes[order], return_index=True, return_counts=True)
    place = np.arange(len(classes)) - np.repeat(firsts, counts)
    ranks = np.empty(len(classes))
    ranks[order] = np.where(place == 0, 0, (place + 0.5) / np.repeat(counts, counts))
    return ranks


def all_test(lengths: np.ndarray) -> np.ndarray:
    """The edges of a file that is test data from start to end."""
    return np.stack([np.zeros_like(lengths)] * 3 + [lengths])
