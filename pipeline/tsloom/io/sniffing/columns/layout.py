"""The role of each column of a table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.series import Column, Schema, indicator_name
from tsloom.io.sniffing.columns import across, keys, roles
from tsloom.io.sniffing.columns.categories import find_categories
from tsloom.io.sniffing.columns.time_columns import find_time_columns
from tsloom.io.sniffing.columns.time_notation import find_time_format
from tsloom.io.sniffing.columns.types import key_column, time_columns
from tsloom.io.sniffing.names import find, is_none, is_unnamed, key, names_entity, names_key, require
from tsloom.io.sniffing.numbers import NumberStyle
from tsloom.io.sniffing.sample import Sample, is_opaque
from tsloom.io.time.columns import TimeFormat

# What InfluxDB writes about a query beside its `_time` and `_value`.
_QUERY_COLUMNS = ("result", "table", "_start", "_stop")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    numbers: list[str]
    style: NumberStyle
    # The unit that is written in the cells of a column of numbers.
    units: dict[str, str]
    categories: dict[str, tuple[str, ...]]
    time_format: TimeFormat | None
    ids: tuple[str, ...]
    static: tuple[str, ...]
    classes: str | None
    flags: str | None
    # Columns that are set aside, since they hold text or describe a series.
    texts: tuple[str, ...]
    # Columns without a name or content, which must stay so.
    empty: tuple[str, ...]
    # Each row is a series, and `numbers` are its steps: at `step_times`, or counted from `first_step`.
    across: bool
    step_times: np.ndarray | None
    first_step: int | None
    input_keys: tuple[Column, ...]
    input_times: tuple[Column, ...]
    input_texts: tuple[Column, ...]
    # Columns that may turn out to be keys further down.
    key_candidates: list[str]
    # Ids that are another's but for their spaces, and that other.
    respellings: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def needed(self) -> list[str]:
        times = self.time_format.columns if self.time_format else ()
        labels = filter(None, [self.classes, self.flags])
        return [*times, *self.ids, *self.static, *labels, *self.numbers, *self.categories]

    def schema(self, source: Source) -> Schema:
        times = self.time_format.columns if self.time_format else ()
        time_column = times[0] if len(times) == 1 else "timestamp"
        while time_column not in times and time_column in self.names:
            time_column += "_"
        kept = {name: name for name in (*self.needed, *self.texts)} | dict.fromkeys(times, time_column)
        indicators = [indicator_name(name, one) for name, own in self.categories.items() for one in own]
        return Schema(
            variables=("value",) if self.across else (*self.numbers, *indicators),
            timezone=self.time_format.zone if self.time_format else None,
            time_column=time_column if times or self.step_times is not None else None,
            id_columns=self.ids,
            input_keys=self.input_keys,
            input_times=self.input_times,
            input_texts=self.input_texts,
            categories=self.categories,
            label_column=self.classes or self.flags,
            columns=tuple(dict.fromkeys(kept[name] for name in self.names if name in kept)),
            step_columns=tuple(self.numbers) if self.across else (),
            cases=source.labels == "classes" or self.classes is not None,
            notes=self.notes,
        )


class Roles:
    """Each role takes its columns from those that are still free; numbers that remain are the variables."""

    def __init__(self, sample: Sample, source: Source) -> None:
        self.sample, self.source, self.by_case = sample, source, source.labels == "classes"
        self.free, self.notes = dict.fromkeys(sample.names), list(sample.sheet.notes)

    def take(self, columns: Iterable[str | None]) -> tuple[str, ...]:
        taken = tuple(filter(None, columns))
        for name in taken:
            self.free.pop(name, None)
        return taken

    def layout(self, several_files: bool, found: tuple[str, ...]) -> Layout:
        """`found` are the keys, where it took the whole table to show them."""
        sample, source, notes, take = self.sample, self.source, self.notes, self.take
        names = sample.names
        # The same options serve training, test and new files, which need not all have these columns.
        absent = (name for name in source.ignore if not find(name, names))
        notes += [f"There is no column {name!r} to ignore." for name in absent]
        take(find(name, names) for name in source.ignore)
        take(_QUERY_COLUMNS if {"_time", "_value"} <= {*names} and "table" in names else ())
        static = take(require(source.static, names, "static", sample.where))
        ids = take(() if is_none(source.id) else require(source.id, names, "id", sample.where))
        take([label := roles.label_column(sample, source, notes)])
        empty = take([name for name in self.free if is_unnamed(name) and not len(sample.filled(name))])
        time_format, steps = self._time_or_steps(ids, label)
        units = roles.find_units(sample, list(self.free), notes)
        categories = find_categories(sample, source, list(self.free), notes)
        take(categories)

        dated = {} if time_format or steps else self._dated_columns()
        if dated or steps:
            ids, texts = self._about_rows(steps.columns if steps else list(dated), ids, dated=bool(dated))
        else:
            ids, texts = self._about_series(time_format, ids, found, labelled=label is not None)
        if not self.free and not categories:
            raise UserError(self._without_numbers())
        cases = roles.holds_classes(sample, source, label, ids, timed=time_format is not None)
        by_row = (cases or (label == "0" and not source.label)) and not time_format
        by_row = by_row and source.layout != "down"
        by_row = by_row and roles.has_row_per_series(sample, ids, label, several_files)
        if cases and label and not len(sample.filled(label)):
            notes.append(f"Column {label!r} is blank, so the data has no labels.")
            label = None
        if label and source.labels == "none":
            texts = (*texts, label)
        times = time_columns(sample, time_format, bool(source.resample)) if time_format else ()
        if steps:
            times = (Column(name=steps.prefix if steps.named else "step", type="int64", notation="count"),)
        decimal = source.decimal or roles.decimal_mark(sample, list(self.free))
        layout = Layout(
            names=names,
            numbers=steps.columns if steps else list(self.free),
            style=replace(sample.style, decimal=decimal),
            units=units,
            categories=categories,
            time_format=time_format,
            ids=ids,
            static=static,
            classes=label if cases else None,
            flags=label if not cases and source.labels in ("flags", None) else None,
            texts=texts,
            empty=empty,
            across=bool(by_row or dated or steps),
            step_times=np.array(list(dated.values())) if dated else None,
            first_step=(steps.first if steps.named else 1) if steps else None,
            input_keys=tuple(key_column(sample, name) for name in ids),
            input_times=times,
            input_texts=tuple(
                key_column(sample, name).but(padded={})
                for name in (*texts, *categories)
                if not is_opaque(sample.head.columns[name])
            ),
            key_candidates=self._candidates(texts) if time_format else [],
        )
        return replace(layout, notes=(*notes, *_described(layout, sample, source)))

    def _time_or_steps(
        self, ids: tuple[str, ...], label: str | None
    ) -> tuple[TimeFormat | None, across.Steps | None]:
        """Time runs down a column, or across numbered columns, or neither."""
        sample, source, free = self.sample, self.source, list(self.free)
        parts = find_time_columns(sample, source, free)
        open_to = source.layout == "across" or not (source.layout or source.time or label or self.by_case)
        steps = across.numbered_columns(sample, free) if open_to else None
        if steps and source.layout != "across":
            about = [name for name in free if name not in (*steps.columns, *parts.values())]
            # Beside a date, it takes a key that differs in every row to make that date a series' start.
            about = [name for name in about if not parts or (names_key(name) and sample.is_text(name))]
            if not across.runs_across(sample, steps, about, ids, timed=bool(parts)):
                if not parts and across.may_run_across(sample, steps):
                    self.notes.append(
                        f"Columns {steps.columns[0]} to {steps.columns[-1]} are read as variables. "
                        "If they are the steps of a series in each row, set `layout` to across."
                    )
                steps = None
        if steps and not across.dated_columns(steps.columns, source, sample.where):
            return None, steps
        if source.layout == "across" and not self._dated_columns():
            numbers = [name for name in free if sample.holds_numbers(name) and not names_key(name)]
            return None, across.Steps(numbers, "", 1) if numbers else None
        time_format = find_time_format(sample, source, parts) if parts and not steps else None
        if time_format:
            self.take(time_format.columns)
            self.notes += time_format.notes
        return time_format, None

    def _dated_columns(self) -> dict[str, np.datetime64]:
        sample, source = self.sample, self.source
        numbers = [name for name in self.free if sample.holds_numbers(name)]
        numbers = [name for name in numbers if name not in roles.counters(sample, numbers[:2])]
        if source.time or source.layout == "down" or not numbers:
            return {}
        return across.dated_columns(numbers, source, sample.where)

    def _about_rows(
        self, steps: list[str], ids: tuple[str, ...], dated: bool
    ) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The keys and the other columns of a table with a series in each row."""
        sample, kept = self.sample, set(steps)
        about = self.take([name for name in self.free if name not in kept])
        if not self.source.id:
            texts = [name for name in about if sample.is_text(name) and not sample.holds_numbers(name)]
            usual = roles.usual_id(sample, list(about), self.source)
            ids = across.row_names(sample, about, usual, texts * dated)
            self._note_keys(ids := tuple(name for name in about if name in ids))
        return ids, tuple(name for name in about if name not in ids)

    def _about_series(
        self, time_format: TimeFormat | None, ids: tuple[str, ...], found: tuple[str, ...], labelled: bool
    ) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The keys and the columns that are set aside, of a table with a row for each step."""
        sample, source = self.sample, self.source
        if not source.id:
            ids = self.take(found or roles.usual_id(sample, list(self.free), source))
        texts = self.take([name for name in self.free if not sample.holds_numbers(name)])
        counters = self.take(roles.counters(sample, list(self.free)))
        self.notes += [f"Column {name!r} counts the rows and is not a variable." for name in counters]
        if source.id:
            return ids, texts
        candidates = self._candidates(texts)
        more: tuple[str, ...] = ()
        numbers = [name for name in candidates if name in self.free and sample.may_be_key(name)]
        attributes = [name for name in numbers if names_entity(name) and keys.is_constant(sample, name)]
        if time_format and candidates and not source.keep_rows:
            search = keys.KeySearch.of([sample.first], time_format, ids, candidates)
            more = () if found else search.find(sample, source)
            likely = numbers if more or found else filter(names_entity, numbers if ids else ())
            attributes += [name for name in likely if search.is_attribute(name, more)]
        if source.duplicates:
            # The numbers of shops and customers are not to be added up.
            attributes += [name for name in numbers if names_entity(name) or key(name).endswith("id")]
        elif not (ids or more or source.keep_rows or labelled or self.by_case):
            more = keys.named_key(sample, candidates)
        self.take(more)
        attributes = [name for name in self.free if name in attributes]
        texts += self.take(attributes if len(attributes) < len(self.free) else ())
        self._note_keys(ids := tuple(name for name in sample.names if name in (*ids, *more)))
        return ids, tuple(name for name in sample.names if name in texts and name not in ids)

    def _candidates(self, texts: Iterable[str]) -> list[str]:
        numbers = list(self.free) if len(self.free) > 1 else []
        others = (name for name in (*texts, *numbers) if not find(name, self.source.covariates))
        return keys.key_candidates(self.sample, others)

    def _note_keys(self, ids: tuple[str, ...]) -> None:
        if names := listing(map(repr, ids)):
            subject = f"Column {names} tells" if len(ids) == 1 else f"Columns {names} tell"
            self.notes.append(f"{subject} the series apart (see `id`).")

    def _without_numbers(self) -> str:
        mixed = " ".join(note for note in self.notes if roles.MIXED_UNITS in note)
        return f"{self.sample.where} has no column of numbers. " + (
            mixed
            or f"Its columns are read as: {listing(map(repr, self.sample.names))}. Check `delimiter` and "
            "`header`, and declare words that mean 'not measured' with `missing`."
        )


def _described(layout: Layout, sample: Sample, source: Source) -> Iterator[str]:
    if layout.across:
        steps = f"{layout.numbers[0]} to {layout.numbers[-1]}"
        yield f"Each row is a series, with its steps in columns {steps}. Otherwise, set `layout` to down."
    elif not layout.time_format:
        yield "There is no time column, so the rows are taken as even steps."
    if layout.texts:
        names = listing(map(repr, layout.texts))
        yield f"Columns of text or attributes are set aside (see `id` and `covariates`): {names}."
    if source.duplicates or source.resample:
        likely = (name for name in layout.key_candidates if names_key(name) and sample.may_be_key(name))
        series = sample.distinct(layout.ids)
        if merged := [name for name in likely if sample.distinct([*layout.ids, name]) > series]:
            yield f"Rows are merged whatever their {listing(map(repr, merged))}. To part them, set `id`."
    if not layout.across and (blank := [name for name in layout.numbers if not len(sample.filled(name))]):
        yield f"Columns that begin without any values: {listing(map(repr, blank))}."
    if layout.style.decimal == ",":
        yield "Numbers have a decimal comma."
