"""Which columns tell series apart."""

import numpy as np
import pandas as pd
import pytest

from tests.io.reading import read, read_table, read_text
from tests.support import write_csv
from tsloom import UserError
from tsloom.io.formats import parquet
from tsloom.io.sniffing.columns import keys

DAYS = pd.date_range("2023-03-01", periods=20)


def grid(**levels):
    table = pd.MultiIndex.from_product([*levels.values(), DAYS], names=[*levels, "day"]).to_frame(index=False)
    return table.assign(sold=np.random.default_rng(0).integers(0, 500, len(table)))


def understood(table, **options):
    schema, series = read_table(table, **options)
    return schema.id_columns, len(series.ids), schema.variables


def notes(table, **options):
    return " ".join(read_table(table, **options)[0].notes)


@pytest.mark.parametrize(
    ("levels", "ids"),
    [
        ({"colour": ["red", "blue"]}, ("colour",)),
        ({"store_nbr": [4, 9], "sku": [100, 101, 102]}, ("store_nbr", "sku")),
        ({"tienda": [4, 9], "x": [1, 2, 3]}, ("tienda", "x")),
        ({"lat": [1.5, 2.5], "lon": [7.25, 8.25]}, ("lat", "lon")),
        ({"a": ["p", "q"], "b": ["r", "s"], "c": ["t", "u"]}, ("a", "b", "c")),
        ({"store_id": ["x", "y"], "item_id": ["i", "j"]}, ("store_id", "item_id")),
        ({"store": [3], "item": [1, 2]}, ("item",)),
        ({"store": [3], "item": [1]}, ()),
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_smallest_set_of_columns_that_makes_times_unique_is_the_key(tmp_path, levels, ids, shuffled):
    table = grid(**levels)
    schema, series = read(
        write_csv(tmp_path / "a.csv", table.sample(frac=1, random_state=0) if shuffled else table)
    )
    assert (schema.id_columns, schema.variables, len(series.values)) == (ids, ("sold",), len(table))
    assert any("series apart" in note for note in schema.notes) == bool(ids)


def test_columns_that_the_key_determines_are_neither_keys_nor_variables():
    table = grid(item=[1, 2, 3, 4])
    table = table.assign(
        dept=table.item // 2, brand=np.where(table.item > 1, "b", "a"), price=table.item * 1.5
    )
    assert understood(table.assign(order_id=np.arange(80) * 7)[table.columns]) == (
        ("item",),
        4,
        ("sold", "price"),
    )


def test_a_series_of_a_few_rows_and_true_duplicates_do_not_hide_the_key():
    table = grid(who=["ann", "bob"])
    assert understood(table[:23]) == (("who",), 2, ("sold",))
    assert understood(table[:21].rename(columns={"who": "shop"})) == (("shop",), 2, ("sold",))
    assert understood(pd.concat([table, table[3:4].assign(sold=1)])) == (("who",), 2, ("sold",))


def test_series_that_never_share_a_time_are_kept_apart_by_the_name_of_their_column():
    table = grid().assign(sensor=["a", "b"] * 10, weather=["dry"] * 8 + ["wet"] * 12)
    assert understood(table) == (("sensor",), 2, ("sold",))
    assert understood(table, id="none")[1] == 1


def test_a_correction_or_a_change_of_clocks_makes_no_series():
    table = grid().assign(status="ok")
    corrected = pd.concat([table, table[5:6].assign(status="fixed", sold=3)])
    assert understood(corrected) == ((), 1, ("sold",))
    assert "differ in 'status'" in notes(corrected)
    times = pd.date_range("2023-10-28", periods=300, freq="15min", tz="Europe/Berlin")
    assert (
        understood(pd.DataFrame({"t": times.tz_localize(None), "dst": times.strftime("%Z"), "y": 1.5}))[1]
        == 1
    )


def test_events_of_several_shops_are_not_averaged_and_their_totals_say_what_they_merge():
    random = np.random.default_rng(0)
    events = pd.DataFrame(
        {"day": random.choice(DAYS, 300), "shop": random.choice(["n", "s"], 300), "paid": 2.5}
    )
    events["order_no"] = [f"o{number}" for number in range(300)]
    with pytest.raises(UserError, match=r"repeat a time.*`id`.*`duplicates`"):
        read_table(events)
    schema, series = read_table(events, duplicates="sum")
    assert series.values.sum() == 750 and len(series.ids) == 1
    assert any("merged whatever their" in note and "'shop'" in note for note in schema.notes)


def test_resampling_keeps_series_apart_and_a_plain_sum_adds_them_up():
    table = grid(shop=["n", "s"])
    assert understood(table, resample="W", duplicates="sum")[1] == 2
    assert understood(table, duplicates="last")[1] == 2
    assert read_table(table, duplicates="sum")[1].values.sum() == table.sold.sum()


@pytest.mark.parametrize("order", [["store", "item"], ["day"]])
def test_keys_that_show_only_far_down_a_table_are_found(monkeypatch, order):
    monkeypatch.setattr(parquet, "BATCH_CELLS", 4 * 50)
    monkeypatch.setattr(keys, "_MOST_ROWS", 100)
    table = grid(store=range(1, 9), item=range(1, 11)).sort_values(order, kind="stable")
    assert understood(table) == (("store", "item"), 80, ("sold",))


@pytest.mark.parametrize(
    "odd", ["Old  Town", "Old\u202fTown", "Old\u200b Town", "Old Town\ufeff", " Old Town\xa0"]
)
def test_a_stray_space_does_not_split_a_series(odd):
    table = grid(shop=["Old Town", "Quay"])
    table.loc[:5, "shop"] = odd
    assert read_table(table)[1].ids == ["Old Town", "Quay"]


def test_ids_keep_an_odd_space_that_they_always_have_or_that_tells_two_apart(tmp_path):
    assert read_table(grid(unique_id=["a\xa0b", "c"]))[1].ids == ["a\xa0b", "c"]
    assert read_table(grid(unique_id=["a  b", "a b"]))[1].ids == ["a  b", "a b"]
    assert read_text(tmp_path, "unique_id,y|caf\u00e9,1|cafe\u0301,2")[1].lengths.tolist() == [2]


def test_a_numeric_key_of_any_name_shows_in_sparse_series_that_never_meet():
    table = grid(k=[11, 12, 13, 14]).sample(frac=0.5, random_state=0)
    assert understood(table) == (("k",), 4, ("sold",))
    with pytest.raises(UserError, match="repeat a time"):
        read_table(table.assign(k=np.random.default_rng(0).integers(0, 4, len(table))))


def test_the_numbers_of_shops_and_customers_are_no_variables():
    assert understood(grid().assign(shop=[1] * 10 + [2] * 10)) == (("shop",), 2, ("sold",))
    assert understood(grid().assign(sensor=[1, 2, 2, 1] * 5))[2] == ("sold", "sensor")
    assert understood(grid(unique_id=["a", "b"]).assign(store_id=[7] * 20 + [8] * 20))[2] == ("sold",)
    orders = pd.concat([grid()] * 3).assign(customer_id=np.random.default_rng(0).integers(0, 9, 60))
    assert understood(orders, duplicates="sum") == ((), 1, ("sold",))
