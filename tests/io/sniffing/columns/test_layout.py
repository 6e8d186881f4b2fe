import json

import numpy as np
import pandas as pd
import pytest

from tests.io.reading import NAN, assert_same, read, read_table, read_text, shops
from tests.support import waves, write_csv
from tsloom import UserError
from tsloom.config.source import Source
from tsloom.io.reader import source_files


@pytest.mark.parametrize(
    "names", [("unique_id", "ds", "y"), ("item_id", "timestamp", "target"), ("ID", "Date", "v")]
)
def test_usual_long_tables_need_no_options(tmp_path, names):
    table = shops().sort_values("date", kind="stable").set_axis(names, axis=1)
    schema, series = read(write_csv(tmp_path / "a.csv", table))
    assert (series.ids, schema.variables) == (["b", "a", "007"], names[2:])
    np.testing.assert_array_equal(series.values[:, 0], shops().sales)


def test_ids_of_several_columns_stay_apart(tmp_path):
    _, series = read_text(tmp_path, "a,b,y|x/y,z,1|x,y/z,2|NA,1,3|x/y,z,4", id="a,b")
    assert (series.ids, series.lengths.tolist()) == (["x%2Fy/z", "x/y%2Fz", "NA/1"], [2, 1, 1])


def test_rows_without_a_target_are_kept(tmp_path):
    _, series = read_text(tmp_path, "date,y,price|2024-01-01,1,5|2024-01-02,,6|2024-01-03,,7")
    np.testing.assert_array_equal(series.values, [[1, 5], [NAN, 6], [NAN, 7]])


def test_static_attributes_are_one_text_per_series(tmp_path):
    text = "id,size,y|a,,1|b,07,2|a,12,3|b,07,4"
    schema, series = read_text(tmp_path, text, static="size")
    assert (schema.variables, series.static) == (("y",), {"size": ["12", "07"]})
    with pytest.raises(UserError, match="line 6: '13' in column 'size' differs"):
        read_text(tmp_path, text + "|a,13,5", static="size")


def test_a_series_per_row_under_dates(tmp_path):
    schema, series = read_text(tmp_path, "country,2019,2020,2022,2023|DE,1,2,3,4|SE,5,6,,8")
    assert (series.ids, schema.frequency) == (["DE", "SE"], "YS-JAN")
    np.testing.assert_array_equal(series.values[:, 0], [1, 2, NAN, 3, 4, 5, 6, NAN, NAN, 8])


@pytest.mark.parametrize("task", ["classify", None])
def test_classes_of_a_long_table(tmp_path, task):
    schema, series = read_text(
        tmp_path, "case,kind,y|1,01,5|1,01,6|2,1.0,7|2,1.0,9", id="case", label="kind", task=task
    )
    assert (schema.cases, schema.variables, series.labels) == (True, ("y",), ["01", "1.0"])


def test_one_case_per_row(tmp_path):
    text = "t1,t2,t3,kind|5,2,3,up|4,5,,down"
    schema, series = read_text(tmp_path, text, task="classify", label="kind")
    assert (schema.cases, series.labels, series.lengths.tolist()) == (True, ["up", "down"], [3, 2])
    assert series.values[:, 0].tolist() == [5, 2, 3, 4, 5]
    schema, series = read_text(tmp_path, "t1,t2,t3|5,2,3|4,5,", task="classify", label="kind")
    assert (series.labels, series.lengths.tolist()) == (None, [3, 2])
    assert "no column 'kind'" in schema.notes[0]


def test_cases_per_row_may_be_named_by_several_columns(tmp_path):
    text = "who,trial,t1,t2,label|a,1,5,2,x|a,2,4,5,y|b,1,3,3,x|b,2,9,1,y"
    _, series = read_text(tmp_path, text, task="classify", id="who,trial")
    assert (series.ids[-1], series.values[-2:, 0].tolist()) == ("b/2", [9, 1])


def test_a_column_of_flags_is_no_variable(tmp_path):
    text = "y,bad,changepoint|5,0.0,0|7,true,1|6,,0"
    options = {"task": "anomaly", "label": "bad", "ignore": "changepoint"}
    schema, series = read_text(tmp_path, text, **options)
    assert (schema.variables, series.flags.tolist()) == (("y",), [False, True, False])
    assert read_text(tmp_path, "y|5|7", **options)[1].flags is None
    with pytest.raises(UserError, match=r"line 5: '2' .* no anomaly flag"):
        read_text(tmp_path, text + "|1,2,0", **options)


@pytest.mark.parametrize(
    ("name", "content", "flagged"),
    [
        ("r.csv", "start,end\n1,2\n5,5\n", [1, 2, 5]),
        ("r.csv", "2024-01-01 01:00,2024-01-01 02:30\n", [1, 2]),
        ("r.csv", "start,end\n", []),
        ("r.json", [{"start": 6, "end": 7}], [6, 7]),
        ("r.json", {"set/a.csv": [["2024-01-01 03:00:00.000000", "2024-01-01 04:00:00.000000"]]}, [3, 4]),
        ("r.json", {"set/a.csv": ["2024-01-01 03:00:00"], "other/a.csv": ["2024-01-01 05:00:00"]}, [3]),
        ("r.json", {"t/a.csv": [[1, 2]]}, None),
        ("r.csv", 'chan_id,anomaly_sequences,num_values\na,"[[0, 1], [4, 4]]",8\n', [0, 1, 4]),
        ("r.csv", 'chan_id,anomaly_sequences,num_values\na,"[[0, 1]]",9\n', None),
    ],
)
def test_ranges_from_a_file(tmp_path, name, content, flagged):
    (tmp_path / "set").mkdir()
    (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    options = {
        "path": write_csv(tmp_path / "set/a.csv", waves(8)),
        "task": "anomaly",
        "label": str(tmp_path / name),
    }
    schema, series = read(**options)
    assert (None if series.flags is None else np.flatnonzero(series.flags).tolist()) == flagged
    assert any("no entry" in note for note in schema.notes) == (flagged is None)
    assert source_files(Source(**options))[-1].name == name


def test_a_gap_does_not_cut_an_anomaly_in_two():
    table = waves(8).assign(bad=[0, 1, 1, 1, 1, 0, 0, 0]).drop([2, 5])
    assert read_table(table, label="bad")[1].flags.tolist() == [0, 1, 1, 1, 1, 0, 0, 0]


def test_the_files_of_a_folder_are_series_and_their_columns_match_by_name(tmp_path):
    table = waves(6)
    write_csv(tmp_path / "s10.csv", table[3:][["v1", "date", "v0"]].rename(columns=str.upper))
    write_csv(tmp_path / "s9.csv.gz", table[:3])
    (tmp_path / "README.txt").write_text("Not data.")
    for path in (tmp_path, tmp_path / "s*"):
        _, series = read(path)
        assert series.ids == ["s9", "s10"]
        np.testing.assert_array_equal(series.values, table[["v0", "v1"]])
    assert_same(read(tmp_path, join_files=True)[1], read_table(table)[1])
    write_csv(tmp_path / "s11.csv", table.assign(extra=1.5))
    with pytest.raises(UserError, match="differ in the columns 'extra'"):
        read(tmp_path)


def test_an_index_counts_as_columns():
    expected = read_table(shops(), id="shop")[1]
    assert_same(read_table(shops().set_index(["shop", "date"]), id="shop")[1], expected)
    schema, series = read_table(pd.Series([1.5, "n/a", 3], pd.period_range("2024-01", periods=3, freq="M")))
    assert schema.frequency == "MS"
    np.testing.assert_array_equal(series.values[:, 0], [1.5, NAN, 3])


@pytest.mark.parametrize(
    ("label", "advice"), [("fault", "Its columns are: temp, flag."), ("flags", "Did you mean 'flag'?")]
)
def test_an_absent_label_column_is_only_noted(tmp_path, label, advice):
    schema, _ = read_text(tmp_path, "temp,flag|5.5,0|2.5,1|3.5,0", task="anomaly", label=label)
    assert f"There is no column {label!r}, so the data has no labels. {advice}" in schema.notes
