"""Writing a small file and reading it, in one call."""

import numpy as np
import pandas as pd

from tsloom.config.source import Source
from tsloom.io.reader import read_all
from tsloom.io.time.zones import in_zone

NAN = np.nan


def read(path, **options):
    return read_all(Source.parse({"path": str(path), **options}))


def read_text(folder, text, name="data.csv", **options):
    """`text` may be bytes, and | stands for a line end in a string."""
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.replace("|", "\n").encode())
    return read(folder / name, **options)


def read_table(table, **options):
    return read_all(Source.parse({"path": "data", **options}), table)


def read_times(folder, cells, header="date", **options):
    rows = [f"{cell};{row}.5" for row, cell in enumerate(cells)]
    return read_text(folder, "|".join([f"{header};y", *rows]), **options)


def times_of(schema, series):
    return [str(time) for time in in_zone(series.times, schema.timezone)]


def assert_same(found, expected):
    for part in ("ids", "labels", "static"):
        assert getattr(found, part) == getattr(expected, part)
    for part in ("lengths", "values", "times", "flags"):
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part))


def shops(days=20):
    """A long table of three series, one after the other."""
    return pd.DataFrame(
        {
            "shop": np.repeat(["b", "a", "007"], days),
            "date": np.tile(pd.date_range("2024-01-20", periods=days), 3),
            "sales": np.arange(3 * days) * 1.5,
        }
    )
