"""Tables with a series in each row."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.io.reading import NAN, read, read_table, read_text
from tests.support import write_csv
from tsloom.config.dataset import DatasetOptions
from tsloom.data.datasets.pairing import with_test_file


def block(rows, names):
    return pd.DataFrame(np.random.default_rng(0).normal(50, 5, (rows, len(names))).round(1), columns=names)


def numbered(pattern, count, first=1):
    return [pattern.format(number) for number in range(first, first + count)]


@pytest.mark.parametrize("pattern", ["d_{}", "V{}", "t{}", "Week {}", "{}", "F{:02}"])
@pytest.mark.parametrize("rows", [1, 3, 50])
def test_named_rows_under_numbered_columns_are_series(tmp_path, pattern, rows):
    steps = block(rows, numbered(pattern, 14))
    table = pd.concat([pd.DataFrame({"name": numbered("n{}", rows), "kind": "x"}), steps], axis=1)
    schema, series = read(write_csv(tmp_path / "a.csv", table), task=[None, "forecast"][rows % 2])
    assert (schema.id_columns, series.ids) == (("name",), numbered("n{}", rows))
    np.testing.assert_array_equal(series.values[:, 0], steps.to_numpy().ravel())


def test_rows_are_named_by_the_fewest_columns_and_steps_keep_their_numbers():
    about = pd.DataFrame({"item_id": ["a", "b"] * 2, "dept_id": "d", "store": [1, 1, 2, 2]})
    schema, series = read_table(pd.concat([about, block(4, numbered("d_{}", 20, 101))], axis=1))
    assert (schema.id_columns, series.origins.tolist()) == (("item_id", "store"), [101] * 4)


def test_numeric_keys_name_the_rows_under_dates():
    table = pd.concat(
        [pd.DataFrame({"store": [1, 1, 2], "item": [5, 6, 5]}), block(3, numbered("X{}", 4, 2019))], axis=1
    )
    schema, series = read_table(table)
    assert (series.ids, schema.frequency) == (["1/5", "1/6", "2/5"], "YS-JAN")


def test_sensors_stay_variables_and_a_doubtful_table_names_the_option():
    assert len(read_table(block(200, numbered("V{}", 28)))[0].variables) == 28
    timed = block(5, numbered("t{}", 14)).assign(date=pd.date_range("2024-01-01", periods=5), site="a")
    assert len(read_table(timed)[0].variables) == 14
    schema, _ = read_table(doubtful := block(6, numbered("x{}", 30)))
    assert len(schema.variables) == 30 and any("`layout` to across" in note for note in schema.notes)
    assert read_table(doubtful, layout="across")[1].lengths.tolist() == [30] * 6
    assert len(read_table(block(6, numbered("d_{}", 30)), layout="down")[0].variables) == 30


def test_a_statistical_offices_table_with_flags(tmp_path):
    text = "unit,geo\\TIME\t2019 \t2020 \t2021 \t2022 |PC,AT\t1.5 \t2.5 b\t: \t4.5 p|"
    text += "PC,BE\t: c\t6.5 e\t7.5 ep\t8.5 p"
    _, series = read_text(tmp_path, text, "a.tsv")
    assert series.ids == ["PC,AT", "PC,BE"]
    np.testing.assert_array_equal(series.values[:, 0], [1.5, 2.5, NAN, 4.5, NAN, 6.5, 7.5, 8.5])


@pytest.mark.parametrize("labels", [["-1", "1"], ["0", "1"], ["walk", "run"]])
def test_an_archive_has_the_class_before_each_case(tmp_path, labels):
    table = block(6, range(9))
    table.iloc[0, 7:] = np.nan
    table.insert(0, "label", labels * 3)
    for part in ("TRAIN", "TEST"):
        table.to_csv(tmp_path / f"Gait_{part}.tsv", sep="\t", header=False, index=False, na_rep="NaN")
    found = tsloom.inspect(tmp_path / "Gait_TRAIN.tsv")
    assert (found["classes"], found["shortest"], found["longest"]) == (dict.fromkeys(labels, 3), 7, 9)
    assert tsloom.inspect(tmp_path / "Gait_TRAIN.tsv", task="forecast")["series"] == 6
    assert with_test_file(DatasetOptions(path=str(tmp_path))).test.endswith("Gait_TEST.tsv")
    table.drop(columns="label").to_csv(tmp_path / "new.tsv", sep="\t", header=False, index=False)
    assert read(tmp_path / "new.tsv", task="classify")[1].labels is None


@pytest.mark.parametrize(("step", "pattern"), [("MS", "%Y%m"), ("W-MON", "%G%V"), ("D", "%Y%m%d")])
def test_columns_named_after_dates_without_marks(tmp_path, step, pattern):
    times = pd.date_range("2023-10-01", periods=20, freq=step)
    table = pd.concat([pd.DataFrame({"sku": ["a", "b"]}), block(2, times.strftime(pattern))], axis=1)
    schema, series = read(write_csv(tmp_path / "a.csv", table))
    assert (schema.frequency, series.times[-1]) == (step, times[-1])


def test_steps_are_put_in_order_and_a_footnote_or_a_last_total_is_no_series(tmp_path):
    text = "name,t3,t1,t4,t2|a,3,1,4,2|b,7,5,8,6|new,,,,|Source: our own,,,,|Total,10,6,12,8"
    _, series = read_text(tmp_path, text)
    assert (series.ids, series.values[:8, 0].tolist()) == (["a", "b", "new"], [1, 2, 3, 4, 5, 6, 7, 8])
