"""The role of each column of a table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.config.source import Source
from pipeline.errors import UserError, listing
from pipeline.io.series import Column, Schema
from pipeline.io.sniffing.columns import roles
from pipeline.io.sniffing.columns.types import key_column, time_columns
from pipeline.io.sniffing.names import find, is_none, is_unnamed, require
from pipeline.io.sniffing.numbers import NumberStyle
from pipeline.io.sniffing.sample import Sample
from pipeline.io.sniffing.columns.time_columns import find_time_columns
from pipeline.io.sniffing.columns.time_notation import find_time_format
from pipeline.io.time.columns import TimeFormat


@dataclass(frozen=True)
class Layout:
    names: list[str]
    numbers: list[str]
    style: NumberStyle
    time_format: TimeFormat | None
    ids: tuple[str, ...]
    static: tuple[str, ...]
    classes: str | None
    flags: str | None
    texts: tuple[str, ...]
    # Columns without a name or content, which must stay so.
    empty: tuple[str, ...]
    # Each row is a series, and `numbers` are its steps, at `step_times` if their names are dates.
    across: bool
    step_times: np.ndarray | None
    input_keys: tuple[Column, ...]
    input_times: tuple[Column, ...]
    notes: tuple[str, ...] = ()

    @property
    def needed(self) -> list[str]:
        times = self.time_format.columns if self.time_format else ()
        return [*times, *self.ids, *self.static, *filter(None, [self.classes, self.flags]), *self.numbers]

    def schema(self, source: Source) -> Schema:
        times = self.time_format.columns if self.time_format else ()
        time_column = times[0] if len(times) == 1 else "timestamp"
        while time_column not in times and time_column in self.names:
            time_column += "_"
        kept = {name: name for name in self.needed} | dict.fromkeys(times, time_column)
        return Schema(
            variables=("value",) if self.across else tuple(self.numbers),
            timezone=self.time_format.zone if self.time_format else None,
            time_column=time_column if times or self.step_times is not None else None,
            id_columns=self.ids,
            input_keys=self.input_keys,
            input_times=self.input_times,
            label_column=self.classes or self.flags,
            columns=tuple(dict.fromkeys(kept[name] for name in self.names if name in kept)),
            step_columns=tuple(self.numbers) if self.across else (),
            cases=source.labels == "classes" or self.classes is not None,
            notes=self.notes,
        )


def find_layout(sample: Sample, source: Source, several_files: bool) -> Layout:
    """Each role takes its columns from those that are still free; numbers that remain are the variables."""
    names, notes = sample.names, list(sample.sheet.notes)
    free = dict.fromkeys(names)

    def take(columns: Iterable[str | None]) -> tuple[str, ...]:
        taken = tuple(filter(None, columns))
        for name in taken:
            free.pop(name, None)
        return taken

    # The same options serve training, test and new files, which need not all have these columns.
    notes += [f"There is no column {name!r} to ignore." for name in source.ignore if not find(name, names)]
    take(find(name, names) for name in source.ignore)
    static = take(require(source.static, names, "static", sample.where))
    ids = take(() if is_none(source.id) else require(source.id, names, "id", sample.where))
    take([label := roles.label_column(sample, source, notes)])
    parts = find_time_columns(sample, source, list(free))
    if time_format := find_time_format(sample, source, parts) if parts else None:
        take(time_format.columns)
        notes += time_format.notes
    ids = ids if source.id else take(roles.usual_id(sample, list(free), source, notes))
    empty = take(name for name in free if is_unnamed(name) and not len(sample.filled(name)))
    texts = take(name for name in free if not sample.holds_numbers(name))
    counters = take(roles.counters(sample, list(free)))
    notes += [f"Column {name!r} counts the rows and is not a variable." for name in counters]
    if not free:
        raise UserError(
            f"{sample.where} has no column of numbers. Its columns are read as: {listing(map(repr, names))}. "
            "Check `delimiter` and `header`, and declare words that mean 'not measured' with `missing`."
        )

    dated = {} if time_format or source.time else roles.dated_columns(list(free), source, sample.where)
    if dated:
        undated = take(name for name in free if name not in dated)
        notes += [f"Column {name!r} is not named after a date and is set aside." for name in undated]
        ids, texts = (ids, texts) if ids else (texts, ())
    cases = roles.holds_classes(sample, source, label, ids, timed=time_format is not None)
    by_row = cases and not time_format and roles.has_row_per_series(sample, ids, label, several_files)
    if cases and label and not len(sample.filled(label)):
        notes.append(f"Column {label!r} is blank, so the data has no labels.")
        label = None
    layout = Layout(
        names=names,
        numbers=list(free),
        style=replace(sample.style, decimal=source.decimal or roles.decimal_mark(sample, list(free))),
        time_format=time_format,
        ids=ids,
        static=static,
        classes=label if cases else None,
        flags=label if not cases and source.labels in ("flags", None) else None,
        texts=texts,
        empty=empty,
        across=by_row or bool(dated),
        step_times=np.array(list(dated.values())) if dated else None,
        input_keys=tuple(key_column(sample, name) for name in ids),
        input_times=time_columns(sample, time_format, bool(source.resample)) if time_format else (),
    )
    return replace(layout, notes=(*notes, *_described(layout, sample)))


def _described(layout: Layout, sample: Sample) -> Iterator[str]:
    if layout.across:
        yield f"Each row is a series, with its steps in columns {layout.numbers[0]} to {layout.numbers[-1]}."
    elif not layout.time_format:
        yield "There is no time column, so the rows are taken as even steps."
    if layout.texts:
        yield f"Columns that hold text are set aside: {listing(map(repr, layout.texts))}."
    if blank := [name for name in layout.numbers if not len(sample.filled(name))]:
        yield f"Columns that begin without any values: {listing(map(repr, blank))}."
    if layout.style.decimal == ",":
        yield "Numbers have a decimal comma."
