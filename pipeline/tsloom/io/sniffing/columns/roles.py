"""What the names and cells of a table say about its columns, where the options do not."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError, listing
from tsloom.config.source import Source
from tsloom.io.sniffing.names import ID_NAMES, find, is_unnamed, key, names_key
from tsloom.io.sniffing.numbers import NumberStyle, decimal_votes, filled, holds_numbers
from tsloom.io.sniffing.sample import Sample
from tsloom.io.sniffing.units import units_in, without_flags

_COUNTER_NAMES = {"", "index", "idx", "level0", "row", "rowid", "rownumber", "id", "no", "nr"}
_COUNTER_NAMES |= {"step", "sample"}
_ARCHIVED = re.compile(r"_(TRAIN|TEST)\.(tsv|txt)")
MIXED_UNITS = "holds numbers in several units"
_LABEL_NAMES = {"classes": ("label", "class"), "flags": ("anomaly", "isanomaly", "label")}


def label_column(sample: Sample, source: Source, notes: list[str]) -> str | None:
    if source.label:
        label = find(source.label, sample.names)
        if not label:
            # Often no mistake: only the test file may be labelled.
            close = get_close_matches(source.label, sample.names, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"Its columns are: {listing(sample.names)}."
            notes.append(f"There is no column {source.label!r}, so the data has no labels. {advice}")
        return label
    usual = _LABEL_NAMES.get(source.labels or "", ())
    named = (name for name in sample.names if key(name) in usual and not find(name, source.ignore))
    label = next(named, None) or ("0" if _leads_with_labels(sample, source) else None)
    if label:
        notes.append(f"Column {label!r} holds the labels (see `label`).")
    return label


def _leads_with_labels(sample: Sample, source: Source) -> bool:
    """The UCR archive has no header, and a case in each row after its class."""
    names, archived = sample.names, _ARCHIVED.search(str(sample.where))
    headerless = len(names) > 3 and names == [str(position) for position in range(len(names))]
    if not headerless or source.id or source.time or source.ignore or source.layout == "down":
        return False
    if source.labels != "classes" and not (archived and sample.repeats("0")):
        return False
    first, second = sample.numbers("0"), sample.numbers("1")
    if not len(first):
        return sample.repeats("0") and not re.search(r"\d[-/.:]\d", sample.filled("0")[0].as_py())
    coded = (first % 1 == 0).all() and np.abs(first).max() < 1000
    return bool(coded and ((second % 1).any() or (archived and sample.repeats("0"))))


def usual_id(sample: Sample, free: list[str], source: Source) -> tuple[str, ...]:
    for name in (name for usual in ID_NAMES for name in free if key(name) == usual):
        numbers = sample.numbers(name)
        # A plain "id" that differs on every row numbers the rows.
        plausible = (sample.repeats(name) and (numbers % 1 == 0).all()) or len(sample.head) == 1
        if key(name) in ID_NAMES[:4] or plausible or (source.labels == "classes" and key(name) == "id"):
            return (name,)
    return ()


def counters(sample: Sample, numbers: list[str]) -> tuple[str, ...]:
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


def find_units(sample: Sample, free: list[str], notes: list[str]) -> dict[str, str]:
    """The unit in the cells of each column that has one. The sample then sees neither those nor flags."""
    found = {}
    for name in (name for name in free if sample.is_text(name) and not names_key(name)):
        if not len(NumberStyle(".").parse(cells := sample.filled(name))[1]):
            continue
        units, rest = units_in(cells), filled(without_flags(cells))
        if len(units) == 1:
            found[name] = units[0]
            notes.append(f"The numbers of {name!r} are in {units[0]}.")
        elif units:
            notes.append(f"Column {name!r} {MIXED_UNITS} ({listing(units)}). Convert it to one.")
        if len(units) == 1 or (not units and len(rest) and holds_numbers(rest)):
            sample.strip(name, found.get(name))
    return found


def holds_classes(sample: Sample, source: Source, label: str | None, ids: Sequence[str], timed: bool) -> bool:
    """Without a task, labels are anomaly flags if they are 0 or 1 and change within a series."""
    if source.task or not label:
        return source.labels == "classes"
    numbers = sample.numbers(label)
    if not len(numbers) or not np.isin(numbers, (0, 1)).all():
        return True
    if label == "0" and not timed and _ARCHIVED.search(str(sample.where)):
        return True
    if not ids and not timed:
        raise UserError(f"{sample.where}: column {label!r} could hold classes or anomaly flags. Set `task`.")
    return bool(ids) and sample.distinct(ids) == sample.distinct((*ids, label)) and bool(numbers.any())


def decimal_mark(sample: Sample, numbers: list[str]) -> str | None:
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


def has_row_per_series(sample: Sample, ids: tuple[str, ...], label: str | None, several_files: bool) -> bool:
    """Whether the cases of a table without time are its rows, and not its ids or its files."""
    if ids:
        return 4 * sample.distinct(ids) > 3 * len(sample.head)
    return not several_files or (label is not None and sample.distinct((label,)) > 1)
