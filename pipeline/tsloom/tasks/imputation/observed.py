"""What filling a gap needs to know of the whole series, found in one pass over it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsloom.data.datasets.totals import LEAST_RISES
from tsloom.data.store.store import Store
from tsloom.io.series import Series

PIECE_VALUES = 200_000


class Gap(NamedTuple):
    # The position of its series among those that were looked at.
    series: int
    target: int
    # Rows of the store.
    start: int
    stop: int


@dataclass(frozen=True)
class Observed:
    """The arrays are `[series, target]`."""

    is_blank: np.ndarray
    is_never_negative: np.ndarray
    # A meter or running total, which never falls.
    is_total: np.ndarray
    long_gaps: list[Gap]

    @classmethod
    def of(cls, store: Store, members: np.ndarray, columns: np.ndarray, longest: int) -> "Observed":
        """Look through some series.

        Args:
            store: Where they are.
            members: Their numbers, which follow one another.
            columns: Those of the targets.
            longest: The most steps of a gap that is not long.
        """
        starts, lengths = store.index.starts[members], store.index.lengths[members]
        rises, falls, negatives = np.zeros((3, len(members), len(columns)), np.int64)
        last_row, last_value = starts[:, None] - 1 + 0 * rises, np.full(rises.shape, np.nan)
        gaps, first = list[Gap](), starts[0]

        def note(series: np.ndarray, targets: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
            found = np.stack([series, targets, before + 1, after], axis=1)[after - before - 1 > longest]
            gaps.extend(map(Gap._make, found.tolist()))

        for piece in pieces(store, members):
            values = piece.values[:, columns]
            # The observed values, by target and then by row, each with the one before it in its series.
            targets, places = np.nonzero(~np.isnan(values.T))
            rows, value = first + places, values[places, targets]
            series = np.searchsorted(starts, rows, side="right") - 1
            begins = np.diff(series * len(columns) + targets, prepend=-1) != 0
            before = np.where(begins, last_value[series, targets], np.roll(value, 1))
            for counts, counted in (rises, value > before), (falls, value < before), (negatives, value < 0):
                np.add.at(counts, (series[counted], targets[counted]), 1)
            note(series, targets, np.where(begins, last_row[series, targets], np.roll(rows, 1)), rows)
            ends = np.roll(begins, -1)
            last_row[series[ends], targets[ends]] = rows[ends]
            last_value[series[ends], targets[ends]] = value[ends]
            first += len(values)
        series, targets = np.nonzero(~np.isnan(last_value))
        note(series, targets, last_row[series, targets], (starts + lengths)[series])
        return cls(np.isnan(last_value), negatives == 0, (rises >= LEAST_RISES) & (falls == 0), gaps)


def pieces(store: Store, members: np.ndarray) -> Iterator[Series]:
    """The rows of these series, which follow one another, a bounded number at a time."""
    starts, lengths = store.index.starts[members], store.index.lengths[members]
    stops, size = starts + lengths, max(1, PIECE_VALUES // len(store.schema.variables))
    for first in range(starts[0], stops[-1], size):
        met = slice(np.searchsorted(stops, first, side="right"), np.searchsorted(starts, first + size))
        start, stop = (np.clip(edge - starts[met], 0, lengths[met]) for edge in (first, first + size))
        yield store.read(members[met], start, stop)
