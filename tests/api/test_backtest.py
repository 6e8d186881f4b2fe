import json
import shutil

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_csv
from tsloom.io.assembly.assemble import Reader
from tsloom.runtime.locating import BUNDLED

DECILES = np.arange(1, 10) / 10


def shops(*lengths):
    parts = [waves(length, 1, seed, "QS").assign(shop=seed) for seed, length in enumerate(lengths, 1)]
    return pd.concat(part.assign(v0=(part["v0"] + 3) * part["shop"]) for part in parts)


def test_scores_are_those_of_forecasts_made_from_the_data_cut_at_each_origin():
    data, scaled, pinball, size, inside = shops(30, 41), [], 0, 0, []
    result = tsloom.backtest(data, 3, windows=2, model="base", id="shop")
    for shop, rows in data.groupby("shop"):
        for window, cut in ((1, -6), (2, -3)):
            past, truth = rows["v0"].to_numpy()[:cut], rows["v0"].to_numpy()[cut:][:3]
            alone = tsloom.forecast(rows[:cut], 3, id="shop", quantiles=DECILES.tolist())
            ours = result.forecasts[
                (result.forecasts["shop"] == shop) & (result.forecasts["window"] == window)
            ]
            assert list(ours["date"]) == list(alone["date"])
            assert list(ours["actual"]) == list(truth)
            np.testing.assert_allclose(ours["forecast"], alone["forecast"], rtol=1e-4)
            misses = truth[:, None] - alone.loc[:, "0.1":].to_numpy()
            scaled += list(np.abs(misses[:, 4]) / np.abs(past[4:] - past[:-4]).mean())
            pinball += np.maximum(DECILES * misses, (DECILES - 1) * misses).mean(1).sum()
            size += np.abs(truth).sum()
            inside += list((misses[:, 0] >= 0) & (misses[:, 8] <= 0))
    expected = [np.mean(scaled), 2 * pinball / size, np.mean(inside), 12]
    assert list(result.scores.loc[0, ["mase", "wql", "coverage_80", "values"]]) == pytest.approx(
        expected, rel=1e-3
    )
    assert list(result.series)[:3] == ["shop", "variable", "model"]
    assert list(result.series["mase"]) == pytest.approx([np.mean(scaled[:6]), np.mean(scaled[6:])], rel=1e-3)


@pytest.mark.parametrize("model", ["base", "seasonal-naive", "linear"])
def test_no_forecast_has_seen_what_it_is_scored_on(model):
    data = waves(200)
    changed = data.assign(v0=data["v0"] + 1000 * (data.index >= 190), v1=data["v1"] * (data.index < 190))
    one, other = (
        tsloom.backtest(table, 10, windows=1, model=model, target="v0") for table in (data, changed)
    )
    assert one.forecasts["forecast"].equals(other.forecasts["forecast"])
    assert other.scores["mae"].item() > 900


def test_short_series_are_scored_on_the_windows_that_fit(capsys):
    result = tsloom.backtest(shops(7, 12, 3), 4, windows=5, id="shop")
    assert result.windows == 2
    assert result.series.groupby("shop")["values"].agg(list).to_dict() == {1: [4, 4], 2: [8, 8]}
    assert "2 series are too short" in capsys.readouterr().err
    assert tsloom.backtest(shops(6), id="shop").horizon == 3
    with pytest.raises(tsloom.UserError, match="Lower `horizon`"):
        tsloom.backtest(shops(6), 5, id="shop")
    with pytest.raises(tsloom.UserError, match="windows"):
        tsloom.backtest(shops(6), windows=0)


def test_gaps_and_series_without_a_scale_do_not_spoil_the_scores(capsys):
    data = waves(100, 1).assign(flat=[0.0] * 97 + [5.0] * 3)
    data.loc[97, "v0"] = np.nan
    result = tsloom.backtest(data, 5, windows=1, model="naive")
    assert list(result.series["values"]) == [4, 5]
    assert result.scores["mase"].item() == result.series["mase"][0]
    assert "MASE leaves out" in capsys.readouterr().err


def test_the_command_prints_scores_or_json_and_writes_the_forecasts(tmp_path, cli):
    data = write_csv(tmp_path / "waves.csv", waves(300))
    code, out, _ = cli("backtest", data, "--horizon", 24, "--output", tmp_path / "out.csv")
    assert code == 0
    assert "base beats seasonal-naive on 2 of 2 series" in out
    assert len(pd.read_csv(tmp_path / "out.csv")) == 2 * 2 * 3 * 24
    found = json.loads(cli("backtest", data, "--json", "--model", "naive", "--windows", 1)[1])
    assert (found["horizon"], found["windows"], len(found["series"])) == (48, 1, 2)
    assert found["models"]["naive"]["coverage_80"] is None
    assert found["models"]["naive"]["mase"] > 3


def test_a_model_that_was_trained_on_the_scored_rows_is_flagged(pretrained, capsys):
    table = pd.read_csv(pretrained.parent / "table.csv")
    scores = tsloom.backtest(table[:300], 16, model=[pretrained, "base"]).scores
    assert list(scores["seen_in_training"]) == [1, 0]
    assert "trained on 100% of the rows that are scored" in capsys.readouterr().err
    assert "seen_in_training" not in tsloom.backtest(table, 16, model=pretrained).scores


@pytest.mark.parametrize("as_file", [True, False])
def test_the_data_is_read_once_and_each_notice_is_given_once(as_file, tmp_path, monkeypatch, capsys):
    readings, assemble = [], Reader.assemble
    monkeypatch.setattr(Reader, "assemble", lambda *given: readings.append(1) or assemble(*given))
    data = waves(20, 1)
    data.loc[19, "v0"] = np.nan
    data = write_csv(tmp_path / "short.csv", data) if as_file else data
    tsloom.backtest(data, model=["base", "naive", "seasonal-naive"])
    said = capsys.readouterr().err
    assert len(readings) == said.count("end in blank rows") == said.count("The series are short") == 1
    tsloom.backtest(data, model="naive")
    assert len(readings) == 2


def test_scores_by_series_have_the_keys_and_none_of_the_time_columns():
    data = shops(20, 20)
    data = data.assign(year=data["date"].dt.year, month=data["date"].dt.month).drop(columns="date")
    result = tsloom.backtest(data, 2, model="naive", id="shop")
    assert list(result.forecasts)[:4] == ["shop", "year", "month", "variable"]
    assert list(result.series)[:4] == ["shop", "variable", "model", "mase"]
    assert list(result.series["shop"]) == [1, 2]
    assert list(tsloom.backtest(waves(50), 2, model="naive").series)[:2] == ["variable", "model"]


def test_a_loaded_model_is_not_read_again(tmp_path):
    model = tsloom.load(shutil.copytree(BUNDLED, tmp_path / "copy"))
    shutil.rmtree(tmp_path / "copy")
    scores = tsloom.backtest(waves(100), 5, model=[model, "base"]).scores
    assert scores["mae"][0] == scores["mae"][1]
