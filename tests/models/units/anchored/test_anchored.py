"""The anchored network as a job trains it. What its forecasts must get right is in test_steps.py."""

import json

import numpy as np
import pytest
import torch

import tsloom
from tests.support import CPU, TINY, exported, mixed_job, run_of, train_here, waves, write_csv, write_ts
from tsloom.models.batch import Batch
from tsloom.models.registry import model_config

ANCHORED = TINY | {"variant": "anchored", "layers": 2}
EVERYDAY = [
    {"name": "monthly", "path": "synthetic://everyday", "frequency": "MS", "context": 64, "horizon": 8},
    {"name": "driven", "path": "synthetic://everyday/3", "target": [0], "covariates": [2], "horizon": 8},
    {"name": "gaps", "path": "synthetic://turning/2", "task": "impute", "context": 48},
]


def everyday_job(folder, **overrides):
    settings = {
        "model": ANCHORED,
        "datasets": EVERYDAY,
        "masking": {"scheme": "task"},
        "train.export": "last",
    }
    return mixed_job(folder, **settings | overrides)


@pytest.mark.slow
def test_pretraining_lowers_the_loss_on_batches_that_it_never_saw(tmp_path):
    run = train_here(everyday_job(tmp_path, **{"train.steps": 60, "train.lr": 0.01, "train.batch_size": 24}))
    torch.manual_seed(0)
    untrained, trained, sampler = run.spec.build(), run.spec.build(), run.sampler()
    trained.load_state_dict(exported(run))

    def loss(model):
        losses = []
        for arrays in map(sampler.batch, range(1000, 1012)):
            loader = sampler.loaders[arrays["dataset"].item()]
            output = model(Batch.of(arrays, loader, None, CPU))
            losses.append(model.loss(output, torch.from_numpy(arrays["target"])).item())
        return np.mean(losses)

    assert loss(trained) < 0.9 * loss(untrained)


def test_task_masking_hides_the_horizon_or_gaps_and_scores_nothing_visible(tmp_path):
    sampler, lengths = run_of(everyday_job(tmp_path, **{"masking.crop": [0.1, 1]})).sampler(), set()
    for arrays in map(sampler.batch, range(60)):
        name, inputs = EVERYDAY[arrays["dataset"].item()]["name"], arrays["inputs"]
        scored = ~np.isnan(arrays["target"])
        assert scored.any()
        assert np.isnan(inputs[scored]).all()
        assert name == "gaps" or not scored[:, :-8].any()
        if name == "driven":
            assert np.isnan(inputs[:, -8:, :2]).all()
            assert not scored[..., 1:].any()
            np.testing.assert_array_equal(inputs[:, -8:, 2:], arrays["future"])
        if name == "monthly":
            lengths |= set((~np.isnan(inputs)).sum((1, 2)))
    assert min(lengths) < 8 < 48 < max(lengths)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["paper", "anchored"])
@pytest.mark.parametrize("scheme", ["unified", "task"])
def test_each_network_trains_under_each_masking_and_precision(tmp_path, variant, scheme):
    settings = {"model.variant": variant, "masking.scheme": scheme, "train.precision": "bf16"}
    run = train_here(mixed_job(tmp_path, **settings))
    tests = [
        found["test"] for found in json.loads((run.folder / "metrics.json").read_bytes())["datasets"].values()
    ]
    assert all(0 < test["mse"] < 10 for test in tests)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "metric", "bound"),
    [("impute", "mse", 0.05), ("anomaly", "loss", 0.2), ("classify", "accuracy", None)],
)
def test_the_base_model_adapts_to_the_other_tasks(tmp_path, task, metric, bound):
    path = write_ts(tmp_path / "cases.ts") if bound is None else write_csv(tmp_path / "waves.csv", waves())
    job = {
        "adapt": {"model": "base-1"},
        "output": str(tmp_path / "run"),
        "datasets": [{"path": path, "task": task}],
    }
    run = train_here(job | {"train": {"steps": 2, "validation_windows": 8, "test_windows": 16}})
    (found,) = json.loads((run.folder / "metrics.json").read_bytes())["datasets"].values()
    score = found["test"][metric]
    assert 0 < score < bound if bound else score == 1, score


@pytest.mark.parametrize("keys", [{"quantiles": []}, {"without": ["ffn"]}, {"reach": 4}])
def test_keys_that_the_anchored_network_cannot_follow_are_refused(keys):
    with pytest.raises(tsloom.UserError, match=next(iter(keys))):
        model_config(ANCHORED | keys)
