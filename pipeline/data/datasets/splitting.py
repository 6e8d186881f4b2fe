"""Where each series is cut into train, validation and test."""

from typing import Literal

import numpy as np

from pipeline.config.dataset import DatasetOptions
from pipeline.data.hashing import mix
from pipeline.errors import UserError

SplitName = Literal["train", "validation", "test"]
SPLITS: tuple[SplitName, ...] = ("train", "validation", "test")


def split_in_time(lengths: np.ndarray, options: DatasetOptions) -> np.ndarray:
    """The edges of the three splits within each series: `[4, series]`."""
    train, validation, test = options.split
    if isinstance(train, int):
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


def split_by_case(lengths: np.ndarray, classes: np.ndarray, options: DatasetOptions) -> np.ndarray:
    """Edges `[4, series]` that put each case whole in one split, each class in proportion."""
    shares = np.array(options.split, float) * [1, 1, 0 if options.test else 1]
    limits = np.cumsum(shares / (shares.sum() or 1))
    homes = np.searchsorted(limits[:2], stratified_ranks(classes, seed=0), side="right")
    return np.stack([np.where(homes < edge, lengths, 0) for edge in range(4)])


def stratified_ranks(classes: np.ndarray, seed: int) -> np.ndarray:
    """A seeded rank in (0, 1) for each case, spread evenly within its class. Each class has a 0."""
    order = np.lexsort((mix(seed, np.arange(len(classes))), classes))
    _, firsts, counts = np.unique(classes[order], return_index=True, return_counts=True)
    place = np.arange(len(classes)) - np.repeat(firsts, counts)
    ranks = np.empty(len(classes))
    ranks[order] = np.where(place == 0, 0, (place + 0.5) / np.repeat(counts, counts))
    return ranks


def all_test(lengths: np.ndarray) -> np.ndarray:
    """The edges of a file that is test data from start to end."""
    return np.stack([np.zeros_like(lengths)] * 3 + [lengths])
