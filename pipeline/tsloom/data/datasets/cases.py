"""Long recordings, with a class on every row, cut into cases."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tsloom.common.errors import ClassChanges, UserError
from tsloom.common.storage import digest
from tsloom.config.dataset import DatasetOptions
from tsloom.data.store.store import TEXT, MemoryStore, Store
from tsloom.io.series import Series, steps_within
from tsloom.io.sniffing.names import find

# In a case's id, what parts its recording's from its first step.
PLACE = "@"
# A length that is not given is a quarter of the usual segment of one class, within these bounds.
SHORTEST, LONGEST = 8, 128
# `read(source, texts=...)` gives a source's store.
Read = Callable[..., Store]


class Cases(MemoryStore):
    steps: int


def case_steps_of(store: Store) -> int | None:
    return store.steps if isinstance(store, Cases) else None


def read_cases(options: DatasetOptions, read: Read, *, labelled: bool = True) -> Store:
    """The entry's store; cut, if it has `case_steps` or its series change class.

    Cases to learn from or to score lie within one class. Those that are not `labelled` cover every row.
    """
    if options.case_steps and options.labels in ("classes", None):
        return _cut(options, *_recording(options, read), labelled)
    try:
        return read(options.source)
    except ClassChanges:
        store, labels = _recording(options, read)
        # If few series do, that is a mistake in a file of cases.
        owners = np.repeat(np.arange(len(store.index.lengths)), store.index.lengths)
        if labels is None or (pd.Series(labels).groupby(owners).nunique() > 1).mean() <= 0.5:
            raise
        if np.median(_segments(store, labels)[1]) < SHORTEST:
            raise
        return _cut(options, store, labels, labelled)


def _recording(options: DatasetOptions, read: Read) -> tuple[Store, np.ndarray | None]:
    """The data as plain series, and each row's class."""
    # A task without labels, for which their column is set aside as text.
    plain = options.source.but(task="impute", layout=options.layout or "down")
    store = read(plain, texts=True)
    names = [options.label] if options.label else ["label", "class"]
    column = next((found for name in names if (found := find(name, store.schema.columns))), None)
    if column and not options.label:
        store = read(plain.but(label=column), texts=True)
    notes = tuple(note for note in store.schema.notes if repr(column or options.label) not in note)
    store.schema = store.schema.but(notes=notes)
    return store, store.take(TEXT + column, np.arange(store.bounds[-1])) if column else None


def _segments(store: Store, labels: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The first row and the length of each segment of one class in one series."""
    starts = store.index.starts
    if labels is not None:
        starts = np.union1d(starts, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
    lengths = np.diff(starts, append=store.bounds[-1])
    named = slice(None) if labels is None else labels[starts] != ""
    return starts[named], lengths[named]


def _cut(options: DatasetOptions, store: Store, labels: np.ndarray | None, labelled: bool) -> Cases:
    if labels is not None:
        # A step that has no row belongs to the class on both its sides.
        given = pd.Series(labels).where(labels != "")
        absent = np.isnan(store.take("values", np.arange(len(labels)))).all(axis=1)
        labels = np.where(absent & (given.ffill() == given.bfill()), given.ffill(), labels)
    usual = np.median(_segments(store, labels)[1]) if labels is None or (labels != "").any() else 0
    steps = options.case_steps or options.context or int(np.clip(usual // 4, SHORTEST, LONGEST))
    labels = labels if labelled else None
    starts, lengths = _segments(store, labels)
    counts = lengths // steps if labels is not None else -(-lengths // steps)
    if not counts.sum():
        raise UserError(f"{options.path} has no segment of {steps} rows in one class. Lower `case_steps`.")
    # Without labels, a last case reaches back to be whole.
    offsets = np.minimum(steps_within(counts) * steps, np.repeat((lengths - steps).clip(0), counts))
    firsts, sizes = np.repeat(starts, counts) + offsets, np.repeat(lengths.clip(max=steps), counts)
    rows, index = np.repeat(firsts, sizes) + steps_within(sizes), store.index
    owners = np.searchsorted(index.starts, firsts, side="right") - 1
    places = zip(index.ids.take(owners).to_pylist(), firsts - index.starts[owners], strict=True)
    series = Series([f"{name}{PLACE}{first}" for name, first in places], sizes, store.take("values", rows))
    series = replace(
        series,
        times=store.take("times", rows) if "times" in store.manifest.columns else None,
        labels=None if labels is None else labels[firsts].tolist(),
    )
    note = f"The recording is cut into {len(sizes):,} cases of {steps} steps (see `case_steps`)."
    if labels is not None and (left := store.bounds[-1] - len(rows)):
        note += f" {left:,} rows are left out: they have no class, or fill no case before it changes."
    schema = store.schema.but(cases=True, input_texts=(), notes=(*store.schema.notes, note))
    cases = Cases(
        schema, series, store.manifest.fingerprint and digest(store.manifest.fingerprint, str(steps))
    )
    cases.steps = steps
    return cases
