"""The role of each column of a table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.series import Column, Schema, indicator_name
from tsloom.io.sniffing.columns import across, keys, roles
from tsloom.io.sniffing.columns.categories import find_categories
from tsloom.io.sniffing.columns.time_columns import find_time_columns, holds_compact_dates
from tsloom.io.sniffing.columns.time_notation import find_time_format
from tsloom.io.sniffing.columns.types import key_column, time_columns
from tsloom.io.sniffing.names import find, is_none, is_unnamed, key, names_entity, names_key, require
from tsloom.io.sniffing.sample import Sample, is_opaque
from tsloom.io.time.columns import TimeFormat

# What InfluxDB writes about a query beside its `_time` and `_value`.
_QUERY_COLUMNS = ("result", "table", "_start", "_stop")
_COORDINATES = ("lat", "latitude", "lon", "lng", "longitude", "elevation", "altitude")


class Layout:
    """Each role takes its columns from those that are still free; numbers that remain are the variables."""

    time_format: TimeFormat | None = None
    # Columns that are set aside, since they hold text or describe a series.
    texts: tuple[str, ...] = ()
    # If each row is a series, `numbers` are its steps: at `step_times`, or numbered as in `steps`.
    steps: across.Steps | None = None
    step_times: np.ndarray | None = None

    def __init__(self, sample: Sample, source: Source, several_files: bool, found: tuple[str, ...]) -> None:
        """`found` are the keys, where it took the whole table to show them."""
        self.source, self.names, take = source, (names := sample.names), self._take
        self._free, self.notes = dict.fromkeys(names), list(sample.sheet.notes)
        # The same options serve training, test and new files, which need not all have these columns.
        absent = (name for name in source.ignore if not find(name, names))
        self.notes += [f"There is no column {name!r} to ignore." for name in absent]
        take(find(name, names) for name in source.ignore)
        take(_QUERY_COLUMNS if {"_time", "_value", "table"} <= {*names} else ())
        self.static = take(require(source.static, names, "static", sample.where))
        self.ids = take(() if is_none(source.id) else require(source.id, names, "id", sample.where))
        take([label := roles.label_column(sample, source, self.notes)])
        # Columns without a name or content must stay so.
        self.empty = take([name for name in self._free if is_unnamed(name) and not len(sample.filled(name))])
        labelled = label is not None or source.labels == "classes"
        self._find_time(sample, labelled)
        self.units = roles.find_units(sample, list(self._free), self.notes)
        self.categories = find_categories(sample, source, list(self._free), self.notes)
        take(self.categories)

        dated = {} if self.time_format or self.steps else self._dated_columns(sample)
        self.step_times = np.array(list(dated.values())) if dated else None
        if dated or self.steps:
            self._name_rows(sample, {*(self.steps.columns if self.steps else dated)})
        else:
            self._name_series(sample, found, labelled)
        if self.ids and not source.id:
            subject = "Column {} tells" if len(self.ids) == 1 else "Columns {} tell"
            self.notes.append(f"{subject.format(listing(map(repr, self.ids)))} the series apart (see `id`).")
        if not self._free and not self.categories:
            raise UserError(f"{sample.where} has no column of numbers. {self._remedy()}")
        self.numbers = self.steps.columns if self.steps else list(self._free)
        self.style = replace(sample.style, decimal=source.decimal or roles.decimal_mark(sample, self.numbers))
        # Columns that may turn out to be keys further down.
        self.key_candidates = self._candidates(sample) if self.time_format else []

        is_open = not self.time_format and source.layout != "down"
        cases = roles.holds_classes(sample, source, label, self.ids, timed=self.time_format is not None)
        by_row = (cases or (label == "0" and not source.label)) and is_open
        by_row = by_row and roles.has_row_per_series(sample, self.ids, label, several_files)
        self.across = bool(by_row or dated or self.steps)
        if cases and label and not len(sample.filled(label)):
            self.notes.append(f"Column {label!r} is blank, so the data has no labels.")
            label = None
        self.texts += (label,) if label and source.labels == "none" else ()
        self.classes = label if cases else None
        self.flags = label if not cases and source.labels in ("flags", None) else None

    @property
    def needed(self) -> list[str]:
        times = self.time_format.columns if self.time_format else ()
        labels = filter(None, [self.classes, self.flags])
        return [*times, *self.ids, *self.static, *labels, *self.numbers, *self.categories]

    def schema(self, sample: Sample) -> Schema:
        clock, steps, resampled = self.time_format, self.steps, bool(self.source.resample)
        times = clock.columns if clock else ()
        time_column = times[0] if len(times) == 1 else "timestamp"
        while time_column not in times and time_column in self.names:
            time_column += "_"
        kept = {name: name for name in (*self.needed, *self.texts)} | dict.fromkeys(times, time_column)
        indicators = [indicator_name(name, one) for name, own in self.categories.items() for one in own]
        texts = (name for name in (*self.texts, *self.categories) if not is_opaque(sample.head.columns[name]))
        counter = Column(
            name=steps.prefix if steps and steps.named else "step", type="int64", notation="count"
        )
        return Schema(
            variables=("value",) if self.across else (*self.numbers, *indicators),
            timezone=clock.zone if clock else None,
            time_column=time_column if times or self.step_times is not None else None,
            id_columns=self.ids,
            input_keys=tuple(key_column(sample, name) for name in self.ids),
            input_times=(counter,) if steps else time_columns(sample, clock, resampled) if clock else (),
            input_texts=tuple(key_column(sample, name).but(padded={}) for name in texts),
            categories=self.categories,
            label_column=self.classes or self.flags,
            columns=tuple(dict.fromkeys(kept[name] for name in self.names if name in kept)),
            step_columns=tuple(self.numbers) if self.across else (),
            cases=self.source.labels == "classes" or self.classes is not None,
            notes=(*self.notes, *self._described(sample)),
        )

    def _take(self, columns: Iterable[str | None]) -> tuple[str, ...]:
        taken = tuple(filter(None, columns))
        for name in taken:
            self._free.pop(name, None)
        return taken

    def _find_time(self, sample: Sample, labelled: bool) -> None:
        """Time runs down a column, or across numbered columns, or neither."""
        source, free = self.source, list(self._free)
        parts = find_time_columns(sample, source, free)
        open_to = source.layout == "across" or not (source.layout or source.time or labelled)
        steps = across.numbered_columns(sample, free) if open_to else None
        if steps and not source.layout:
            steps = steps if across.runs_across(sample, steps, free, parts, self.ids, self.notes) else None
        if steps and not across.dated_columns(steps.columns, source, sample.where):
            self.steps = steps
        elif source.layout == "across" and not self._dated_columns(sample):
            numbers = [name for name in free if sample.holds_numbers(name) and not names_key(name)]
            self.steps = across.Steps(numbers, "", 1) if numbers else None
        elif parts and not steps:
            self.time_format = find_time_format(sample, source, parts, self.notes)
            self._take(parts.values())

    def _dated_columns(self, sample: Sample) -> dict[str, np.datetime64]:
        source, numbers = self.source, [name for name in self._free if sample.holds_numbers(name)]
        counters = roles.counters(sample, numbers[:2])
        numbers = [name for name in numbers if name not in counters and not source.time]
        return {} if source.layout == "down" else across.dated_columns(numbers, source, sample.where)

    def _name_rows(self, sample: Sample, steps: set[str]) -> None:
        """Finds the keys and the other columns of a table with a series in each row."""
        about = self._take([name for name in self._free if name not in steps])
        if not self.source.id:
            texts = [name for name in about if sample.is_text(name) and not sample.holds_numbers(name)]
            usual = roles.usual_id(sample, list(about), self.source)
            chosen = across.row_names(sample, about, usual, () if self.steps else texts)
            self.ids = tuple(name for name in about if name in chosen)
        self.texts = tuple(name for name in about if name not in self.ids)

    def _name_series(self, sample: Sample, found: tuple[str, ...], labelled: bool) -> None:
        """Finds the keys and the columns that are set aside, of a table with a row for each step."""
        source, clock, free = self.source, self.time_format, self._free
        ids = self.ids if source.id else self._take(found or roles.usual_id(sample, list(free), source))
        self.texts = self._take([name for name in free if not sample.holds_numbers(name)])
        for name in self._take(roles.counters(sample, list(free))):
            self.notes.append(f"Column {name!r} counts the rows and is not a variable.")
        candidates, more = [] if source.id else self._candidates(sample), tuple[str, ...]()
        numbers = [name for name in candidates if name in free]
        keylike = [name for name in numbers if sample.may_be_key(name) or key(name) in _COORDINATES]
        # A number before the time that never changes says where the values are from, whatever its name.
        before = self.names[: self.names.index(clock.columns[0])] if clock else []
        attributes = [name for name in numbers if name in keylike + before and keys.is_constant(sample, name)]
        attributes += [name for name in list(free)[:50] if clock and holds_compact_dates(sample, name)]
        if clock and candidates and not source.keep_rows:
            search = keys.KeySearch.of([sample.first], clock, ids, candidates)
            more = () if found else search.find(sample, source)
            likely = keylike if more or found else filter(names_entity, keylike if ids else ())
            attributes += [name for name in likely if search.is_attribute(name, more)]
        if source.duplicates:
            # The numbers of shops and customers are not to be added up.
            attributes += [name for name in keylike if names_entity(name) or key(name).endswith("id")]
        elif not (ids or more or source.keep_rows or labelled):
            more = keys.named_key(sample, candidates)
        self._take(more)
        attributes = [name for name in free if name in attributes and not find(name, source.covariates)]
        texts = self.texts + self._take(attributes if len(attributes) < len(free) else ())
        self.ids = ids if source.id else tuple(name for name in self.names if name in (*ids, *more))
        self.texts = tuple(name for name in self.names if name in texts and name not in self.ids)

    def _candidates(self, sample: Sample) -> list[str]:
        others = (*self.texts, *(self._free if len(self._free) > 1 else ()))
        return keys.key_candidates(sample, (one for one in others if not find(one, self.source.covariates)))

    def _remedy(self) -> str:
        return " ".join(note for note in self.notes if roles.MIXED_UNITS in note) or (
            f"Its columns are read as: {listing(map(repr, self.names))}. Check `delimiter` and `header`, "
            "and declare words that mean 'not measured' with `missing`."
        )

    def _described(self, sample: Sample) -> Iterator[str]:
        if self.across:
            steps = f"{self.numbers[0]} to {self.numbers[-1]}"
            yield f"Each row is a series, with its steps in columns {steps}. Otherwise, set `layout` to down."
        elif not self.time_format:
            yield "There is no time column, so the rows are taken as even steps."
        if names := listing(map(repr, self.texts)):
            yield f"Columns of text or attributes are set aside (see `id` and `covariates`): {names}."
        if self.source.duplicates or self.source.resample:
            likely = (name for name in self.key_candidates if names_key(name) and sample.may_be_key(name))
            series = sample.distinct(self.ids)
            if merged := [name for name in likely if sample.distinct([*self.ids, name]) > series]:
                yield f"Rows are merged whatever their {listing(map(repr, merged))}. To part them, set `id`."
        if not self.across and (blank := [name for name in self.numbers if not len(sample.filled(name))]):
            yield f"Columns that begin without any values: {listing(map(repr, blank))}."
        if self.style.decimal == ",":
            yield "Numbers have a decimal comma."
