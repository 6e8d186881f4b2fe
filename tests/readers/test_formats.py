import numpy as np
import pytest

import pipeline
from pipeline.config.source import Source
from pipeline.readers.calendar import season_of
from pipeline.readers.formats import read_all
from tests.support import waves


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_tables_read_back_equal(tmp_path, name):
    table = waves(50)
    table.loc[3, "v1"] = np.nan
    (table.to_parquet if name.endswith("parquet") else table.to_csv)(tmp_path / name, index=False)
    schema, series = read_all(Source(path=str(tmp_path / name)))
    assert (schema.variables, schema.frequency) == (("v0", "v1"), "h")
    np.testing.assert_array_equal(series.values, table[["v0", "v1"]])
    np.testing.assert_array_equal(series.times, table.date)


@pytest.mark.parametrize(
    ("file", "series", "rows", "missing"),
    [
        ("monash/nn5_daily_dataset_with_missing_values.tsf.gz", 111, 111 * 791, 1677),
        ("classification/BasicMotions/BasicMotions_TRAIN.ts", 40, 4000, 0),
    ],
)
def test_archives(real_data, file, series, rows, missing):
    found = pipeline.inspect(real_data / file)
    assert (found["series"], found["rows"], found["missing"]) == (series, rows, missing)


def test_seasons():
    seasons = {
        "h": 24,
        "10min": 144,
        "D": 7,
        "B": 5,
        "W-SUN": 52,
        "7D": 52,
        "MS": 12,
        "QE-DEC": 4,
        "YS": 1,
        None: 1,
    }
    assert {frequency: season_of(frequency) for frequency in seasons} == seasons
