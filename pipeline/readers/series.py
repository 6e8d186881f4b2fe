"""What every reader gives: a schema, then the series in chunks of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pipeline.config.strict import Strict


class Schema(Strict):
    variables: tuple[str, ...]
    # A pandas offset alias, or None for data without timestamps.
    frequency: str | None = None
    # With a zone, times are held in UTC and shown in the zone.
    timezone: str | None = None
    time_column: str | None = None
    id_columns: tuple[str, ...] = ()
    # Each series is one example, as in a classification archive.
    cases: bool = False
    # The forecast horizon that the file itself declares.
    horizon: int | None = None
    # Each decision that the reader took, in words for the user.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Series:
    """Several series laid end to end. The first continues the previous chunk's last if their ids match."""

    ids: list[str]
    lengths: np.ndarray  # [series], int64
    values: np.ndarray  # [row, variable], float64; NaN is missing
    times: np.ndarray | None = None  # [row], datetime64[us]
    labels: list[str] | None = None  # [series], class names
    flags: np.ndarray | None = None  # [row], True where labelled anomalous
    static: dict[str, list[str]] = field(default_factory=dict)  # each attribute's [series] values


class Reader(Protocol):
    @property
    def schema(self) -> Schema: ...

    def chunks(self) -> Iterator[Series]: ...


def join_series(ids: Sequence[str], lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For pieces of series in order: the piece where each series starts, and its whole length."""
    names = np.array(ids, dtype=object)
    starts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])
    return starts, np.add.reduceat(lengths, starts)


def concatenate(chunks: Sequence[Series]) -> Series:
    ids = [name for chunk in chunks for name in chunk.ids]
    starts, lengths = join_series(ids, np.concatenate([chunk.lengths for chunk in chunks]))

    def per_series(parts: list[list[str]]) -> list[str]:
        pieces = [value for part in parts for value in part]
        return [pieces[start] for start in starts]

    def rows(column: str) -> np.ndarray | None:
        parts = [getattr(chunk, column) for chunk in chunks]
        return None if parts[0] is None else np.concatenate(parts)

    return Series(
        ids=per_series([ids]),
        lengths=lengths,
        values=np.concatenate([chunk.values for chunk in chunks]),
        times=rows("times"),
        labels=per_series([chunk.labels or [] for chunk in chunks]) if chunks[0].labels else None,
        flags=rows("flags"),
        static={name: per_series([chunk.static[name] for chunk in chunks]) for name in chunks[0].static},
    )
