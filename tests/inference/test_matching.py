"""New data for a model that was trained on one dataset."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import TINY, later, run_of, shops, train_here, trained, waves, write_csv, write_ts
from tsloom.data.store.store import MemoryStore
from tsloom.inference.inputs import Inputs
from tsloom.io.reader import read_all

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def forecaster(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("forecaster"), waves(), context=24, horizon=8, split=[540, 30, 30])


def test_evaluate_scores_the_rows_that_training_held_out(forecaster):
    tested = json.loads((forecaster.folder.parent / "metrics.json").read_bytes())["datasets"]["first"]
    assert forecaster.evaluate(waves()) == pytest.approx(tested["test"])
    assert (
        forecaster.evaluate(waves(700, seed=0).assign(v1=waves().v1))["windows"]
        == tested["test"]["windows"]
        == 23
    )
    assert tested["validation"]["mse"] < 0.5 * tested["validation_before"]["mse"]
    assert forecaster.evaluate(waves(200))["windows"] == 33


def test_another_target_is_forecast_and_not_ignored(forecaster):
    assert set(forecaster.predict(waves(), target="v1").variable) == {"v1"}
    with pytest.raises(tsloom.UserError, match="another task, target"):
        forecaster.predict(waves(), target="v1", dataset="first")


@pytest.mark.parametrize("dataset", [None, "first"])
def test_the_same_columns_in_other_units_get_their_own_scale(forecaster, dataset):
    """In training's scale these values would be one constant, and so would their forecast."""
    tiny = waves().assign(v0=lambda table: table.v0 * 1e-9, v1=lambda table: table.v1 * 1e-9)
    expected = forecaster.predict(waves(), dataset=dataset or "none", context=24, horizon=8).forecast
    assert expected[:8].max() - expected[:8].min() > 0.2
    np.testing.assert_allclose(forecaster.predict(tiny, dataset=dataset).forecast * 1e9, expected, atol=0.02)


def test_another_machines_file_is_zero_shot_but_keeps_the_target_and_sizes(tmp_path, capsys):
    model = trained(tmp_path, waves(), target="v1", context=24, horizon=8, split=[540, 30, 30])
    sizes = {"target": "v1", "context": 24, "horizon": 8}
    scores = model.evaluate(waves(seed=1))
    assert "zero-shot" in capsys.readouterr().err
    assert scores == model.evaluate(waves(seed=1), dataset="none", **sizes)
    assert scores["windows"] == 120 - 8 + 1
    assert model.evaluate(waves(seed=1), dataset="first")["windows"] == 23


def test_a_later_file_is_taken_to_continue_the_dataset_unless_its_level_is_another(forecaster, capsys):
    recent = later(waves(48, seed=3))
    pd.testing.assert_frame_equal(forecaster.predict(recent), forecaster.predict(recent, dataset="first"))
    assert "taken to continue" in capsys.readouterr().err
    assert forecaster.evaluate(later(waves(seed=3)))["windows"] == 113
    forecaster.predict(recent.assign(v0=recent.v0 + 50, v1=recent.v1 + 50))
    assert "zero-shot" in capsys.readouterr().err


def test_content_tells_two_datasets_of_the_same_columns_apart(tmp_path, capsys):
    entries = [
        {"path": write_csv(tmp_path / f"{name}.csv", waves(seed=seed))} for seed, name in enumerate("ab")
    ]
    job = {"output": str(tmp_path / "run"), "model": TINY, "datasets": entries, "train": {"steps": 4}}
    model = tsloom.load(train_here(job, **{"datasets.*.horizon": 8}).folder.uri)
    (tmp_path / "new").mkdir()
    model.predict(write_csv(tmp_path / "new/a.csv", waves(seed=1)))
    assert "learnt from b." in capsys.readouterr().err


@pytest.mark.parametrize("flags", [{"target": "v0"}, {"covariates": "v1"}, {"dataset": "none"}])
def test_no_flag_but_task_changes_the_task(tmp_path, flags):
    model = trained(tmp_path, waves(), task="anomaly", context=48)
    assert list(model.predict(waves(), **flags)) == ["id", "timestamp", "score", "anomaly"]


def test_adapting_to_a_later_file_starts_from_what_the_model_learnt(forecaster, tmp_path):
    data = write_csv(tmp_path / "later.csv", later(waves(seed=2)))
    sizes = {"context": 24, "horizon": 8, "split": [540, 30, 30]}
    tsloom.adapt(forecaster.folder.uri, data, output=tmp_path / "run", steps=0, **sizes)
    before = json.loads((tmp_path / "run/metrics.json").read_text())["datasets"]["later"]["test_before"]
    assert before["mse"] == pytest.approx(forecaster.evaluate(data, **sizes)["mse"], rel=1e-5)
    assert before["mse"] != pytest.approx(forecaster.evaluate(data, dataset="none", **sizes)["mse"], rel=1e-3)


@pytest.mark.parametrize("copies", [1, 2])
def test_anomalies_are_scored_in_the_units_of_training(tmp_path, copies):
    model = trained(
        tmp_path, shops(*[waves(seed=seed) for seed in range(copies)]), task="anomaly", id="shop", context=48
    )
    wild = waves().assign(v0=lambda table: table.v0 * 20)
    assert model.predict(shops(wild, wild)).anomaly.mean() > 0.5
    assert model.predict(shops(waves(), waves())).anomaly.mean() < 0.1


def test_a_covariate_keeps_its_units_in_a_history_without_events(tmp_path):
    table = waves().assign(v1=np.arange(600) % 20 == 0).astype({"v1": float})
    entry = {
        "path": write_csv(tmp_path / "a.csv", shops(table, table)),
        "id": "shop",
        "covariates": "v1",
        "horizon": 2,
    }
    dataset = run_of({"model": {"kind": "tide"}, "datasets": [entry]}).datasets[0]
    recent = waves(12).assign(shop="new", v0=[*range(10), np.nan, np.nan], v1=[0.0] * 11 + [1.0])
    options = dataset.train.options
    store = MemoryStore(*read_all(options.source, recent))
    loader = Inputs.of(options, store, dataset.info, dataset.info).loader(np.array([0]))
    trained_event = dataset.train.fixed_batch(np.arange(30))["future"].max()
    assert loader.fixed_batch(np.array([0]))["future"].max() == pytest.approx(trained_event)


def test_a_classifier_keeps_its_context_and_does_nothing_else(tmp_path):
    data = write_ts(tmp_path / "cases.ts")
    model = trained(tmp_path, data, context=16)
    pd.testing.assert_frame_equal(model.predict(data), model.predict(data, context=16))
    with pytest.raises(tsloom.UserError, match="only learnt to classify"):
        model.predict(waves(), task="forecast")


def test_a_variable_that_looks_like_a_key_stays_the_variable_that_the_model_learnt(tmp_path):
    table = waves().assign(store=3)
    model = trained(tmp_path, table, context=24, horizon=8, id="none")
    # As the first release stored it, which took no column for a key.
    model.spec = replace(model.spec, infos=tuple(info.but(options={}) for info in model.spec.infos))
    assert set(model.predict(table).variable) == {"v0", "v1", "store"}
