import numpy as np
import pandas as pd
import pytest

from tests.io.reading import assert_same, read, read_table, shops
from tests.support import waves, write_csv, write_tsf
from tsloom import UserError
from tsloom.common.storage import Location
from tsloom.config.source import Source
from tsloom.data.store import ingest as module
from tsloom.data.store.ingest import ingest
from tsloom.inference.future import extended
from tsloom.io.reader import read_all, spill_table


@pytest.fixture
def root(tmp_path, monkeypatch):
    """Shards so small that a few hundred rows make many tasks."""
    monkeypatch.setattr(module, "SHARD_BYTES", 256)
    monkeypatch.setattr(module, "SMALL_SOURCE_BYTES", 0)
    return Location.of(tmp_path / "store")


def untidy(order):
    """Three series with gaps, repeated times, an attribute and flags."""
    table = shops(150).assign(town=lambda table: table.shop * 2, bad=lambda table: table.index % 40 < 9)
    table = pd.concat([table.drop([*range(20, 70), 200, 448]), table[100:130].assign(sales=7.0)])
    if order == "shuffled":
        return table.sample(frac=1, random_state=0)
    return table.sort_values(order, kind="stable")


@pytest.mark.parametrize(
    ("name", "order", "options"),
    [
        ("a.csv", ["shop", "date"], {"duplicates": "last"}),
        ("a.csv", "date", {"duplicates": "first"}),
        ("a.csv", "shuffled", {"keep_rows": True}),
        ("a.csv", "shuffled", {"time": "none", "ignore": "date"}),
        ("a.csv", ["shop", "date"], {"resample": "YS"}),
        ("a.parquet", "shuffled", {"resample": "W", "duplicates": "sum"}),
    ],
)
def test_many_small_tasks_give_what_one_large_one_does(tmp_path, root, name, order, options):
    table, path = untidy(order), tmp_path / name
    table.to_csv(path, index=False) if name == "a.csv" else table.to_parquet(path, row_group_size=50)
    source = Source.parse({"path": str(path), "id": "shop", "static": "town", "label": "bad", **options})
    store, (schema, series) = ingest(source, root), read_all(source)
    assert_same(store.series(), series)
    assert store.schema == schema
    assert max(shard.rows for shard in store.manifest.shards) <= 256 // 8
    kept = [file for file in (tmp_path / "store").rglob("*") if file.is_file()]
    assert len(kept) == len(store.manifest.shards) + 2


def test_a_clean_file_takes_one_pass_in_parallel_parts(tmp_path, root):
    calls, table = [], waves(300)

    def mapper(function, items):
        calls.append(len(items))
        return map(function, items)

    store = ingest(Source(path=write_csv(tmp_path / "a.csv", table)), root, mapper)
    assert len(calls) == 1 and calls[0] > 5
    np.testing.assert_array_equal(store.series().values, table[["v0", "v1"]])
    with pytest.raises(UserError, match="no column 'when'"):
        ingest(Source(path=str(tmp_path / "a.csv"), time=("when",)), root, mapper)
    assert len(calls) == 1


def test_a_quoted_line_end_at_the_edge_of_a_part_is_no_mistake(tmp_path, root):
    table = waves(300).assign(note=["plain"] * 250 + ["line\n" * 50] * 50)
    store = ingest(Source(path=write_csv(tmp_path / "a.csv", table)), root)
    np.testing.assert_array_equal(store.series().values, table[["v0", "v1"]])


def test_an_archive_is_read_in_parts(tmp_path, root):
    source = Source(path=write_tsf(tmp_path / "a.tsf", [300, 5, 1, 200, 40]))
    assert_same(ingest(source, root).series(), read_all(source)[1])


def test_a_late_mistake_names_its_line_and_leaves_nothing_behind(tmp_path, root):
    table = waves(6000).astype({"v1": object})
    table.loc[5990, "v1"] = "oops"
    with pytest.raises(UserError, match="line 5992: 'oops'"):
        ingest(
            Source(path=write_csv(tmp_path / "a.csv", table)),
            root,
            lambda function, items: map(function, items[-9:]),
        )
    assert not any(file.is_file() for file in (tmp_path / "store").rglob("*"))


def test_names_and_labels_of_files_decide_the_store(tmp_path, root):
    labels = tmp_path / "labels.json"

    def flagged(name):
        store = ingest(Source(path=write_csv(tmp_path / name, waves(9)), label=str(labels)), root)
        return np.flatnonzero(store.series().flags).tolist()

    labels.write_text('{"a.csv": [[1, 2]], "b.csv": [[4, 4]]}')
    assert (flagged("a.csv"), flagged("b.csv")) == ([1, 2], [4])
    labels.write_text('{"a.csv": [[0, 0]]}')
    assert flagged("a.csv") == [0]


def test_attributes_reach_the_index_and_the_future(tmp_path, root):
    path = write_csv(tmp_path / "a.csv", shops().assign(town=lambda table: table.shop * 2))
    store = ingest(Source(path=path, id=("shop",), static=("town",)), root)
    assert extended(store.schema, store.series(), store.index.lengths + 3).static["town"] == [
        "bb",
        "aa",
        "007007",
    ]


def test_ray_data_converts_files_and_its_own_datasets(tmp_path, root, ray_session, monkeypatch):
    import ray.data

    monkeypatch.setattr(module, "SHARD_BYTES", 1024)
    table = untidy("date")
    source = Source(path=write_csv(tmp_path / "a.csv", table), id=("shop",))
    assert_same(ingest(source, root, ray_session.map).series(), read_all(source)[1])
    dataset = ray.data.from_pandas([table[:200], table[200:]])
    assert_same(read(spill_table(dataset, root), id="shop")[1], read_table(table, id="shop")[1])
