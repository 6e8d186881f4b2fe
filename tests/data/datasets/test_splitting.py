import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import later, run_of, shops, waves, write_csv, write_ts
from tsloom.config.loading import job_values


@pytest.fixture
def ragged(tmp_path):
    """Two shops of 200 days, the second of which opens 60 days later."""
    table = waves(200, 1, freq="D")
    return write_csv(tmp_path / "a.csv", shops(table, later(table, 60)))


def dataset_of(path, **keys):
    entry = {"path": path, "context": 10, "horizon": 5, **keys}
    return run_of({"objective": "supervised", "datasets": [entry]}).datasets[0]


def scored_times(loader):
    rows = loader.windows.cut(loader.numbers()).rows[:, -5:]
    return pd.DatetimeIndex(loader.windows.store.take("times", rows).ravel())


def test_a_split_by_date_is_one_moment_for_all_series(ragged, capsys):
    made = dataset_of(ragged, id="shop", split="2024-05-01,2024-06-01")
    assert scored_times(made.train).max() == pd.Timestamp("2024-04-30")
    assert scored_times(made.validation).min() == pd.Timestamp("2024-05-01")
    assert scored_times(made.test).min() == pd.Timestamp("2024-06-01")
    assert "leaks" not in capsys.readouterr().err


@pytest.mark.parametrize("split", [[0.7, 0.1, 0.2], [140, 20, 40], ["rest", 10, 20]])
def test_any_other_split_of_ragged_series_warns_of_its_leak(ragged, split, capsys):
    dataset_of(ragged, id="shop", split=split)
    assert "`split` leaks across time. 1 of 2 series" in capsys.readouterr().err


def test_the_last_rows_of_series_that_end_together_do_not_leak(tmp_path, capsys):
    table = waves(200, 1, freq="D")
    made = dataset_of(write_csv(tmp_path / "a.csv", shops(table, table[120:])), id="shop", split="rest,10,20")
    assert made.test.rows.tolist() == [[180, 60], [200, 80]]
    assert made.train.rows.tolist() == [[0, 0], [170, 50]]
    assert "leaks" not in capsys.readouterr().err


def test_dates_are_read_in_the_datas_zone_and_from_yaml(tmp_path):
    path = write_csv(tmp_path / "a.csv", waves())
    entry = f"path: {path}, timezone: Asia/Tokyo, horizon: 4, split: [2024-01-11, 2024-01-16T00:00:00Z]"
    (tmp_path / "job.yaml").write_text(f"datasets: [{{{entry}}}]")
    (made,) = run_of(job_values(tmp_path / "job.yaml")[0]).datasets
    np.testing.assert_array_equal(made.validation.rows.ravel(), [240, 360 + 9])


@pytest.mark.parametrize(
    "split", ["2024-02-01,2024-01-01", "2024-01-01", "rest,0.1,0.2", "1,rest,1", "0.8,0.2"]
)
def test_a_split_of_no_kind_is_refused(split):
    with pytest.raises(tsloom.UserError, match="split: give three row counts"):
        tsloom.evaluate("naive", waves(), split=split)


def test_dates_need_times(tmp_path):
    with pytest.raises(tsloom.UserError, match="no timestamps"):
        tsloom.evaluate("naive", waves().drop(columns="date"), split="2024-01-01,2024-01-02")


def test_counts_of_cases_that_are_taken_as_shares_are_reported(tmp_path, capsys):
    path = write_ts(tmp_path / "a.ts", cases=40)
    assert len(dataset_of(path, split=[20, 10, 10]).test) == 10
    assert "`split`" not in capsys.readouterr().err
    assert len(dataset_of(path, split=[10, 5, 5]).test) == 10
    assert "20 train, 10 validation and 10 test cases" in capsys.readouterr().err
