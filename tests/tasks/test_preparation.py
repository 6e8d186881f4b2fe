import numpy as np
import pytest

from tests.support import waves, write_csv, write_ts, write_tsf
from tsloom import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.data.datasets.dataset import open_stores
from tsloom.data.datasets.pairing import with_test_file
from tsloom.data.store import ingest
from tsloom.tasks.preparation import prepare


def dataset(path, **keys):
    options = with_test_file(DatasetOptions.parse({"path": str(path), **keys}))
    return prepare(options, open_stores(options, ingest.store_root()))


def everything(loader):
    return loader.fixed_batch(np.arange(len(loader)))


def test_windows_across_many_shards_equal_slices_of_the_scaled_table(tmp_path, monkeypatch):
    monkeypatch.setattr(ingest, "SHARD_BYTES", 400)
    table = waves(400, seed=11)
    table.loc[[3, 100], "v0"] = np.nan
    made = dataset(write_csv(tmp_path / "a.csv", table), context=20, horizon=10, split=[200, 80, 100])
    values = table[["v0", "v1"]].to_numpy()
    scaled = (values - np.nanmean(values[:200], 0)) / np.nanstd(values[:200], 0)
    assert len(made.train.windows.store.manifest.shards) > 10
    for loader, starts in ((made.train, (20, 191)), (made.validation, (200, 271)), (made.test, (280, 371))):
        batch = everything(loader)
        np.testing.assert_allclose(
            batch["inputs"], [scaled[at - 20 : at] for at in range(*starts)], atol=1e-6
        )
        np.testing.assert_allclose(
            batch["target"], [scaled[at : at + 10] for at in range(*starts)], atol=1e-6
        )


def test_shard_bounds_divide_windows_by_the_shard_of_their_last_row(tmp_path, monkeypatch):
    monkeypatch.setattr(ingest, "SHARD_BYTES", 400)
    windows = dataset(
        write_tsf(tmp_path / "a.tsf", [300, 20, 180], seed=5), context=8, horizon=8
    ).train.windows
    homes = np.searchsorted(windows.store.bounds, windows.cut(np.arange(len(windows))).rows[:, -1], "right")
    np.testing.assert_array_equal(
        windows.shard_bounds(), np.r_[0, np.flatnonzero(np.diff(homes)) + 1, len(windows)]
    )


def test_each_series_of_a_collection_has_its_own_split_and_scale(tmp_path):
    made = dataset(write_tsf(tmp_path / "a.tsf", [100, 200, 150]), context=10, horizon=5)
    assert len(made.train) == sum(rows - 14 for rows in (70, 140, 105))
    assert len(made.test) == sum(rows - 4 for rows in (20, 40, 30))
    assert np.abs(everything(made.train)["inputs"]).max() < 2.5
    assert made.info.scaler is None


def test_an_unchanged_source_is_not_converted_again(tmp_path):
    def shard():
        store = dataset(tmp_path / "a.csv").train.windows.store
        return store.location, (store.location / store.manifest.shards[0].file).info().mtime_ns

    write_csv(tmp_path / "a.csv", waves(seed=1))
    first = shard()
    write_csv(tmp_path / "a.csv", waves(seed=1))
    assert shard() == first
    write_csv(tmp_path / "a.csv", waves(seed=2))
    assert shard()[0] != first[0]


def test_large_levels_and_constants_survive_scaling(tmp_path):
    table = waves(300).assign(v0=lambda frame: frame.v0 + 1e10, v1=0.1)
    inputs = everything(dataset(write_csv(tmp_path / "a.csv", table), context=48, horizon=8).train)["inputs"]
    assert inputs[..., 0].std() == pytest.approx(1, abs=0.05)
    assert np.abs(inputs[..., 1]).max() < 1e-12


def test_targets_come_first_and_covariates_last(tmp_path):
    made = dataset(write_csv(tmp_path / "a.csv", waves(variables=4)), target="V2", covariates="v0", horizon=4)
    batch = everything(made.test)
    assert made.info.variables == ("v2", "v1", "v3", "v0")
    np.testing.assert_array_equal(batch["target"][0, :, 0], batch["inputs"][4, -4:, 0])
    np.testing.assert_array_equal(batch["future"][0, :, 0], batch["inputs"][4, -4:, 3])


def test_an_archive_takes_its_validation_cases_from_train(tmp_path):
    write_ts(tmp_path / "Toy_TRAIN.ts", cases=48)
    write_ts(tmp_path / "Toy_TEST.ts", cases=10, seed=1)
    made = dataset(tmp_path)
    assert made.info.classes == ("fast", "slow")
    assert [
        np.bincount(everything(loader)["target"]).tolist()
        for loader in (made.train, made.validation, made.test)
    ] == [[21, 21], [3, 3], [5, 5]]
    assert not set(made.train.windows.series) & set(made.validation.windows.series)


def test_sizes_that_were_not_given_shrink_to_fit(tmp_path, capsys):
    info = dataset(write_csv(tmp_path / "a.csv", waves(100))).info
    assert (info.context, info.horizon) == (45, 10)
    assert "context 45 and horizon 10" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"horizon": 600}, "has 600 rows, which cannot show a horizon of 600"),
        ({"split": [1, 100, 100]}, "train split .* has 1 rows"),
        ({"split": [500, 100, 100]}, "asks for 700 rows"),
        ({"target": "v3"}, "has no variable 'v3'"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        dataset(write_csv(tmp_path / "a.csv", waves()), **keys)
