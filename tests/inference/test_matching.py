"""New data for a model that was trained on one dataset."""

import json

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.data.store.store import MemoryStore
from pipeline.inference.inputs import Inputs
from pipeline.io.reader import read_all
from tests.support import TINY, run_of, train_here, waves, write_csv, write_ts


def trained(folder, table, model=TINY, **entry):
    path = table if isinstance(table, str) else write_csv(folder / "first.csv", table)
    train = {"steps": 20, "lr": 0.01, "batch_size": 8, "precision": "fp32", "export": "last"}
    job = {"output": str(folder / "run"), "objective": "supervised", "model": model, "train": train}
    return pipeline.load(train_here(job | {"datasets": [{"path": path, **entry}]}).folder.uri)


def shops(*tables):
    return pd.concat([table.assign(shop=f"s{number}") for number, table in enumerate(tables)])


@pytest.fixture(scope="module")
def forecaster(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("forecaster"), waves(), context=24, horizon=8, split=[540, 30, 30])


def test_evaluate_scores_the_rows_that_training_held_out(forecaster):
    assert forecaster.evaluate(waves())["windows"] == 23
    assert forecaster.evaluate(waves(200))["windows"] == 33


def test_another_target_is_forecast_and_not_ignored(forecaster):
    assert set(forecaster.predict(waves(), target="v1").variable) == {"v1"}
    with pytest.raises(pipeline.UserError, match="another task, target"):
        forecaster.predict(waves(), target="v1", dataset="first")


def test_the_same_columns_in_other_units_get_their_own_scale(forecaster):
    tiny = waves().assign(v0=lambda table: table.v0 * 1e-6, v1=lambda table: table.v1 * 1e-6)
    np.testing.assert_allclose(
        forecaster.predict(tiny).forecast * 1e6, forecaster.predict(waves()).forecast, atol=0.05
    )


def test_adapting_to_a_later_file_starts_from_what_the_model_learnt(forecaster, tmp_path):
    later = write_csv(tmp_path / "later.csv", waves(seed=2))
    sizes = {"context": 24, "horizon": 8, "split": [540, 30, 30]}
    pipeline.adapt(forecaster.folder.uri, later, output=tmp_path / "run", steps=0, **sizes)
    before = json.loads((tmp_path / "run/metrics.json").read_text())["datasets"]["later"]["test_before"]
    assert before["mse"] == pytest.approx(forecaster.evaluate(later)["mse"])


@pytest.mark.parametrize("copies", [1, 2])
def test_anomalies_are_scored_in_the_units_of_training(tmp_path, copies):
    model = trained(
        tmp_path, shops(*[waves(seed=seed) for seed in range(copies)]), task="anomaly", id="shop", context=48
    )
    wild = waves().assign(v0=lambda table: table.v0 * 20)
    assert model.predict(shops(wild, wild)).anomaly.mean() > 0.5
    assert model.predict(shops(waves(), waves())).anomaly.mean() < 0.1
    assert model.predict(shops(waves(), waves()), anomaly_ratio=0.3).anomaly.mean() == pytest.approx(
        0.3, abs=0.01
    )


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
    with pytest.raises(pipeline.UserError, match="only learnt to classify"):
        model.predict(waves(), task="forecast")
