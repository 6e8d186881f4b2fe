"""Series that are too short for a whole window."""

import json

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.inference.test_results import MODEL
from tests.io.reading import read_table
from tests.support import waves, write_csv
from tsloom.config.dataset import DatasetOptions
from tsloom.data.store.store import MemoryStore
from tsloom.tasks.preparation import prepare


def counting(lengths, **keys):
    """Each value is its step."""
    table = pd.concat(pd.DataFrame({"unique_id": f"s{rows}", "y": np.arange(rows) + 0.0}) for rows in lengths)
    return prepare(DatasetOptions.parse({"path": "data", **keys}), [MemoryStore(*read_table(table))])


def steps_of(loader, name, series):
    batch = loader.fixed_batch(loader.numbers())
    steps = np.round(loader.unscaled(batch[name], batch["series"])[batch["series"] == series])
    return set(steps[~np.isnan(steps)].astype(int).tolist())


@pytest.mark.parametrize("context", [None, 8, 300])
def test_each_split_of_a_short_series_scores_its_own_rows_and_sees_no_later_one(context):
    dataset = counting([48, 10, 200], horizon=12, context=context)
    for series, (train, validation, end) in enumerate([(33, 39, 48), (7, 8, 10)]):
        assert max(steps_of(dataset.train, "target", series)) == train - 1
        assert steps_of(dataset.validation, "target", series) == set(range(train, validation))
        assert steps_of(dataset.test, "target", series) == set(range(validation, end))
        assert max(steps_of(dataset.test, "inputs", series)) == validation - 1
        assert max(steps_of(dataset.train, "inputs", series)) < train - 1


def test_a_padded_window_without_a_horizon_holds_its_split_alone():
    dataset = counting([40, 400], task="impute", context=24)
    seen = steps_of(dataset.test, "inputs", 0) | steps_of(dataset.test, "target", 0)
    assert seen == set(range(32, 40))


@pytest.mark.slow
def test_four_years_of_months_adapt_at_a_horizon_of_twelve(tmp_path, capsys):
    path = write_csv(tmp_path / "months.csv", waves(48, 1, freq="MS"))
    tsloom.adapt(MODEL, path, output=tmp_path / "run", horizon=12, steps=3)
    assert "test split is shorter than the horizon of 12" in capsys.readouterr().err
    scores = json.loads((tmp_path / "run/metrics.json").read_text())["datasets"]["months"]["test"]
    assert scores["mse"] == pytest.approx(tsloom.evaluate(tmp_path / "run", path)["mse"], rel=1e-4)
    assert tsloom.predict(tmp_path / "run", path).forecast.notna().sum() == 12
