"""fev is the oracle of our metrics, and any model runs on its tasks."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import trained, waves
from tsloom.models.baselines.naive import Naive
from tsloom.models.layers.losses import pinball
from tsloom.tasks.quantiles import DECILES

fev = pytest.importorskip("fev", reason="`make install` installs it")
WALK = Naive(seasonal=True, levels=DECILES)


class Recording:
    levels, max_context = (), None

    def forecast(self, inputs):
        self.given = inputs
        return Naive().forecast(inputs)


@pytest.fixture
def task_of(tmp_path, monkeypatch):
    monkeypatch.setattr("datasets.config.HF_DATASETS_CACHE", tmp_path / "cache")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)

    def task(table, **keys):
        table.to_parquet(tmp_path / "table.parquet", index=False)
        usual = {"timestamp_column": "date", "target": "v0", "horizon": 5, "seasonality": 7}
        scores = {"quantile_levels": list(DECILES), "extra_metrics": ["SQL", "WQL", "MAE"]}
        made = fev.Task(dataset_path=str(tmp_path / "table.parquet"), **usual | scores | keys)
        made.load_full_dataset(num_proc=1)
        return made

    return task


def shops(variables=1):
    """Of unlike lengths and sizes, with gaps, and with ids that sort differently as text."""
    parts = {name: waves(rows, variables, rows, "D") for name, rows in (("9", 60), ("10", 45), ("b", 31))}
    table = pd.concat(part.assign(id=name, v0=part.v0 * len(part) + 20) for name, part in parts.items())
    return table.assign(v0=table.v0.mask(table.index.isin([3, 11]))).reset_index(drop=True)


@pytest.mark.parametrize("model", [WALK, "naive"])
def test_backtest_and_evaluate_give_fevs_figures(model, task_of):
    table = shops()
    theirs = tsloom.evaluate_fev(model, task_of(table))
    backtest = tsloom.backtest(table, 5, windows=1, model=model, id="id").scores.iloc[0]
    test = tsloom.evaluate(model, table, horizon=5, context=60, split="rest,0,5", id="id")
    for ours in (backtest, test):
        assert (ours["mase"], ours["wql"]) == pytest.approx((theirs["MASE"], theirs["WQL"]), rel=1e-5)
    assert backtest["mae"] == pytest.approx(theirs["MAE"])
    assert test["sql"] == pytest.approx(theirs["SQL"], rel=1e-5)


def test_mase_is_fevs_over_several_windows_and_targets(task_of):
    table = shops(2)
    theirs = tsloom.evaluate_fev(WALK, task_of(table, num_windows=3, target=["v1", "v0"], seasonality=2))
    ours = tsloom.backtest(table, 5, windows=3, model=WALK, id="id", mase_season=2).scores
    assert ours.mase.item() == pytest.approx(theirs["MASE"]) and theirs["num_forecasts"] == 18


def test_the_training_loss_is_half_of_fevs_quantile_loss():
    random = np.random.default_rng(0)
    truth, quantiles = random.normal(size=(4, 5, 2)), random.normal(size=(4, 5, 2, 9))
    unused = dict.fromkeys(("y_pred", "y_past", "y_past_lengths", "seasonality"))
    theirs = fev.metrics.MQL().compute(y_true=truth, q_pred=quantiles, quantile_levels=DECILES, **unused)
    ours = pinball(*map(torch.tensor, (np.moveaxis(quantiles, -1, 0), truth, DECILES)))
    assert 2 * ours.item() == pytest.approx(theirs)


def test_a_model_gets_the_tasks_columns_in_their_roles_and_forecasts_from_the_cutoff(task_of, capsys):
    table, model = shops(4).assign(city="Graz"), Recording()
    table["event"] = np.where(table.index % 3, "none", "fair")
    table.loc[53:54, "v0"] = table.loc[105:130, "v0"] = np.nan
    roles = {"known_dynamic_columns": ["v1", "event"], "past_dynamic_columns": ["v2"]}
    tsloom.evaluate_fev(model, task_of(table, static_columns=["city"], **roles))
    given = model.given.take(model.given.ids == "9")
    assert set(given.variables[~given.is_known]) == {"v0", "v2"} and set(given.static["city"]) == {"Graz"}
    assert {name.partition("=")[0] for name in given.variables[given.is_known]} == {"v1", "event"}
    np.testing.assert_allclose(given.future[given.variables == "v1"][0], table.v1[55:60], rtol=1e-6)
    np.testing.assert_array_equal(given.times[0, -5:], table.date[55:60])
    assert "is forecast as 0" in capsys.readouterr().err


@pytest.mark.slow
def test_a_model_that_was_trained_on_the_task_says_so(task_of, tmp_path):
    table = waves(200, 1, freq="D")
    score = partial(tsloom.evaluate_fev, task=task_of(table.assign(id="a")))
    assert score(trained(tmp_path, table, context=16, horizon=5))["trained_on_this_dataset"]
    assert not score("base")["trained_on_this_dataset"]
