import json

import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import CPU, run_of, train_here, waves, write_csv
from tsloom.models.batch import Batch
from tsloom.models.lemole.network import FrequencyExpert

TIDE = {"kind": "tide", "hidden": 32, "dropout": 0.0}
TRAIN = {"steps": 250, "lr": 0.01, "precision": "fp32"}


def with_events(rows, seed=0):
    """A promotion, known in advance, lifts sales by 3 on its own step."""
    promotion = (np.random.default_rng(seed).random(rows) < 0.15).astype(float)
    table = waves(rows, variables=1, seed=seed)
    return pd.DataFrame({"date": table.date, "sales": table.v0 + 3 * promotion, "promotion": promotion})


def error_of(run):
    return next(iter(json.loads((run.folder / "metrics.json").read_bytes())["datasets"].values()))["test"][
        "mse"
    ]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    entry = {
        "path": write_csv(folder / "shop.csv", with_events(2000)),
        "target": "sales",
        "context": 48,
        "horizon": 12,
    }
    return {
        name: train_here(
            {"output": str(folder / name), "model": TIDE, "datasets": [entry | extra], "train": TRAIN}
        )
        for name, extra in (("told", {"covariates": "promotion"}), ("untold", {}))
    }


@pytest.mark.slow
def test_tide_uses_a_known_future_event(trained):
    assert error_of(trained["told"]) < 0.2 * error_of(trained["untold"])


@pytest.mark.slow
def test_future_values_come_as_last_rows_or_as_a_table_and_must_come(trained):
    model, table = tsloom.load(trained["told"].folder.uri), with_events(112, seed=5)
    past, ahead = table[:100], table[100:].drop(columns="sales")
    forecast = model.predict(past, future=ahead)
    assert list(forecast.timestamp) == list(ahead.date)
    assert np.abs(forecast.forecast - table.sales[100:].to_numpy()).max() < 1.5 < 3 * ahead.promotion.max()
    pd.testing.assert_frame_equal(model.predict(pd.concat([past, ahead])), forecast)
    with pytest.raises(tsloom.UserError, match=r"'promotion'.* no series has any\. .*--future"):
        model.predict(past)
    assert model.predict(past, future=ahead[:7])["forecast"].notna().all()


@pytest.mark.slow
def test_static_attributes_reach_the_model(tmp_path):
    shops = [
        waves(120, 1, seed=number).assign(shop=f"s{number}", kind="ab"[number % 2], area=number)
        for number in range(3)
    ]
    entry = {
        "path": write_csv(tmp_path / "a.csv", pd.concat(shops)),
        "id": "shop",
        "static": "kind,area",
        "context": 24,
        "horizon": 6,
    }
    run = train_here(
        {
            "output": str(tmp_path / "run"),
            "model": TIDE,
            "datasets": [entry],
            "train": TRAIN | {"steps": 20, "export": "last"},
        }
    )
    loader = run.datasets[0].test
    static = loader.fixed_batch(np.array([0, len(loader) // 2, len(loader) - 1]))["static"]
    np.testing.assert_allclose(static, [[1, 0, -(1.5**0.5)], [0, 1, 0], [1, 0, 1.5**0.5]], atol=1e-6)
    model = tsloom.load(tmp_path / "run")
    assert not np.allclose(
        model.predict(shops[0]).forecast, model.predict(shops[0].assign(kind="b")).forecast
    )


def test_calendar_features(tmp_path):
    model = TIDE | {"calendar": "minute,hour,weekday,day,day_of_year,month"}
    table = waves(2000, freq="30min").assign(date=pd.date_range("2023-12-20", periods=2000, freq="30min"))
    loader = (
        run_of({"model": model, "datasets": [{"path": write_csv(tmp_path / "a.csv", table), "context": 900}]})
        .datasets[0]
        .train
    )
    times = table.date[:996].dt
    parts = [
        times.minute / 59,
        times.hour / 23,
        times.day_of_week / 6,
        (times.day - 1) / 30,
        (times.day_of_year - 1) / 365,
        (times.month - 1) / 11,
    ]
    np.testing.assert_allclose(
        loader.fixed_batch(np.array([0]))["calendar"][0] + 0.5, np.stack(parts, 1), atol=1e-6
    )


@pytest.mark.parametrize(
    ("switch", "heard"), [({}, [1, 1]), ({"exogenous": False}, [1, 0]), ({"endogenous": False}, [0, 1])]
)
def test_metatst_leaves_out_each_kind_of_token(tmp_path, switch, heard):
    entry = {"path": write_csv(tmp_path / "a.csv", waves()), "target": "v0", "context": 48, "horizon": 6}
    run = run_of({"model": {"kind": "metatst", "metadata": [], **switch}, "datasets": [entry]})
    loader, history = run.datasets[0].test, torch.randn(1, 2, 48, requires_grad=True)
    batch = Batch.of(loader.fixed_batch(np.array([0])), loader, "a", CPU)
    run.spec.build().point(history, batch).sum().backward()
    assert history.grad[0].any(1).int().tolist() == heard


def test_the_frequency_expert_is_one_complex_linear_layer():
    expert, x = FrequencyExpert(20, 7), torch.randn(3, 2, 20)
    for layer in (expert.real, expert.imaginary):
        torch.nn.init.normal_(layer.weight)
    weight = torch.complex(expert.real.weight, expert.imaginary.weight)
    expected = torch.fft.irfft(torch.fft.rfft(x, norm="ortho") @ weight.T, 27, norm="ortho")[..., -7:]
    torch.testing.assert_close(expert(x), expected, atol=1e-4, rtol=1e-4)
