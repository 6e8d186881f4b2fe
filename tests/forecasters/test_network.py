"""Our networks behind the interface."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import waves
from tsloom import ForecastInputs, Trainable
from tsloom.models.forecasting import run
from tsloom.models.units.config import UniTSConfig

PAPER = Path(__file__).parents[1] / "released/0.1.0/models/pretrained"


def batches_seen(model):
    seen = []
    model.network.register_forward_pre_hook(lambda _, given: seen.append(given[0]))
    return seen


def test_arrays_get_the_forecast_that_their_table_does():
    model, table = tsloom.load("base"), waves(100, 1)
    times = pd.date_range(table.date[0], periods=106, freq="h").to_numpy("M8[us]")[None]
    inputs = ForecastInputs.of([table.v0], 6, frequency="h", season=24, times=times)
    found = run(model.forecaster, inputs)
    np.testing.assert_allclose(found.point[0], model.predict(table, horizon=6).forecast, atol=1e-5)


def test_the_rows_of_a_group_are_the_variables_of_one_window_in_any_order():
    model = tsloom.load(PAPER)
    seen, values = batches_seen(model), waves(60, 4).drop(columns="date").to_numpy().T
    roles = {"is_target": np.array([1, 1, 0, 1], bool), "groups": np.array([5, 5, 5, 2])}
    inputs = ForecastInputs.of(values, 4, **roles)
    found = run(model.forecaster, inputs).point
    assert sorted((batch.inputs.shape[2], batch.targets) for batch in seen) == [(1, 1), (3, 2)]
    shuffled = run(model.forecaster, inputs.take(np.array([2, 0, 3, 1]))).point
    np.testing.assert_allclose(shuffled, found[[0, 2, 1]], atol=1e-6)


def test_past_columns_and_blanks_in_a_plan_reach_a_network_that_reads_them(monkeypatch):
    model, table = tsloom.load("base"), waves(64, 3)
    table.loc[60:, "v0"] = table.loc[62, "v2"] = np.nan
    monkeypatch.setattr(UniTSConfig, "reads_blank_future", True)
    seen = batches_seen(model)
    assert model.predict(table, target="v0", covariates="v2").forecast.notna().all()
    assert seen[0].inputs[0, -60:].isfinite().sum(0).tolist() == [60, 60, 60]
    assert seen[0].extras["future"][0, :, 0].isnan().tolist() == [False, False, True, False]


@pytest.mark.parametrize("name", ["base-1", "seasonal-naive"])
def test_a_wide_table_goes_in_some_columns_at_a_time_and_gets_what_the_long_form_does(name):
    wide = waves(400, 140)
    long = wide.melt("date", var_name="sensor")
    with tsloom.load(name).results(wide, horizon=3) as results:
        sizes, table = [len(batch.inputs.past) for batch in results.batches()], results.table()
    assert len(sizes) == 2 and sum(sizes) == 140
    theirs = tsloom.forecast(long, 3, model=name, id="sensor")
    assert list(table.variable) == list(theirs.sensor)
    np.testing.assert_allclose(table.forecast, theirs.forecast, atol=1e-4)


def test_a_network_trains_and_saves_through_the_interface(tmp_path):
    forecaster, values = tsloom.load(PAPER).forecaster, waves(60, 4).drop(columns="date").to_numpy().T
    inputs, actual = ForecastInputs.of(values[:, :52], 8), values[:, 52:]
    assert isinstance(forecaster, Trainable)
    optimiser, losses = torch.optim.Adam(forecaster.module.parameters(), 0.02), []
    for _ in range(30):
        optimiser.zero_grad()
        (loss := forecaster.loss(inputs, actual)).backward()
        optimiser.step()
        losses.append(loss.item())
    assert losses[-1] < losses[0] / 2
    forecaster.save(tmp_path)
    saved = replace(forecaster, module=tsloom.load(tmp_path).network)
    np.testing.assert_array_equal(run(saved, inputs).point, run(forecaster, inputs).point)
