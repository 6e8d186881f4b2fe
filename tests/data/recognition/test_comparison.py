import numpy as np
import pandas as pd
import pytest

from tests.support import later, run_of, shops, waves, write_csv
from tsloom.api.predicting.inputs import data_options, in_memory
from tsloom.data.recognition.comparison import compare, trained_share

TABLE = waves(1200)
FIRST = TABLE[:1000]


def info_of(path, **keys):
    entry = {"path": str(path), "context": 24, "horizon": 8, **keys}
    return run_of({"objective": "supervised", "datasets": [entry]}).spec.infos[0]


def store_of(table, **keys):
    return in_memory(table, data_options(table, keys))


def share(table, info, **keys):
    """Of all the table's rows, those that were trained on."""
    store = store_of(table, **keys)
    rows = np.stack([0 * store.index.lengths, store.index.lengths])
    return trained_share(store, rows, [info]).get(info.name, 0)


def with_gaps(table, lost=0.3):
    blank = np.random.default_rng(0).random(len(table)) < lost
    return table.assign(v0=table.v0.mask(blank), v1=table.v1.mask(blank))


@pytest.fixture(scope="module")
def info(tmp_path_factory):
    return info_of(write_csv(tmp_path_factory.mktemp("known") / "a.csv", FIRST))


@pytest.mark.parametrize(
    ("table", "trained"),
    [
        (FIRST, 700),
        (TABLE, 700),
        (TABLE[980:], 0),
        (FIRST[600:760], 100),
        (FIRST.round({"v0": 2, "v1": 2}), 700),
        (FIRST.astype({"v0": "float32", "v1": "float32"}), 700),
        (FIRST[["date", "v1"]].rename(columns={"v1": "load"}), 700),
        (FIRST.drop(columns="date")[500:], 200),
        (FIRST.assign(date=FIRST.date.dt.tz_localize("Asia/Kolkata")), 700),
        (FIRST.assign(v0=FIRST.v0.mask(FIRST.index % 100 == 0, 9)), 700),
    ],
    ids=["copy", "newer", "tail", "cut", "rounded", "float32", "renamed", "timeless", "zoned", "corrected"],
)
def test_copies_and_newer_exports_are_known_with_their_trained_rows(info, table, trained):
    assert compare(store_of(table), [info])[0].same
    assert share(table, info) == pytest.approx(trained / len(table))


@pytest.mark.parametrize("lost", [0.05, 0.3, 0.6])
def test_a_copy_that_lost_values_is_known_with_its_trained_rows(info, lost):
    table = with_gaps(FIRST, lost)[300:]
    (found,) = compare(store_of(table), [info])
    assert (found.same, found.misses) == (True, 0)
    assert share(table, info) == pytest.approx(400 / 700, abs=0.01)


@pytest.mark.parametrize(
    ("table", "other"),
    [
        (waves(1000, seed=1), True),
        (waves(1000, freq="2h"), True),
        (later(waves(1000, seed=1), -100), True),
        (with_gaps(waves(1000, seed=1)), True),
        (later(waves(1000, seed=1)), False),
        (waves(1000, seed=1).drop(columns="date"), False),
    ],
    ids=["same times", "another step", "earlier", "gaps", "later", "timeless"],
)
def test_other_values_are_never_the_dataset(info, table, other):
    (found,) = compare(store_of(table), [info])
    assert (found.same, found.other, share(table, info)) == (False, other, 0)


def test_each_series_of_a_collection_has_its_own_span(tmp_path):
    table = shops(*(waves(100 + 10 * (seed % 3), 1, seed) for seed in range(150)))
    info = info_of(write_csv(tmp_path / "a.csv", table), id="shop", split=["rest", 10, 10])
    assert share(table, info, id="shop") == pytest.approx(1 - 20 / 110)
    mixed = pd.concat([table[table.shop < "s2"], waves(100, 1, 999).assign(shop="new")])
    trained = len(mixed) - 100 - 20 * (mixed.shop.nunique() - 1)
    assert share(mixed, info, id="shop") == pytest.approx(trained / len(mixed))


def test_sparse_counts_are_not_recognised_by_accident(tmp_path):
    def counts(seed):
        random = np.random.default_rng(seed)
        return shops(*(waves(80, 0).assign(sold=random.poisson(0.2, 80)) for _ in range(200)))

    info = info_of(write_csv(tmp_path / "a.csv", counts(0)), id="shop")
    assert [compare(store_of(counts(seed), id="shop"), [info])[0].same for seed in (0, 1)] == [True, False]


def test_a_released_model_knows_its_data_by_its_scaler(info):
    released = info.but(data_fingerprint=None)
    assert share(FIRST, released) == 0.7
    assert not compare(store_of(waves(1000, seed=1)), [released])[0].same


def test_the_two_ett_transformers_are_told_apart(real_data):
    info = info_of(real_data / "forecasting/ETTh1.csv")
    one, two = (pd.read_csv(real_data / f"forecasting/ETTh{number}.csv") for number in (1, 2))
    assert compare(store_of(one[5000:9000].round(2)), [info])[0].same
    assert compare(store_of(two), [info])[0].other
