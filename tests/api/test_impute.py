import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_csv


def error(filled, truth, rows, name="v0"):
    return np.sqrt(np.square(filled[name] - truth[name])[rows].mean())


def test_a_gap_of_a_season_is_filled_within_its_band_and_the_rest_is_untouched(cli, tmp_path):
    truth = waves(800)
    holed = truth.copy()
    holed.loc[300:323, ["v0", "v1"]] = np.nan
    code, _, _ = cli(
        "impute",
        write_csv(tmp_path / "a.csv", holed),
        "--output",
        tmp_path / "b.csv",
        "--quantiles",
        "0.1,0.9",
    )
    filled, rows = pd.read_csv(tmp_path / "b.csv"), holed["v0"].isna()
    assert code == 0 and [*filled] == ["date", "v0", "v1", "v0_0.1", "v0_0.9", "v1_0.1", "v1_0.9"]
    assert error(filled, truth, rows) < 0.15
    for name in ("v0", "v0_0.1", "v0_0.9"):
        np.testing.assert_allclose(filled[name][~rows], truth["v0"][~rows], rtol=1e-12)
    assert truth["v0"].between(filled["v0_0.1"], filled["v0_0.9"])[rows].mean() > 0.55
    assert (filled["v0_0.9"] - filled["v0_0.1"])[rows].between(0.1, 0.6).all()


@pytest.mark.parametrize("length", [60, 900])
def test_another_variable_tells_what_a_gap_held(length):
    random = np.random.default_rng(0)
    walk = random.normal(size=2000).cumsum()
    truth = pd.DataFrame({"v0": 2 * walk + random.normal(0, 0.1, 2000), "v1": walk})
    rows = (truth.index >= 500) & (truth.index < 500 + length)
    holed = truth.assign(v0=truth["v0"].mask(rows))
    assert error(tsloom.impute(holed), truth, rows) < 0.2 * error(holed.interpolate(), truth, rows)


@pytest.mark.parametrize("paper", [False, True])
def test_a_gap_longer_than_the_context_runs_from_edge_to_edge(pretrained, paper, capsys):
    truth = waves(4000, variables=1)
    truth["v0"] += np.minimum(np.arange(4000) / 50, 70)
    rows = (truth.index >= 2400) & (truth.index < 3400)
    holed = truth.assign(v0=truth["v0"].mask(rows))
    filled = tsloom.impute(holed, model=pretrained if paper else "base")
    assert error(filled, truth, rows) < 0.4
    assert "filled from their edges" in capsys.readouterr().err


def test_what_was_never_negative_is_not_filled_so_and_what_was_never_seen_stays_blank():
    table = waves(500, variables=1).assign(v0=lambda table: table["v0"].clip(0))
    table.loc[::7, "v0"] = np.nan
    both = pd.concat([table.assign(id="a"), table.assign(id="b", v0=np.nan)])
    filled = tsloom.impute(both, quantiles=[0.1]).set_index("id")
    assert (filled.loc["a", ["v0", "v0_0.1"]] >= 0).all(axis=None) and filled.loc["b", "v0"].isna().all()


def test_series_in_rows_get_their_band_as_more_rows():
    months = pd.date_range("2020-01-01", periods=30, freq="MS").astype(str)
    table = pd.DataFrame(np.arange(60.0).reshape(2, 30), columns=months).assign(item=["a", "b"])
    table.iloc[0, 10] = np.nan
    filled = tsloom.impute(table, quantiles=[0.1, 0.9])
    assert filled["quantile"].tolist() == ["", "", "0.1", "0.1", "0.9", "0.9"]
    assert filled[months[10]][0] == pytest.approx(10, abs=0.3)


def test_seasonal_interpolation_knows_the_season_that_a_line_cuts_off():
    scores = {
        name: tsloom.evaluate(name, waves(1500, noise=0.01), context=240, gap=24)["mse"]
        for name in ("interpolation", "seasonal-interpolation")
    }
    assert scores["seasonal-interpolation"] < 0.02 < 1 < scores["interpolation"]


def test_a_dry_spell_stays_dry():
    rain = np.zeros(1000)
    rain[100:112], rain[600:612] = 40 * np.hanning(12), 9 * np.hanning(12)
    table = pd.DataFrame({"rain": rain})
    table.loc[3::4] = np.nan
    assert tsloom.impute(table)["rain"][rain == 0].quantile(0.98) < rain.max() / 1000
