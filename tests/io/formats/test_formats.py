import json
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.io.reading import NAN, assert_same, read, read_table, read_text, shops, times_of
from tests.support import waves
from tsloom import UserError
from tsloom.common.storage import Location
from tsloom.io.reader import spill_table
from tsloom.io.time.calendar import season_of

WRITERS = {
    **dict.fromkeys(
        ["csv", "CSV.gz", "csv.zip", "csv.bz2"], lambda table, path: table.to_csv(path, index=False)
    ),
    "tsv": lambda table, path: table.to_csv(path, sep="\t"),
    "parquet": lambda table, path: table.set_index("date").to_parquet(path),
    "arrow": pd.DataFrame.to_feather,
    "xlsx": lambda table, path: table.to_excel(path, startrow=2, startcol=1),
    "jsonl": lambda table, path: table.to_json(path, orient="records", lines=True, date_format="iso"),
    "json": lambda table, path: table.to_json(path, orient="records", date_format="iso"),
}


@pytest.mark.parametrize("extension", WRITERS)
def test_tables_read_back_equal(tmp_path, extension):
    table = waves(50).round({"v0": 3, "v1": 3})
    table.loc[3, "v1"] = NAN
    WRITERS[extension](table, tmp_path / f"a.{extension}")
    schema, series = read(tmp_path / f"a.{extension}")
    assert (schema.variables, schema.frequency) == (("v0", "v1"), "h")
    np.testing.assert_array_equal(series.values, table[["v0", "v1"]])
    np.testing.assert_array_equal(series.times, table.date)


@pytest.mark.parametrize("extension", [*sorted(WRITERS.keys() - {"csv", "tsv"}), "npy", "npz", "ts", "tsf"])
def test_a_damaged_file_is_refused_by_name(tmp_path, extension):
    file = tmp_path / f"a.{extension}"
    WRITERS.get(extension, WRITERS["csv"])(waves(50), file)
    file.write_bytes(file.read_bytes()[:-40])
    with pytest.raises(UserError, match=file.name):
        read(file)


def test_periods_and_single_precision_sentinels_in_parquet(tmp_path):
    periods = pd.period_range("2024Q1", periods=2, freq="Q")
    pd.DataFrame({"y": np.float32([1, -999.9])}, periods).to_parquet(tmp_path / "a.parquet")
    schema, series = read(tmp_path / "a.parquet", missing="-999.9")
    assert schema.frequency == "QS-JAN"
    np.testing.assert_array_equal(series.values[:, 0], [1, NAN])


def test_sheets_of_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, variables in (("One", 1), ("Two", 2)):
            waves(5, variables).to_excel(book, sheet_name=name, index=False)
    assert "`sheet`" in read(tmp_path / "a.xlsx")[0].notes[0]
    assert read(tmp_path / "a.xlsx", sheet="two")[0].variables == ("v0", "v1")


@pytest.mark.parametrize("extension", ["jsonl", "parquet"])
def test_gluonts_records(tmp_path, extension):
    records = [
        {
            "item_id": "a",
            "start": "2024-01",
            "target": [1, None],
            "feat_dynamic_real": [[7, 8, 9]],
            "size": [3],
        },
        {"item_id": "b", "start": "2023-12", "target": [4], "feat_dynamic_real": [[5]], "size": [2]},
    ]
    file = tmp_path / f"a.{extension}"
    if extension == "jsonl":
        file.write_text("\n".join(map(json.dumps, records)).replace("null", '"NaN"'))
    else:
        pd.DataFrame(records).to_parquet(file)
    assert read(file)[1].times is None
    (tmp_path / "metadata.json").write_text('{"freq": "1M"}')
    schema, series = read(file, static="size")
    assert (series.ids, series.static) == (["a", "b"], {"size": ["3", "2"]})
    assert [time[:7] for time in times_of(schema, series)] == ["2024-01", "2024-02", "2024-03", "2023-12"]
    np.testing.assert_array_equal(series.values, [[1, 7], [NAN, 8], [NAN, 9], [4, 5]])


def test_lists_of_timestamps_and_values():
    nested = shops().groupby("shop", sort=False).agg(list).rename(columns={"sales": "target"})
    assert_same(read_table(nested, id="shop")[1], read_table(shops(), id="shop")[1])


@pytest.mark.parametrize("shape", [(6,), (6, 4), (2, 3, 4)])
@pytest.mark.parametrize("order", "CF")
def test_arrays(tmp_path, shape, order):
    array = np.arange(np.prod(shape), dtype=">i2").reshape(shape).copy(order)
    np.save(tmp_path / "a.npy", array)
    np.savez_compressed(tmp_path / "a.npz", other=np.ones(2), data=array)
    for name in ("a.npy", "a.npz"):
        schema, series = read(tmp_path / name)
        assert (schema.variables[0], len(series.ids)) == ("0", 2 if len(shape) == 3 else 1)
        np.testing.assert_array_equal(series.values, array.reshape(6, -1))


TSF = "@attribute name string|@attribute town string|@attribute start date|@frequency monthly|@data|"


def test_tsf_keeps_each_start_and_attribute(tmp_path):
    schema, series = read_text(tmp_path, TSF + "T1:Ulm:2020-01-15 00-00-00:1,?,3", "a.tsf", static="town")
    assert (series.static, times_of(schema, series)[-1]) == ({"town": ["Ulm"]}, "2020-03-15 00:00:00")
    np.testing.assert_array_equal(series.values[:, 0], [1, NAN, 3])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tsf", TSF + "T1:Ulm:2020-01-01 00-00-00:1,x", "line 6: 'x' is not a number"),
        ("a.tsf", TSF + "|T1:2020-01-01 00-00-00:1", "line 7: 3 fields"),
        ("a.tsf", TSF + "T1:Ulm:2020-01-01 00-00-00:1|" * 2, "2 series but 1 names"),
        ("a.ts", "@classLabel true a|@data|1,2:3,4:a|1,2:a", "line 4: 2 fields"),
        ("a.jsonl", '{"target": [1]}|{"target": ["x"]}', "line 2: 'target' must be a list of numbers"),
        ("a.xls", "a", "Cannot tell the format"),
    ],
)
def test_malformed_records_are_refused(tmp_path, name, text, message):
    with pytest.raises(UserError, match=message):
        read_text(tmp_path, text, name)


def test_members_of_an_archive_are_read_in_place(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("../x.csv", "y.csv", "__MACOSX/._y.csv"):
            archive.writestr(name, "v\n1.5\n")
    assert read(tmp_path / "a.zip")[1].ids == ["../x", "y"]
    assert not (tmp_path.parent / "x.csv").exists()


def test_a_spilled_table_reads_as_the_table_and_is_named_by_its_content(tmp_path):
    folder, table = Location.of(tmp_path / "spill"), shops()
    paths = [spill_table(one, folder) for one in (table, table.copy(), pa.table(table), table[1:])]
    assert paths[0] == paths[1] != paths[3]
    assert all(file.name.endswith(".parquet") for file in folder.children())
    for path in paths[:3]:
        assert_same(read(path, id="shop")[1], read_table(table, id="shop")[1])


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
