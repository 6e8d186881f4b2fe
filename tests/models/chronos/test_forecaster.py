import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch

import tsloom
from tests.published import LEVELS, PATCHES, SIZES, sales, saved
from tests.support import waves
from tsloom.common.errors import UserError
from tsloom.models.forecasting import run
from tsloom.models.interface import ForecastInputs, Trainable

pytestmark = pytest.mark.slow
COLUMNS = list(map(str, LEVELS))


def makers(model, past, horizon, **options):
    from chronos import BaseChronosPipeline

    found = BaseChronosPipeline.from_pretrained(model).predict_df(
        past, id_column="shop", timestamp_column="date", prediction_length=horizon, **options
    )
    return np.sort(found[COLUMNS].to_numpy())


def ours(model, past, horizon, **options):
    return tsloom.forecast(past, horizon, model=model, quantiles=LEVELS, **options)[COLUMNS].to_numpy()


@pytest.mark.filterwarnings("ignore:We recommend")
@pytest.mark.parametrize(
    ("target", "known", "horizon"),
    [
        (["sold"], ["price"], 8),
        (["sold"], ["price", "event"], 5),
        (["sold", "visits"], ["price", "event"], 8),
        (["sold"], ["price"], 20),
    ],
)
def test_quantiles_are_those_of_the_makers_package(tiny, target, known, horizon):
    past, plan = sales((120, 70), horizon)
    past, plan = past[["shop", "date", "sold", "visits", *known]], plan[["shop", "date", *known]]
    found = ours(tiny, past, horizon, target=target, covariates=known, future=plan)
    np.testing.assert_allclose(found, makers(tiny, past, horizon, target=target, future_df=plan), atol=0.01)
    dearer = ours(tiny, past, horizon, target=target, covariates=known, future=plan.assign(price=3.0))
    assert abs(dearer - found).max() > 0.1


@pytest.mark.filterwarnings("ignore:We recommend")
@pytest.mark.parametrize("horizon", [8, 70])
def test_bolt_loads_by_its_hub_name_and_says_what_it_does_not_read(bolt, horizon, capsys):
    past = sales()[0][["shop", "date", "sold", "visits"]]
    found = ours(bolt, past, horizon, target="sold")
    said = capsys.readouterr().err
    assert "reads no covariates" in said and ("trained for 64 steps" in said) == (horizon > 64)
    np.testing.assert_allclose(found, makers(bolt, past, horizon, target="sold"), atol=0.01)
    pinned = tsloom.load(bolt).forecaster.pinned_name
    assert len(pinned.removeprefix(f"{bolt}@")) == 40
    assert tsloom.load(pinned).forecaster.pinned_name == pinned


def test_series_inform_each_other_on_request(tiny):
    past, joint = (
        sales((120, 70))[0][["shop", "date", "sold"]],
        tsloom.load(tiny).forecaster.with_cross_learning(),
    )
    found = ours(joint, past, 8)
    np.testing.assert_allclose(found, makers(tiny, past, 8, target="sold", cross_learning=True), atol=0.01)
    assert abs(found - ours(tiny, past, 8)).max() > 0.03


def test_a_later_model_forecasts_and_is_refused_for_training(tmp_path):
    from chronos import Chronos3Config, Chronos3Model

    model = saved(Chronos3Model(Chronos3Config(**SIZES, chronos_config=dict(PATCHES))), tmp_path / "three")
    past = sales()[0][["shop", "date", "sold", "visits"]]
    expected = makers(model, past, 8, target="sold", cross_learning=False)
    np.testing.assert_allclose(ours(model, past, 8, target="sold"), expected, atol=0.01)
    with pytest.raises(UserError, match="only forecasts"):
        tsloom.adapt(model, past, output=tmp_path / "run")


def test_a_forecast_follows_the_level_and_ignores_the_rest_of_the_batch(tiny):
    forecaster, series = tsloom.load(tiny).forecaster, waves(60).v0.to_numpy().copy()
    series[[3, 40]] = np.nan
    alone = run(forecaster, ForecastInputs.of([series], 8)).quantiles[0]
    found = run(forecaster, ForecastInputs.of([np.arange(99), series + 1e9, np.full(30, 0.1)], 8)).quantiles
    np.testing.assert_allclose(found[1] - 1e9, alone, atol=1e-4)
    np.testing.assert_allclose(found[2], 0.1, atol=1e-2)


def test_numbers_whose_names_look_like_categories_stay_numbers(tiny):
    past = sales()[0][["shop", "date", "sold", "visits", "price"]]
    renamed = past.rename(columns={"visits": "lag=1", "price": "lag=2"})
    np.testing.assert_allclose(ours(tiny, renamed, 8, target="sold"), ours(tiny, past, 8, target="sold"))


def test_it_trains_in_a_users_own_loop_without_changing_other_copies(tiny, tmp_path):
    forecaster, series = tsloom.load(tiny).forecaster, waves(72).v1.to_numpy()
    inputs, actual = ForecastInputs.of([series[:64]], 8), series[None, 64:]
    before = forecaster.forecast(inputs).quantiles
    assert len(pickle.dumps(forecaster)) < 5000
    assert isinstance(forecaster, Trainable)
    optimizer, losses = torch.optim.Adam(forecaster.module.parameters(), 0.01), []
    for _ in range(20):
        optimizer.zero_grad()
        losses.append(forecaster.loss(inputs, actual))
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0] / 2
    forecaster.save(tmp_path)
    after = forecaster.forecast(inputs).quantiles
    assert abs(after - before).max() > 0.1
    np.testing.assert_allclose(tsloom.load(tmp_path).forecaster.forecast(inputs).quantiles, after)
    np.testing.assert_array_equal(tsloom.load(tiny).forecaster.forecast(inputs).quantiles, before)


def test_a_folder_on_an_object_store(tiny, s3):
    from tsloom.common.storage import Location

    for file in Path(tiny).iterdir():
        Location.of(f"s3://tests/chronos/{file.name}").write(file.read_bytes())
    np.testing.assert_array_equal(ours("s3://tests/chronos", waves(50), 4), ours(tiny, waves(50), 4))


def test_each_fault_has_a_plain_message(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(UserError, match=r"cannot be reached.*hf download amazon/chronos-none"):
        tsloom.load("amazon/chronos-none")

    model = Path(shutil.copytree(tiny, tmp_path / "model"))
    weights = safetensors.torch.load((model / "model.safetensors").read_bytes())
    del weights["shared.weight"]
    safetensors.torch.save_file(weights, model / "model.safetensors")
    with pytest.raises(UserError, match=r"no weights for shared\.weight"):
        ours(model, waves(50), 4)
    with pytest.raises(UserError, match=r"no weights that fit published\.shared\.weight"):
        tsloom.adapt(model, waves(), output=tmp_path / "run")

    (model / "model.safetensors").rename(model / "pytorch_model.bin")
    with pytest.raises(UserError, match="saved as safetensors"):
        tsloom.load(model)

    (model / "config.json").write_text(json.dumps({"model_type": "bert"}))
    with pytest.raises(UserError, match="is a bert model"):
        tsloom.load(model)

    monkeypatch.setattr("tsloom.models.chronos.config.is_installed", lambda: False)
    with pytest.raises(UserError, match=r"pip install 'tsloom\[chronos\]'"):
        tsloom.load(tiny)
