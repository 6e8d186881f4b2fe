"""A user's own class is a model."""

import json
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_csv
from tsloom import ForecastInputs, Prediction
from tsloom.data.mapping import in_process
from tsloom.forecasters import cluster
from tsloom.models.forecasting import run


class Last:
    """Naive, with a band, and keeping what it is given."""

    levels, max_context = (0.1, 0.5, 0.9), 30

    def __init__(self):
        self.given = []

    def forecast(self, inputs):
        self.given.append(inputs)
        last = pd.DataFrame(inputs.targets).ffill(axis=1).to_numpy()[:, -1]
        return Prediction(last[:, None, None] + np.zeros((inputs.horizon, 1)) + [-1, 0, 1])


def shops():
    parts = [waves(rows, 3, rows, "D").assign(shop=f"s{rows}", city=f"c{rows}") for rows in (50, 12)]
    for part in parts:
        part.loc[len(part) - 3 :, ["v0", "v1"]] = np.nan
    return pd.concat(parts, ignore_index=True)


def test_it_is_given_all_that_was_read_and_nothing_of_the_future_but_the_plan():
    model, data = Last(), shops()
    data.loc[49, ["v1", "v2"]] = 7.0, np.nan
    table = tsloom.forecast(data, model=model, id="shop", target="v0", covariates="v2", static="city")
    (given,) = model.given
    assert given.variables.tolist() == ["v0", "v1", "v2"] * 2
    assert given.groups.tolist() == [0, 0, 0, 1, 1, 1] and given.lengths.tolist() == [30] * 3 + [9] * 3
    assert (given.is_target.tolist(), given.is_known.tolist()) == ([1, 0, 0] * 2, [0, 0, 1] * 2)
    assert (given.ids[3], given.static["city"][3], given.frequency, given.season) == ("s12", "c12", "D", 7)
    np.testing.assert_array_equal(given.past[:3], data[["v0", "v1", "v2"]][17:47].T)
    np.testing.assert_array_equal(given.future[2], data.v2[47:50])
    np.testing.assert_array_equal(given.times[3, -12:], data.date[50:])
    assert np.isnan(given.future[~given.is_known]).all() and np.isnat(given.times[3, :-12]).all()
    assert list(table.forecast) == [data.v0[46]] * 3 + [data.v0[58]] * 3
    assert list(table["0.9"]) == list(table.forecast + 1)


def test_it_scores_as_the_baseline_that_it_equals(tmp_path):
    data = waves(200).assign(v0=lambda table: table.v0 * 50 + 300)
    scores = tsloom.backtest(data, 5, model=[Last, Last(), "naive"]).scores
    assert list(scores.model) == ["Last", "Last (2)", "naive"] and scores.mase.nunique() == 1
    board = tsloom.leaderboard([Last], [write_csv(tmp_path / "a.csv", data)], context=24, horizon=4)
    ours, naive = (board.set_index("model").loc[name] for name in ("Last", "naive"))
    assert (ours.mse, ours.mase) == pytest.approx((naive.mse, naive.mase)) and 0 < ours.coverage_80 < 1


def test_a_test_hands_over_the_users_units_and_each_series_own_step():
    model = Last()
    data = pd.concat(waves(100, freq=step).assign(shop=step, v1=[0, 40] * 50) for step in ("D", "MS"))
    scores = tsloom.evaluate(model, data, context=8, horizon=2, id="shop", covariates="v1")
    assert [(given.frequency, given.season) for given in model.given] == [("D", 7), ("MS", 12)]
    for given in model.given:
        assert set(given.future[given.is_known].round(3).ravel()) == {0, 40}
        np.testing.assert_allclose(given.past[0], data[data.shop == given.ids[0]].v0[72:80], atol=1e-5)
    naive = tsloom.evaluate("naive", data, context=8, horizon=2, id="shop", covariates="v1")
    assert scores["mse"] == pytest.approx(naive["mse"])


@pytest.mark.parametrize("path", ["own_mean.py:Mean", "own_mean:Mean"])
def test_the_commands_take_its_import_path(path, cli, tmp_path, monkeypatch):
    source = """
        import numpy as np, tsloom
        class Mean:
            levels, max_context = (), None
            def forecast(self, inputs):
                means = np.nanmean(inputs.targets, axis=1, keepdims=True)
                return tsloom.Prediction(point=means.repeat(inputs.horizon, axis=1))
    """
    (tmp_path / "own_mean.py").write_text(dedent(source))
    monkeypatch.chdir(tmp_path)
    data = write_csv(tmp_path / "a.csv", waves(200, 1))
    assert cli("forecast", data, "--model", path, "--output", "out.csv")[0] == 0
    assert pd.read_csv("out.csv").forecast[0] == pytest.approx(waves(200, 1).v0.mean())
    assert path in json.loads(cli("backtest", data, "--model", path, "--json")[1])["models"]
    assert path in cli("leaderboard", path, "--data", data, "--context", 24, "--horizon", 4)[1]
    for wrong, fault in ((path + "s", "Did you mean 'Mean'"), ("no" + path, "noown_mean")):
        code, _, error = cli("forecast", data, "--model", wrong)
        assert code == 2 and fault in error


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"levels": (0.9, 0.1)}, "must ascend"),
        ({"levels": None}, "must ascend"),
        ({"max_context": 0}, "positive number"),
        ({"__init__": lambda self, needed: None}, "without arguments"),
        ({"forecast": lambda self, inputs: np.zeros((2, 3, 4))}, r"\(2, 4, 3\), but gave \(2, 3, 4\)"),
        ({"forecast": lambda self, inputs: None}, "but gave None"),
        ({"forecast": lambda self, inputs: np.full((2, 4, 3), np.nan)}, "NaN or infinity for 'v0'"),
    ],
)
def test_a_fault_of_the_class_is_named(members, fault):
    with pytest.raises(tsloom.UserError, match=fault):
        tsloom.forecast(waves(40), 4, model=type("Faulty", (Last,), members))


def test_it_is_refused_without_its_members_or_for_another_task():
    with pytest.raises(tsloom.UserError, match="lacks `levels`, `max_context`, `forecast`"):
        tsloom.load(object())
    with pytest.raises(tsloom.UserError, match="only forecasts"):
        tsloom.impute(waves(40), model=Last)


def test_shared_out_among_tasks_it_gives_the_same(monkeypatch):
    monkeypatch.setattr(cluster, "TASK_GROUPS", 2)
    inputs = ForecastInputs.of(np.arange(12).reshape(6, 2), 2, groups=np.array([9, 3, 7, 3, 0, 9]))
    model = Last()
    shared = run(cluster.OnCluster(model, in_process), inputs)
    assert len(model.given) == 2
    np.testing.assert_array_equal(shared.quantiles, run(model, inputs).quantiles)
