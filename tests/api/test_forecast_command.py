import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import own_cluster_environment, waves, write_csv


@pytest.mark.parametrize(
    ("freq", "horizon"),
    [("YS", 4), ("QS", 8), ("MS", 12), ("W", 13), ("B", 20), ("D", 28), ("h", 48), ("15min", 96)],
)
def test_the_step_chooses_the_horizon_and_the_result_joins_onto_the_future(freq, horizon):
    data = waves(40 + horizon, 1, freq=freq).assign(store=7)
    found = tsloom.forecast(data[:40], id="store")
    assert list(found) == ["store", "date", "variable", "forecast", "0.1", "0.9"]
    assert len(found) == len(found.merge(data[40:], on=["store", "date"])) == horizon


def test_the_command_shows_a_short_table_and_writes_a_file_and_a_plot(tmp_path, cli):
    data = write_csv(tmp_path / "waves.csv", waves(100))
    code, out, _ = cli("forecast", data)
    assert (code, len(out.splitlines())) == (0, 17)
    assert "14 of 96 rows" in out
    assert cli("forecast", data, "--horizon", 5, "--output", tmp_path / "out.csv")[0] == 0
    written = pd.read_csv(tmp_path / "out.csv", parse_dates=["date"])
    pd.testing.assert_frame_equal(written, tsloom.forecast(data, 5), check_dtype=False)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert cli("forecast", data, "--output", data)[0] == 2
    assert cli("forecast", data, "--task", "impute")[0] == 2


@pytest.mark.slow
def test_a_forecast_loads_none_of_the_training_stack(tmp_path):
    script = f"""
import sys, tsloom
assert len(tsloom.forecast({write_csv(tmp_path / "waves.csv", waves(100))!r}, 3)) == 6
assert not {{"ray", "mlflow", "deepspeed", "transformers", "scipy", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=own_cluster_environment())


def test_a_model_folder_called_base_comes_before_the_bundled_model(tmp_path, monkeypatch, capsys, pretrained):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "base").mkdir()
    assert tsloom.load("base").spec.config.variant == "lookback"
    assert "the bundled one is used" in capsys.readouterr().err
    shutil.copytree(pretrained / "model", tmp_path / "base/model")
    assert tsloom.load("base").spec.config.variant == "paper"


def test_the_papers_network_says_that_it_does_not_read_the_future(pretrained, capsys):
    tsloom.predict(pretrained, waves(100), covariates="v1", horizon=4)
    assert "future values of `covariates`" in capsys.readouterr().err


def test_baselines_forecast_in_the_place_of_a_model(capsys):
    data = waves(200, noise=0)
    values, truth = data["v1"].to_numpy(), waves(230, noise=0)["v1"].to_numpy()[200:]
    found = {
        name: tsloom.forecast(data, 30, model=name, target="v1")
        for name in ("naive", "seasonal-naive", "linear")
    }
    np.testing.assert_allclose(found["naive"]["forecast"], values[-1], rtol=1e-6)
    np.testing.assert_allclose(found["seasonal-naive"]["forecast"], truth, rtol=1e-6)
    np.testing.assert_allclose(found["linear"]["forecast"], truth, atol=0.2)
    assert "naive gives a forecast without an interval" in capsys.readouterr().err
    assert list(tsloom.predict("naive", data, horizon=2)) == ["id", "timestamp", "variable", "forecast"]
    with pytest.raises(tsloom.UserError, match="tsloom evaluate"):
        tsloom.predict("nearest-neighbour", data)


@pytest.mark.parametrize(
    ("name", "method"), [("ets", "AutoETS"), ("arima", "AutoARIMA"), ("theta", "AutoTheta")]
)
def test_statistical_baselines_give_what_statsforecast_gives(name, method):
    models = pytest.importorskip("statsforecast.models")
    values = (50 + np.arange(32)) * np.resize([1.2, 0.9, 0.8, 1.1], 32) + np.random.default_rng(0).normal(
        size=32
    )
    data = pd.DataFrame({"date": pd.date_range("2000", periods=32, freq="QS"), "y": values, "flat": 3.0})
    expected = getattr(models, method)(season_length=4).forecast(values, 4, level=[80])
    found = tsloom.forecast(data, 4, model=name)[["0.1", "forecast", "0.9"]].to_numpy()
    np.testing.assert_allclose(found[:4].T, [expected[key] for key in ("lo-80", "mean", "hi-80")], rtol=0.01)
    assert (found[4:] == 3).all()


def test_a_series_too_short_for_a_statistical_baseline_gets_its_last_value_and_a_notice(capsys):
    pytest.importorskip("statsforecast")
    data = waves(3, 1, freq="MS")
    np.testing.assert_allclose(tsloom.forecast(data, 2, model="ets")["forecast"], data["v0"][2], rtol=1e-5)
    assert "could not be fitted to 1 series" in capsys.readouterr().err
