import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import exported, mixed_job, train_here, waves, write_csv
from tsloom.models.batch import Batch
from tsloom.models.folder import assemble
from tsloom.models.layers.losses import pinball


def test_mase_and_wql_follow_their_definitions():
    table = waves(noise=0.3)
    values = table[["v0", "v1"]].to_numpy()
    errors = np.abs(np.stack([values[at : at + 6] - values[at - 1] for at in range(480, 595)]))
    actual = np.stack([values[at : at + 6] for at in range(480, 595)])
    scores = tsloom.evaluate("naive", table, context=24, horizon=6)
    assert scores["mase"] == pytest.approx(
        (errors / np.abs(values[24:420] - values[:396]).mean(0)).mean(), rel=1e-5
    )
    assert scores["wql"] == pytest.approx(errors.sum() / np.abs(actual).sum(), rel=1e-5)
    assert "coverage_80" not in scores


@pytest.fixture(scope="module")
def adapted(pretrained, tmp_path_factory):
    folder = tmp_path_factory.mktemp("intervals")
    data = write_csv(folder / "noisy.csv", waves(3000, noise=0.5))
    quick = {"train.precision": "fp32", "cluster.threads": 1}
    return tsloom.adapt(pretrained, data, quick, output=folder / "run", steps=30, context=32, horizon=8), data


def test_an_adapted_models_80_percent_band_holds_about_80_percent(adapted):
    scores = adapted[0].metrics["datasets"]["noisy"]["test"]
    assert 0.76 < scores["coverage_80"] < 0.84
    assert tsloom.evaluate(adapted[0].model, adapted[1]) == pytest.approx(scores)


def test_the_quantile_columns_are_those_that_are_scored(adapted):
    result, data = adapted
    table, levels = pd.read_csv(data), [number / 10 for number in range(1, 10)]
    forecast = tsloom.predict(result.model, table[:2992], quantiles=levels)
    actual = table[2992:][["v0", "v1"]].to_numpy().T.reshape(-1, 1)
    misses = actual - forecast[[str(level) for level in levels]].to_numpy()
    assert (np.diff(misses) <= 0).all()
    scores = tsloom.evaluate(result.model, data, split=[2100, 892, 8])
    assert scores["wql"] == pytest.approx(
        2 * (misses * (np.array(levels) - (misses < 0))).mean(1).sum() / np.abs(actual).sum(), rel=1e-3
    )


@pytest.mark.parametrize("flags", [["--plot"], ["--plot", "{folder}/out.png"]])
def test_the_command_adds_columns_and_draws(cli, adapted, tmp_path, flags):
    flags = [flag.format(folder=tmp_path) for flag in flags]
    words = ["predict", adapted[0].model, adapted[1], *flags, "--output", tmp_path / "out.csv", "--quantiles"]
    assert cli(*words, "0.1,0.25,0.9")[0] == 0
    assert list(pd.read_csv(tmp_path / "out.csv"))[3:] == ["forecast", "0.1", "0.25", "0.9"]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert "run from 0.05 to 0.95" in cli(*words, "0.001")[2]
    assert cli(*words, "ten")[0] == 2


@pytest.mark.slow
def test_the_quantile_loss_reaches_nothing_but_its_own_tower(tmp_path):
    run = train_here(mixed_job(tmp_path))
    model, loader = assemble(run.spec, exported(run)), run.datasets[0].test
    arrays = loader.fixed_batch(np.arange(4))
    output = model(Batch.of(arrays, loader, "table", torch.device("cpu")))
    pinball(output["quantiles"], torch.from_numpy(arrays["target"]), model.levels).backward()
    assert {
        name.partition(".")[0] for name, tensor in model.named_parameters() if tensor.grad is not None
    } == {"quantile_tower"}
