"""What holds for the forecasts of any model."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import train_here, waves, write_csv
from tsloom.api.predicting import inputs as api_inputs
from tsloom.data.store import ingest
from tsloom.inference import inputs
from tsloom.io.writer import write_tables

MODEL = Path(__file__).parents[1] / "released/0.1.0/models/pretrained"


@pytest.fixture(scope="module")
def model():
    return tsloom.load(MODEL)


def shops(lengths, **columns):
    tables = [waves(rows, 1, seed, "D").assign(series=f"s{seed}") for seed, rows in enumerate(lengths)]
    return pd.concat(tables, ignore_index=True).assign(**columns)


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_a_file_streamed_in_parts_gives_what_the_whole_does(model, tmp_path, monkeypatch, ending):
    path = write_csv(tmp_path / "a.csv", shops([40, 3, 1, 90, 25, 12] * 3))
    whole = model.predict(path, horizon=4)
    monkeypatch.setattr(inputs, "PART_VALUES", 60)
    monkeypatch.setattr(ingest, "SHARD_BYTES", 512)
    monkeypatch.setattr(api_inputs, "SMALL_SOURCE_BYTES", 0)
    with model.results(path, horizon=4) as results:
        assert len(results.inputs.store.manifest.shards) > 5 < len(list(results.tables()))
    output = tmp_path / f"out.{ending}"
    assert model.predict_to(output, path, horizon=4) == len(whole) == 72
    read = pd.read_parquet(output) if ending == "parquet" else pd.read_csv(output, parse_dates=["timestamp"])
    pd.testing.assert_frame_equal(read, whole, atol=1e-5, check_dtype=False)


def test_a_failure_half_way_leaves_the_old_output(tmp_path):
    def tables():
        yield waves(3)
        raise tsloom.UserError("no more")

    (output := tmp_path / "out.csv").write_text("old")
    with pytest.raises(tsloom.UserError):
        write_tables(tables(), str(output))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_only_the_end_of_a_long_series_is_read_and_its_steps_count_on(model, monkeypatch):
    table = waves(500, 1).drop(columns="date")
    whole = model.predict(table, horizon=3, context=32)
    monkeypatch.setattr(inputs, "HISTORY_STEPS", 50)
    pd.testing.assert_frame_equal(model.predict(table, horizon=3, context=32), whole)
    assert list(whole.timestamp) == [500, 501, 502]


def test_trailing_blanks_are_forecast_from_each_series_last_value(model, capsys):
    table = shops([30, 30])
    table.loc[25:29, "v0"] = np.nan
    forecast = model.predict(table, horizon=7)
    assert "end in blank rows" in capsys.readouterr().err
    pd.testing.assert_frame_equal(forecast, model.predict(table.dropna(), horizon=7))
    assert list(forecast.groupby("id").timestamp.min().dt.day) == [26, 31]


def test_nothing_is_made_up_for_a_series_or_a_variable_without_values(model, capsys):
    table = shops([60, 60], old=[1.0, 2.0, *[np.nan] * 118])
    table.loc[60:, "v0"] = np.nan
    forecast = model.predict(table, horizon=2, context=32)
    assert list(forecast.forecast.isna()) == [False] * 2 + [True] * 6
    assert "'old' of 's0', 'v0' of 's1', 'old' of 's1'" in capsys.readouterr().err


def test_one_row_is_enough(model, capsys):
    forecast = model.predict(waves(1, 1), horizon=2)
    assert list(forecast.timestamp.dt.day) == [2, 3] and forecast.forecast.notna().all()
    assert "'D' is assumed" in capsys.readouterr().err


@pytest.mark.parametrize(("factor", "level"), [(1e-6, 0), (1e12, 0), (1, 1e11)])
def test_a_forecast_follows_the_units_and_the_level(model, factor, level):
    table = waves(80, 1)
    moved = model.predict(table.assign(v0=table.v0 * factor + level), horizon=5).forecast
    np.testing.assert_allclose((moved - level) / factor, model.predict(table, horizon=5).forecast, atol=1e-3)


def test_each_series_is_told_its_own_step_and_keeps_its_place(model):
    table = pd.concat(
        [waves(40, 1, freq=step).assign(series=f"s{n}") for n, step in enumerate(["D", "MS", "D"])]
    )
    with model.results(table, horizon=1) as results:
        forecast, groups = results.table(), results.inputs.groups(np.arange(3))
        assert [results.inputs.loader(group).info.season for group in groups] == [7, 12]
    assert list(forecast.id) == ["s0", "s1", "s2"]
    assert list(forecast.timestamp.astype(str)) == ["2024-02-10", "2027-05-01", "2024-02-10"]


@pytest.fixture(scope="module")
def reader_of_plans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    path = write_csv(folder / "a.csv", waves(200, freq="D"))
    entry = {"path": path, "target": "v0", "covariates": "v1", "context": 16, "horizon": 4}
    job = {
        "output": str(folder / "run"),
        "model": {"kind": "tide", "hidden": 8, "calendar": []},
        "datasets": [entry],
    }
    return tsloom.load(train_here(job | {"train": {"steps": 5, "export": "last"}}).folder.uri)


@pytest.mark.slow
def test_a_forecast_does_not_depend_on_the_other_series(model, reader_of_plans):
    one = waves(44, freq="D").assign(series="a")
    one.loc[40:, "v0"] = np.nan
    both = pd.concat([one, one.assign(series="b", v0=one.v0 + 500, v1=one.v1 * 1e4)])
    options = {"id": "series", "target": "v0", "covariates": "v1", "horizon": 4}
    for forecaster in (model, reader_of_plans):
        alone, beside = (forecaster.predict(table, **options).forecast[:4] for table in (one, both))
        np.testing.assert_allclose(alone, beside, atol=1e-4)


@pytest.mark.slow
def test_one_plan_without_keys_holds_for_every_series(reader_of_plans):
    table = waves(44, freq="D")
    past, plan = pd.concat([table[:40].assign(series=shop) for shop in "ab"]), table[["date", "v1"]][40:]
    keyed = pd.concat([plan.assign(series=shop) for shop in "ba"])
    pd.testing.assert_frame_equal(
        reader_of_plans.predict(past, future=plan), reader_of_plans.predict(past, future=keyed)
    )


@pytest.mark.slow
def test_a_plan_is_matched_by_a_time_of_plain_numbers(reader_of_plans):
    table = waves(46).assign(date=range(101, 147)).rename(columns={"date": "ds"})
    exact, wider = (table[["ds", "v1"]][rows] for rows in (slice(40, 44), slice(30, 46)))
    pd.testing.assert_frame_equal(
        reader_of_plans.predict(table[:40], future=exact), reader_of_plans.predict(table[:40], future=wider)
    )


@pytest.mark.slow
def test_a_small_file_loads_nothing_heavy(tmp_path):
    script = """
import sys, tsloom
tsloom.load(sys.argv[1]).predict_to(*sys.argv[2:])
heavy = {"ray", "mlflow", "scipy", "matplotlib", "transformers", "sklearn", "deepspeed", "sympy"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""
    files = [MODEL, tmp_path / "out.csv", write_csv(tmp_path / "a.csv", waves(50))]
    subprocess.run([sys.executable, "-c", script, *files], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize("times", [pd.date_range("2024-01-01", periods=45), range(100, 190, 2)])
def test_a_plan_that_holds_the_past_too_sets_the_horizon_by_its_future(times):
    table = waves(45).drop(columns="date").assign(ds=times)
    rows = tsloom.forecast(table[:40], covariates="v1", future=table[["ds", "v1"]])
    assert list(rows.ds) == list(table.ds[40:])
