import numpy as np
import pytest
import torch

import tsloom
from tests.published import saved
from tests.support import waves
from tsloom.common.errors import UserError
from tsloom.models.interface import ForecastInputs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def network():
    from transformers import TimesFm2_5Config, TimesFm2_5ModelForPrediction

    sizes = {"hidden_size": 16, "intermediate_size": 16, "head_dim": 8, "num_hidden_layers": 1}
    heads = {"num_attention_heads": 2, "num_key_value_heads": 2}
    steps = {"patch_length": 8, "context_length": 128, "horizon_length": 16, "output_quantile_len": 32}
    return TimesFm2_5ModelForPrediction(TimesFm2_5Config(**sizes, **heads, **steps)).eval()


@pytest.fixture(scope="module")
def tiny(network, tmp_path_factory):
    return saved(network, tmp_path_factory.mktemp("timesfm"))


def test_each_series_gets_what_transformers_gives_it_alone(tiny, network):
    series = [waves(100).v0.to_numpy(), waves(45).v0.clip(0).to_numpy()]
    found = tsloom.load(tiny).forecaster.forecast(ForecastInputs.of(series, 10)).quantiles
    for past, quantiles in zip(series, found, strict=True):
        expected = network([torch.tensor(past).float()]).full_predictions[0, :10, 1:]
        np.testing.assert_allclose(quantiles, expected.detach(), atol=1e-3)


def test_gaps_are_interpolated_and_a_long_horizon_is_continued(tiny, capsys):
    line = waves(50, variables=1).assign(v0=np.arange(50.0))
    gappy = line.assign(v0=line.v0.mask(line.index.isin([7, 8, 30])))
    found = tsloom.forecast(gappy, 40, model=tiny)
    assert len(found) == 40 and "trained for 16 steps" in capsys.readouterr().err
    np.testing.assert_allclose(found.forecast[:16], tsloom.forecast(line, 16, model=tiny).forecast, atol=1e-4)


def test_training_is_refused(tiny, tmp_path):
    with pytest.raises(UserError, match="only forecasts"):
        tsloom.adapt(tiny, waves(), output=tmp_path / "run")
