"""What all data is read as: a schema, and series laid end to end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any, cast

import numpy as np

from tsloom.common.errors import ClassChanges, UserError
from tsloom.config.strict import Strict

# The type of a column of a text file, until all its cells have been seen.
UNTYPED = "untyped"


class Column(Strict):
    """A key or time column as the input has it, so that results can be given in the same terms."""

    name: str
    # The name in a table with types, if that has odd spaces.
    written: str | None = None
    # The name of an Arrow type, "uuid", or "period[ALIAS]".
    type: str = "string"
    categorical: bool = False
    # Of a time: a strftime pattern, "count", "excel" or a unit since 1970. None if the type says it all.
    notation: str | None = None
    # Whether times are given by the wall clock, without their zone.
    naive: bool = False
    # Whether hours are numbered 1 to 24, so that midnight belongs to the day before.
    hour_ending: bool = False
    # Keys that the input pads with spaces, by their trimmed text.
    padded: dict[str, str] = {}  # noqa: RUF012


class Schema(Strict):
    variables: tuple[str, ...]
    # The name of the step, or None for data without timestamps. Where series differ, that of most rows.
    frequency: str | None = None
    # With a zone, times are held in UTC and shown in the zone.
    timezone: str | None = None
    time_column: str | None = None
    id_columns: tuple[str, ...] = ()
    # The input's own key and time columns. Older stores and some formats have none.
    input_keys: tuple[Column, ...] = ()
    input_times: tuple[Column, ...] = ()
    # How far a time column of plain numbers goes with each step.
    count_step: float = 1.0
    # Columns that are set aside. Their cells are in `Series.texts` where those were asked for.
    input_texts: tuple[Column, ...] = ()
    # The categories of each covariate that holds any. Each is a variable, named by `indicator_name`.
    categories: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    label_column: str | None = None
    # The table's columns in the user's order.
    columns: tuple[str, ...] = ()
    # For a table with one series per row, the columns that hold its steps.
    step_columns: tuple[str, ...] = ()
    # Each series is one example, as in a classification archive.
    cases: bool = False
    # The forecast horizon that the file itself declares.
    horizon: int | None = None
    # Each decision that the reader took, in words for the user.
    notes: tuple[str, ...] = ()

    @property
    def indicators(self) -> dict[str, str]:
        """The variables that are 1 where a column holds some category, and that column."""
        return {indicator_name(name, one): name for name, own in self.categories.items() for one in own}


def indicator_name(column: str, category: str) -> str:
    return f"{column}={category}"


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
    frequencies: list[str] | None = None  # [series], where they differ
    origins: np.ndarray | None = None  # [series], what a time column of plain numbers says at step 0
    texts: dict[str, np.ndarray] = field(default_factory=dict)  # [row] of each column of text, if asked for

    @property
    def owners(self) -> np.ndarray:
        """[row], the position of each row's series."""
        return np.repeat(np.arange(len(self.ids)), self.lengths)

    @property
    def dates(self) -> np.ndarray:
        """The `times`, of series that are known to have them."""
        return cast(np.ndarray, self.times)

    def take(self, rows: np.ndarray) -> "Series":
        owners = self.owners[rows]
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        return self.part(rows, owners[starts], np.diff(starts, append=len(owners)))

    def split(self, cuts: Sequence[int] | np.ndarray) -> Iterator["Series"]:
        """The rows between each cut and the next."""
        ends = np.cumsum(self.lengths)
        for start, stop in pairwise(cuts):
            members = np.arange(np.searchsorted(ends, start, "right"), np.searchsorted(ends, stop) + 1)
            lengths = np.diff(np.minimum(ends[members], stop), prepend=start)
            yield self.part(slice(start, stop), members, lengths)

    def part(self, rows: np.ndarray | slice, members: np.ndarray, lengths: np.ndarray) -> "Series":
        def of_members(texts: Any) -> Any:
            return texts and [texts[position] for position in members.tolist()]

        return Series(
            ids=of_members(self.ids),
            lengths=lengths,
            values=self.values[rows],
            times=None if self.times is None else self.times[rows],
            labels=of_members(self.labels),
            flags=None if self.flags is None else self.flags[rows],
            static={name: of_members(texts) for name, texts in self.static.items()},
            frequencies=of_members(self.frequencies),
            origins=None if self.origins is None else self.origins[members],
            texts={name: texts[rows] for name, texts in self.texts.items()},
        )


def steps_within(lengths: np.ndarray) -> np.ndarray:
    """[row], each row's step in its own series, for series of these lengths laid end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def concatenate(chunks: Sequence[Series]) -> Series:
    """Chunks, which have no `frequencies` or `origins` yet, with neighbouring pieces of a series joined."""
    ids = np.array([name for chunk in chunks for name in chunk.ids], dtype=object)
    begins = np.r_[True, ids[1:] != ids[:-1]]
    starts = np.flatnonzero(begins)

    def per_series(what: str, parts: list[Any]) -> list[str]:
        chosen = [""] * len(starts)
        for at, text in zip(np.cumsum(begins) - 1, chain(*parts), strict=True):
            if text and chosen[at] not in ("", text):
                raise (ClassChanges if what == "label" else UserError)(
                    f"Series {ids[starts[at]]!r} has both {chosen[at]!r} and {text!r} as its {what}. "
                    "Give it one, or name the columns that tell series apart with `id`."
                )
            chosen[at] = chosen[at] or text
        return chosen

    def rows(column: str) -> Any:
        parts = [getattr(chunk, column) for chunk in chunks]
        return parts[0] if parts[0] is None or len(parts) == 1 else np.concatenate(parts)

    first = chunks[0]
    return Series(
        ids=ids[starts].tolist(),
        lengths=np.add.reduceat(np.concatenate([chunk.lengths for chunk in chunks]), starts),
        values=rows("values"),
        times=rows("times"),
        labels=per_series("label", [chunk.labels for chunk in chunks]) if first.labels else None,
        flags=rows("flags"),
        static={name: per_series(name, [chunk.static[name] for chunk in chunks]) for name in first.static},
        texts={name: np.concatenate([chunk.texts[name] for chunk in chunks]) for name in first.texts},
    )
