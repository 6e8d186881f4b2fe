import json

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.planning.panels import Climate, panel, rng, sparse


def test_the_planning_scores_are_those_of_the_forecasts():
    asked = {"id": "item", "model": [Climate, "naive"], "mean": True, "quantiles": [0.95], "windows": 2}
    table = panel(sparse(12, 100, 0.4))
    days, totals = (tsloom.backtest(table, "1W", cumulative=one, **asked) for one in (False, True))
    for name, rows in days.forecasts.groupby("model"):
        scores, excess = days.scores.set_index("model").loc[name], rows["mean"] - rows["actual"]
        sold, ends = rows["actual"].sum(), totals.forecasts.query(f"model == '{name}'")[6::7]
        assert scores["bias"] == pytest.approx(excess.sum() / sold)
        assert scores["total_error"] == pytest.approx((ends["mean"] - ends["actual"]).abs().sum() / sold)
        assert scores["rmse"] == pytest.approx((excess**2).mean() ** 0.5)
        assert scores["service_0.95"] == pytest.approx((rows["0.95"] >= rows["actual"]).mean())
        reached = totals.scores.set_index("model").loc[name, "service_0.95"]
        assert reached == pytest.approx((ends["0.95"] >= ends["actual"]).mean())
    pd.testing.assert_series_equal(days.scores["mase"], totals.scores["mase"])


@pytest.mark.parametrize("options", [{"cumulative": True}, {"hierarchy": "item"}, {"together": True}])
def test_no_forecast_sees_its_window(options):
    values = rng(0).poisson(20, (5, 90)) * 1.0
    values[0, :78] = np.nan
    asked = {"id": "item", "model": Climate, "windows": 1} | options
    before = tsloom.backtest(panel(values), 7, **asked).forecasts
    values[:, -7:] *= 10
    after = tsloom.backtest(panel(values), 7, **asked).forecasts
    pd.testing.assert_frame_equal(before.drop(columns="actual"), after.drop(columns="actual"))


def test_the_command_scores_each_level_and_writes_a_report(tmp_path, cli):
    values = rng(0).poisson(20, (10, 70))
    values[7, -5:] = 90
    table = panel(values).assign(region=lambda table: np.where(table["item"] < 4, "<north>", "south"))
    table.to_csv(data := tmp_path / "sales.csv", index=False)
    words = ["backtest", data, "--id", "item", "--horizon", "1W", "--hierarchy", "region", "--model", "naive"]
    code, out, _ = cli(*words, "--json", "--report", tmp_path / "a.html", "--output", tmp_path / "a.csv")
    levels, rows = pd.DataFrame(json.loads(out)["levels"]), pd.read_csv(tmp_path / "a.csv")
    assert (code, levels["level"].tolist()) == (0, ["total", "region", "region/item"])
    errors = (rows["mean"] - rows["actual"]).abs().groupby(rows["level"]).sum() / values[:, -21:].sum()
    np.testing.assert_allclose(levels["wape"], errors[levels["level"]])
    page = (tmp_path / "a.html").read_text()
    assert "data:image/png" in page
    assert page.partition("The worst series")[2].partition("<td>")[2].startswith("7<")
    assert cli(*words, "--report", tmp_path / "a.pdf")[0] == 2
    forecast = ["forecast", *words[1:], "--samples", 3, "--floor", 0, "--output", tmp_path / "paths.csv"]
    assert "Wrote 273 rows" in cli(*forecast)[1]
