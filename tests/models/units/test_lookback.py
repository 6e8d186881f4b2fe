"""What holds for the look-back network whatever its weights. What it has learnt is in test_base.py."""

import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import CPU, TINY, run_of
from tsloom.common.storage import Location
from tsloom.models.batch import Batch
from tsloom.models.folder import save_model

LOOKBACK = TINY | {"variant": "lookback", "layers": 2, "patch": 8, "reach": 64}
DATED = [
    {"name": "monthly", "path": "synthetic://dated", "frequency": "MS", "context": 64, "horizon": 8},
    {"name": "untimed", "path": "synthetic://dated/2", "context": 300, "horizon": 5},
    {"name": "driven", "path": "synthetic://dated/4", "frequency": "D", "target": [0], "covariates": [2, 3]},
    {"name": "gaps", "path": "synthetic://dated/3", "frequency": "h", "task": "impute", "context": 90},
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    job = {"model": LOOKBACK, "objective": "masked", "masking": {"scheme": "task"}, "datasets": DATED}
    return run_of(job | {"output": str(tmp_path_factory.mktemp("run")), "train": {"batch_size": 6}})


@pytest.fixture(scope="module")
def network(run):
    """Its output layers start at zero, which would hide all that the blocks do."""
    torch.manual_seed(0)
    network = run.spec.build()
    for parameter in network.parameters():
        parameter.data += 0.03 * torch.randn_like(parameter)
    return network


@pytest.fixture(scope="module")
def model(run, network):
    save_model(Location.of(run.folder / "model"), run.spec, network.state_dict())
    return tsloom.load(str(run.folder / "model"))


def shop(steps, freq="D", seed=0):
    random = np.random.default_rng(seed)
    offer = (random.random(steps) < 0.2) * 1.0
    sold = 100 + 20 * np.sin(np.arange(steps)) + 50 * offer + random.normal(0, 3, steps)
    return pd.DataFrame({"date": pd.date_range("2021", periods=steps, freq=freq), "y": sold, "offer": offer})


def numbers(model, data, steps, horizon, **options):
    plan = data.drop(columns="y")[steps : steps + horizon]
    found = tsloom.forecast(data[:steps], model=model, target="y", covariates="offer", future=plan, **options)
    return found[["forecast", "0.1", "0.9"]].to_numpy()


def test_every_weight_gets_a_finite_gradient(run, network):
    sampler = run.sampler()
    for arrays in map(sampler.batch, range(12)):
        batch = Batch.of(arrays, sampler.loaders[arrays["dataset"].item()], None, CPU)
        network.loss(network.train()(batch), torch.from_numpy(arrays["target"])).backward()
    for name, parameter in network.named_parameters():
        if not name.startswith(("tokens.datasets", "tokens.cls")):
            assert parameter.grad.isfinite().all() and parameter.grad.any(), name


@pytest.mark.parametrize("freq", ["D", "MS", "h"])
def test_a_longer_plan_keeps_the_earlier_steps(model, freq):
    data = shop(260, freq)
    longest = numbers(model, data, 203, 57)
    for horizon in (1, 9, 16):
        np.testing.assert_allclose(numbers(model, data, 203, horizon), longest[:horizon], rtol=1e-4)


@pytest.mark.parametrize("steps", [5, 45, 150, 700])
def test_padding_beside_a_longer_series_changes_nothing(model, steps):
    own, other = shop(steps).drop(columns="offer"), shop(1500, seed=1).drop(columns="offer")
    both = pd.concat([own.assign(shop="a"), other.assign(shop="b")])
    alone, beside = (tsloom.forecast(data, 10, model=model, id="shop") for data in (both[:steps], both))
    np.testing.assert_allclose(beside[["forecast", "0.9"]][:10], alone[["forecast", "0.9"]], rtol=1e-3)


def test_the_units_of_a_target_and_of_its_covariate_do_not_matter(model):
    data = shop(200)
    rescaled = data.assign(y=1e9 * data["y"], offer=7 + 1e-3 * data["offer"])
    np.testing.assert_allclose(
        numbers(model, rescaled, 180, 20), 1e9 * numbers(model, data, 180, 20), rtol=1e-3
    )


def test_blanks_may_be_anywhere(model):
    data = shop(200)
    data.loc[::3, "y"], data.loc[1::4, "offer"] = np.nan, np.nan
    middle, low, high = numbers(model, data, 180, 20).T
    assert ((low < middle) & (middle < high) & (middle > 50) & (middle < 200)).all()


def test_a_covariate_far_outside_its_past_cannot_blow_a_forecast_up(model):
    data = shop(200)
    data.loc[190, "offer"] = 1e6
    assert numbers(model, data, 180, 20)[:, 0].max() < 2 * data["y"].max()


def test_fast_steps_are_read_for_weeks(run):
    history = {step: run.spec.config.history_at(step) for step in (None, "MS", "h", "5min", "s")}
    assert history == {None: 2048, "MS": 2048, "h": 2048, "5min": 6 * 2016, "s": 24_576}


def test_a_country_is_read_and_an_unknown_one_is_refused(model):
    data = shop(800)
    assert not np.allclose(numbers(model, data, 700, 30, country="jp"), numbers(model, data, 700, 30))
    with pytest.raises(tsloom.UserError, match="ISO code such as DE"):
        numbers(model, data, 700, 30, country="Atlantis")
