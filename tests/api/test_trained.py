import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_tsf


@pytest.fixture(scope="module")
def model(pretrained):
    return tsloom.load(pretrained)


def test_forecasts_come_in_the_users_names_units_and_timestamps(model):
    table = waves(100, variables=5).rename(columns={"v4": "Load (MW)"})
    table["Load (MW)"] += 1e6
    forecast = model.predict(table, horizon=30)
    load = forecast[forecast.variable == "Load (MW)"]
    assert list(forecast) == ["id", "timestamp", "variable", "forecast"]
    assert len(forecast) == 150
    assert list(load.timestamp) == list(pd.date_range("2024-01-05 04:00", periods=30, freq="h"))
    assert load.forecast.between(1e6 + 25, 1e6 + 55).all()


@pytest.mark.parametrize(("freq", "first"), [("MS", "2026-07-01"), ("ME", "2026-07-31"), ("B", "2024-02-12")])
def test_calendar_steps_continue(model, freq, first):
    assert model.predict(waves(30, freq=freq), horizon=2).timestamp[0] == pd.Timestamp(first)


def test_data_without_time_has_its_steps_counted(model):
    assert list(model.predict(waves(40, 1).drop(columns="date"), horizon=2).timestamp) == [40, 41]


def test_each_series_of_a_collection_is_forecast_from_its_own_end(model, tmp_path):
    forecast = model.predict(write_tsf(tmp_path / "new.tsf", [60, 5, 31]), horizon=3).groupby("id").first()
    assert list(forecast.timestamp.dt.strftime("%m-%d")) == ["03-01", "01-06", "02-01"]
    np.testing.assert_allclose(forecast.forecast, [2, 20, 200], rtol=0.9)


def test_a_training_dataset_gets_its_own_tokens_and_its_columns_by_name(model, pretrained, capsys):
    path = pretrained.parent / "table.csv"
    own = model.predict(path)
    assert "learnt from table" in capsys.readouterr().err
    shuffled = pd.read_csv(path)[["v2", "date", "v0", "v1"]]
    pd.testing.assert_frame_equal(model.predict(shuffled, dataset="table"), own, check_dtype=False)
    assert not np.allclose(model.predict(path, dataset="none", horizon=16).forecast, own.forecast)


def test_the_same_column_names_alone_do_not_make_new_data_a_pretraining_dataset(model, capsys):
    model.predict(waves(variables=3, seed=1))
    assert "zero-shot" in capsys.readouterr().err


def test_forecasts_stay_in_the_datas_time_zone_across_a_change_of_clocks(model):
    times = pd.date_range("2024-03-29", periods=54, freq="h", tz="Europe/Berlin")
    forecast = model.predict(waves(48, 1).assign(date=times[:48]), horizon=6)
    assert list(map(str, forecast.timestamp)) == list(map(str, times[48:]))
