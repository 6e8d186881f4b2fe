"""The role of each column of a table."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.config.source import Source
from pipeline.errors import UserError, listing, suggest
from pipeline.readers.cells import NumberStyle, as_text, decimal_votes
from pipeline.readers.date_order import decide_order
from pipeline.readers.dates import Dates, parse_dates
from pipeline.readers.names import ID_NAMES, find, is_none, is_unnamed, join_ids, key, require
from pipeline.readers.sample import Sample
from pipeline.readers.series import Schema
from pipeline.readers.time_columns import find_timeline
from pipeline.readers.timeline import Timeline

_COUNTER_NAMES = {
    "",
    "index",
    "idx",
    "level0",
    "row",
    "rowid",
    "rownumber",
    "id",
    "no",
    "nr",
    "step",
    "sample",
}
_LABEL_NAMES = {"classify": ("label", "class"), "anomaly": ("anomaly", "isanomaly", "label")}


@dataclass(frozen=True)
class Layout:
    names: list[str]
    numbers: list[str]
    style: NumberStyle
    timeline: Timeline | None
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
    notes: tuple[str, ...]

    @property
    def needed(self) -> list[str]:
        times = self.timeline.columns if self.timeline else ()
        return [*times, *self.ids, *self.static, *filter(None, [self.classes, self.flags]), *self.numbers]

    def schema(self, source: Source) -> Schema:
        times = self.timeline.columns if self.timeline else ()
        time_column = times[0] if len(times) == 1 else "timestamp"
        while time_column not in times and time_column in self.names:
            time_column += "_"
        kept = {name: name for name in self.needed} | dict.fromkeys(times, time_column)
        return Schema(
            variables=("value",) if self.across else tuple(self.numbers),
            timezone=self.timeline.zone if self.timeline else None,
            time_column=time_column if times or self.step_times is not None else None,
            id_columns=self.ids,
            label_column=self.classes or self.flags,
            columns=tuple(dict.fromkeys(kept[name] for name in self.names if name in kept)),
            step_columns=tuple(self.numbers) if self.across else (),
            cases=source.task == "classify" or self.classes is not None,
            notes=self.notes,
        )


def find_layout(sample: Sample, source: Source, several_files: bool) -> Layout:
    names, notes = sample.names, list(sample.sheet.notes)
    # The same options serve training, test and new files, which need not all have these columns.
    ignored = [find(name, names) for name in source.ignore]
    notes += [
        f"There is no column {name!r} to ignore."
        for name, found in zip(source.ignore, ignored, strict=True)
        if not found
    ]
    static = require(source.static, names, "static", sample.where)
    ids = () if is_none(source.id) else require(source.id, names, "id", sample.where)
    label = _label_column(sample, source, notes)
    free = [name for name in names if name not in {*ignored, *static, *ids, label}]

    timeline = find_timeline(sample, source, free)
    if timeline:
        free = _without(free, timeline.columns)
        notes += timeline.notes
    if not source.id:
        ids = _usual_id(sample, free, source, notes)
        free = _without(free, ids)
    empty = tuple(name for name in free if is_unnamed(name) and not len(sample.filled(name)))
    free = _without(free, empty)
    numbers = [name for name in free if sample.holds_numbers(name)]
    texts = tuple(_without(free, tuple(numbers)))
    if counters := _counters(sample, numbers):
        numbers = _without(numbers, counters)
        notes += [f"Column {name!r} counts the rows and is not a variable." for name in counters]
    if not numbers:
        raise UserError(
            f"{sample.where} has no column of numbers. Its columns are read as: {listing(map(repr, names))}. "
            "Check `delimiter` and `header`, and declare words that mean 'not measured' with `missing`."
        )

    step_times = None
    if not timeline and not source.time and (dated := _dated_columns(numbers, source, sample.where)):
        notes += [
            f"Column {name!r} is not named after a date and is set aside."
            for name in _without(numbers, (*dated,))
        ]
        numbers, step_times = list(dated), np.array(list(dated.values()))
        ids, texts = (ids, texts) if ids else (texts, ())
    is_class = _holds_classes(sample, source, label, ids, timed=timeline is not None)
    file_is_case = several_files and not (label and len(pc.unique(sample.filled(label))) > 1)
    by_row = not timeline and not (sample.repeats(ids[-1]) if ids else file_is_case)
    across = step_times is not None or (is_class and by_row)
    if across:
        notes.append(f"Each row is a series, whose steps are the columns {numbers[0]} to {numbers[-1]}.")
    elif not timeline:
        notes.append("There is no time column, so the rows are taken as even steps.")
    if texts:
        notes.append(f"Columns that hold text are set aside: {listing(map(repr, texts))}.")
    if blank := [name for name in numbers if not len(sample.filled(name))]:
        notes.append(f"Columns that begin without any values: {listing(map(repr, blank))}.")
    style = replace(sample.style, decimal=source.decimal or _decimal_mark(sample, numbers))
    if style.decimal == ",":
        notes.append("Numbers have a decimal comma.")
    if label and not len(sample.filled(label)) and is_class:
        notes.append(f"Column {label!r} is blank, so the data has no labels.")
        label = None
    classes, flags = (
        (label, None) if is_class else (None, label if source.task in ("anomaly", None) else None)
    )
    return Layout(
        names,
        numbers,
        style,
        timeline,
        ids,
        static,
        classes,
        flags,
        texts,
        empty,
        across,
        step_times,
        (*notes,),
    )


def _without(names: list[str], taken: tuple[str, ...]) -> list[str]:
    gone = set(taken)
    return [name for name in names if name not in gone]


def _label_column(sample: Sample, source: Source, notes: list[str]) -> str | None:
    if source.label:
        label = find(source.label, sample.names)
        if not label:
            advice = suggest(source.label, sample.names)
            notes.append(f"There is no column {source.label!r}, so the data has no labels. {advice}")
        return label
    usual = _LABEL_NAMES.get(source.task or "", ())
    label = next(
        (name for name in sample.names if key(name) in usual and not find(name, source.ignore)), None
    )
    if label:
        notes.append(f"Column {label!r} holds the labels (see `label`).")
    return label


def _usual_id(sample: Sample, free: list[str], source: Source, notes: list[str]) -> tuple[str, ...]:
    for name in sorted(
        (name for name in free if key(name) in ID_NAMES), key=lambda name: ID_NAMES.index(key(name))
    ):
        numbers = sample.numbers(name)
        # A plain "id" that differs on every row numbers the rows.
        plausible = (sample.repeats(name) and (numbers % 1 == 0).all()) or len(sample.head) == 1
        if key(name) in ID_NAMES[:4] or plausible or (source.task == "classify" and key(name) == "id"):
            notes.append(f"Column {name!r} tells the series apart (see `id`).")
            return (name,)
    return ()


def _counters(sample: Sample, numbers: list[str]) -> tuple[str, ...]:
    def counts(name: str) -> bool:
        named = key(name) in _COUNTER_NAMES or is_unnamed(name)
        if not named and name != sample.names[0]:
            return False
        values = sample.numbers(name)
        steps = np.diff(values)
        if not len(steps) or (values % 1).any():
            return False
        if named:
            # Rows may have been sorted since they were numbered; under an id or no name, filtered too.
            apart = np.diff(np.sort(values))
            keyed = (is_unnamed(name) or key(name) in ("id", "rowid")) and apart.all()
            return bool(keyed or (apart == 1).all() or (np.abs(steps) == 1).mean() > 0.8)
        return len(steps) > 1 and values.min() in (0, 1) and bool((steps == 1).all() or (steps == -1).all())

    found = tuple(filter(counts, numbers))
    return found if len(found) < len(numbers) else ()


def _dated_columns(numbers: list[str], source: Source, where: object) -> dict[str, np.datetime64]:
    """The time of each column, if most are named after one."""
    names = pa.array(numbers)
    parts = Dates.of(names).parts
    dated = names.filter(
        (parts >= 0).all(axis=0) & ((parts[0] < 100) | ((parts[0] > 1600) & (parts[0] < 2200)))
    )
    if len(dated) < max(3, 0.75 * len(numbers)):
        return {}
    order = source.date_order or decide_order(dated, [dated], f"{where}: the header")[0]
    times = parse_dates(dated, order)[0]
    return {} if np.isnat(times).any() else dict(zip(dated.to_pylist(), times, strict=True))


def _holds_classes(
    sample: Sample, source: Source, label: str | None, ids: tuple[str, ...], timed: bool
) -> bool:
    """Without a task, labels are anomaly flags if they are 0 or 1 and change within a series."""
    if source.task or not label:
        return source.task == "classify"
    numbers = sample.numbers(label)
    if not len(numbers) or not np.isin(numbers, (0, 1)).all():
        return True
    if not ids and not timed:
        raise UserError(f"{sample.where}: column {label!r} could hold classes or anomaly flags. Set `task`.")
    if not ids:
        return False
    series, labelled = (
        pc.unique(join_ids([as_text(sample.head.columns[name]) for name in names]))
        for names in (ids, (*ids, label))
    )
    return len(series) == len(labelled) and bool(numbers.any())


def _decimal_mark(sample: Sample, numbers: list[str]) -> str | None:
    written = [name for name in numbers if sample.is_text(name)]
    if not written:
        return None
    for cells_of in (sample.filled, sample.deep):
        votes, either = decimal_votes(pa.concat_arrays([cells_of(name) for name in written]))
        if votes:
            return votes.most_common(1)[0][0]
        if sample.sheet.delimiter == "," and not either:
            break
    if either and ("," in either or sample.sheet.delimiter == ";"):
        raise UserError(
            f"{sample.where}: in numbers such as {either!r}, the mark could begin the decimals or group the "
            "thousands. Set `decimal` to the file's decimal mark: '.' or ','."
        )
    return None
