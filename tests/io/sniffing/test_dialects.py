"""Random series, written in random dialects, read back equal."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.reading import read_text

NAMES = ("load", "Größe (m)", "a, b", 'the "best"', "x;y", "=cmd()", "<script>")
IDS = ("A", "007", "NA", "São Paulo", "../x", "a,b")


@dataclass
class Dialect:
    encoding: str
    delimiter: str
    line_end: str
    quoting: int
    decimal: str
    grouped: bool
    blank: str
    date: str
    title: bool
    counter: bool
    empty_columns: int
    blank_rows: bool
    order: str


dialects = st.builds(
    Dialect,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    decimal=st.sampled_from(".,"),
    blank=st.sampled_from(["", "NA", "NaN", "null", "#N/A", "-9999"]),
    date=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"]),
    empty_columns=st.integers(0, 2),
    order=st.sampled_from(["by series", "by time", "newest first", "shuffled"]),
)


def written(table, dialect, random):
    def number(value):
        if np.isnan(value):
            return dialect.blank
        text = f"{value:,.2f}" if dialect.grouped else f"{value:.2f}"
        return text if dialect.decimal == "." else text.translate(str.maketrans(".,", ",."))

    if dialect.order == "shuffled":
        table = table.sample(frac=1, random_state=random)
    elif dialect.order != "by series":
        table = table.sort_values("when", ascending=dialect.order == "by time")
    rows = [
        list(table),
        *([name, f"{time:{dialect.date}}", *map(number, rest)] for name, time, *rest in table.values),
    ]
    if dialect.counter:
        rows = [[at or "", *row] for at, row in enumerate(rows)]
    rows = [row + [""] * dialect.empty_columns for row in rows]
    if dialect.blank_rows:
        rows.insert(random.integers(1, len(rows)), [""] * random.choice([0, len(rows[0])]))
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect.delimiter, lineterminator=dialect.line_end, quoting=dialect.quoting
    )
    writer.writerows([["Monthly report"], []] * dialect.title + rows)
    return text.getvalue().encode(dialect.encoding)


@settings(max_examples=80)
@given(
    dialect=dialects,
    names=st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True),
    ids=st.lists(st.sampled_from(IDS), min_size=1, max_size=3, unique=True),
    frequency=st.sampled_from(["10min", "h", "D", "B", "W-MON", "ME", "QE-DEC"]),
    seed=st.integers(0, 1000),
)
def test_series_read_back_equal(tmp_path_factory, dialect, names, ids, frequency, seed):
    random, parts = np.random.default_rng(seed), {}
    for name in ids:
        times = pd.date_range("2023-10-20", periods=random.integers(12, 30), freq=frequency)
        values = (random.normal(0, 3000, (len(times), len(names))) // 0.25) * 0.25
        values[random.random(values.shape) < 0.1] = np.nan
        values[7] = np.nan
        parts[name] = pd.DataFrame(values, times.rename("when"), names)
    with_gaps = {name: part.drop(part.index[7]) for name, part in parts.items()}
    content = written(pd.concat(with_gaps, names=["site"]).reset_index(), dialect, random)

    schema, series = read_text(tmp_path_factory.getbasetemp(), content, id="site", missing="-9999")
    assert (list(schema.variables), schema.frequency, sorted(series.ids)) == (names, frequency, sorted(ids))
    expected = pd.concat([parts[name] for name in series.ids])
    np.testing.assert_array_equal(series.values, expected)
    np.testing.assert_array_equal(series.times, expected.index)
