import json
from functools import partial

import numpy as np
import pytest
import safetensors.torch
import torch

import tsloom
from tests.published import LEVELS, sales, tiny_bolt
from tests.ranks import on_ranks
from tests.support import Recorder, exported, run_of, train_here, waves, write_csv
from tsloom.common.errors import Interrupted, UserError
from tsloom.forecasters.network import NetworkForecaster
from tsloom.models.folder import load_model
from tsloom.models.interface import ForecastInputs
from tsloom.runtime.locating import locate_model
from tsloom.runtime.run_folder import RunFolder, recorded_revisions
from tsloom.training.worker import work

pytestmark = pytest.mark.slow
SHOPS = {"target": "sold", "covariates": ["price", "event"]}


def job(folder, model, method, **train):
    """Two unlike datasets."""
    entries = [
        {"path": write_csv(folder / "shops.csv", sales((150, 120))[0]), "context": 32, "horizon": 8, **SHOPS},
        {"path": write_csv(folder / "waves.csv", waves(300)), "context": 48, "horizon": 20},
    ]
    short = {"steps": 4, "batch_size": 4, "lr": 1e-3, "validation_windows": 4, "test_windows": 4}
    return {
        "output": str(folder / "run"),
        "adapt": {"model": model, "method": method},
        "datasets": entries,
        "train": short | {"precision": "fp32", "export": "last", "checkpoint_every": 2} | train,
        "cluster": {"restarts": 0, "threads": 1},
    }


@pytest.mark.parametrize("horizon", [8, 70])
@pytest.mark.parametrize("which", ["tiny", "bolt"])
def test_the_network_that_trains_forecasts_as_the_published_model(which, horizon, request):
    model, (past, plan) = request.getfixturevalue(which), sales(ahead=horizon)
    network = NetworkForecaster(*load_model(locate_model(model)))
    found, expected = (
        tsloom.forecast(past, horizon, model=one, future=plan, quantiles=LEVELS, **SHOPS)
        for one in (network, model)
    )
    np.testing.assert_allclose(found.select_dtypes(float), expected.select_dtypes(float), atol=0.01)


@pytest.mark.parametrize("method", ["lora", "full"])
def test_training_moves_what_the_method_names_and_resumes_exactly(tiny, method, tmp_path):
    values = job(tmp_path, tiny, method) | {"model": {"dropout": 0.1}}
    run = train_here(values)
    whole, start = exported(run), run.base.weights.read()
    kept = [torch.equal(whole[name], tensor) for name, tensor in start.items()]
    assert all(kept) if method == "lora" else not any(kept)
    assert all(whole[name].any() for name in whole.keys() - start.keys())
    assert (whole.keys() > start.keys()) == (method == "lora")

    again = {"output": str(tmp_path / "again")}
    with pytest.raises(Interrupted):
        train_here(values | again, Recorder(stop_at=2))
    torch.testing.assert_close(exported(train_here(values | again)), whole, rtol=0, atol=0)


def stop_and_resume(group, device, runs):
    from tsloom.training.engines import deepspeed

    deepspeed.SMALL_PARAMETER = 64  # Or ZeRO-3 would shard nothing of so small a model.
    for run in runs:
        batches = partial(map, partial(run.sampler().batch, rank=group.rank, world=group.world))
        with pytest.raises(Interrupted):
            work(run, batches, Recorder(stop_at=2), group, device)
        work(run, batches, Recorder(), group, device)


def test_two_workers_under_zero_give_the_weights_of_one(tiny, tmp_path):
    bolt, jobs, runs = tiny_bolt(tmp_path / "bolt"), [], []
    for place, (model, method, zero) in enumerate([(tiny, "lora", 2), (bolt, "full", 2), (bolt, "lora", 3)]):
        jobs.append(job(tmp_path, model, method) | {"output": str(tmp_path / f"one-{place}")})
        cluster = {"workers": 2, "zero": zero, "activation_checkpointing": method == "lora"}
        runs.append(run_of(jobs[-1] | {"cluster": cluster, "output": str(tmp_path / f"two-{place}")}))
    on_ranks(stop_and_resume, 2, runs)
    for values, run in zip(jobs, runs, strict=True):
        torch.testing.assert_close(exported(run), exported(train_here(values)), rtol=0, atol=2e-5)


def test_lora_on_a_hub_model_is_stored_as_the_adapter_and_the_revision(bolt, tmp_path):
    run = train_here(job(tmp_path, bolt, "lora"))
    folder, pinned = tmp_path / "run/model", tsloom.load(bolt).forecaster.pinned_name
    assert run.job.adapt.model == pinned
    assert json.loads((folder / "config.json").read_text())["model"]["learnt"]["rests_on"] == pinned
    stored = safetensors.torch.load_file(folder / "model.safetensors")
    assert stored and all(".adapter." in name for name in stored)

    inputs = ForecastInputs.of([waves(64).v0], 8)
    tuned, start = (tsloom.load(one).forecaster.forecast(inputs).quantiles for one in (folder, bolt))
    assert 1e-3 < abs(tuned - start).max() < 1

    for method, size in (("lora", len(stored)), ("full", len(exported(run)))):
        values = job(tmp_path, str(folder), method, steps=0) | {"output": str(tmp_path / method)}
        torch.testing.assert_close(exported(train_here(values)), exported(run), rtol=0, atol=0)
        assert len(safetensors.torch.load_file(tmp_path / method / "model/model.safetensors")) == size


def test_a_job_that_starts_from_a_hub_model_keeps_all_its_weights_from_then_on(bolt, tmp_path):
    values = job(tmp_path, bolt, "lora", steps=1, test_windows=0)
    first = train_here(values | {"adapt": None, "model": bolt})
    assert not torch.equal(
        *(one["published.shared.weight"] for one in (exported(first), first.base.weights.read()))
    )
    second = train_here(values, **{"adapt.model": str(first.folder), "output": str(tmp_path / "second")})
    assert all(torch.equal(exported(second)[name], tensor) for name, tensor in exported(first).items())


def test_a_run_keeps_its_revision_when_the_hub_moves_on(bolt, tmp_path, monkeypatch):
    values = job(tmp_path, bolt, "lora")
    first = run_of(values)
    RunFolder.of(first).claim(first.job)
    assert recorded_revisions(first.folder) == {bolt: first.job.adapt.model}
    monkeypatch.setattr("tsloom.models.hub._resolved", lambda *_: f"{bolt}@{'0' * 40}")
    RunFolder.of(run_of(values)).check()
    with pytest.raises(UserError, match="0" * 40):
        run_of(values | {"output": str(tmp_path / "new")})


def test_a_sweep_chooses_among_ranks(tiny, tmp_path, ray_session):
    values = job(tmp_path, tiny, "lora") | {"sweep": {"space": {"lora.rank": [1, 2]}}}
    result = tsloom.sweep(values)
    trials = [trial for trial in (tmp_path / "run/trials").iterdir() if trial.is_dir()]
    assert {tsloom.load(trial).config.learnt["adapter"]["rank"] for trial in trials} == {1, 2}
    assert len(tsloom.forecast(waves(), 8, model=result.model)) == 16


def test_the_kind_alone_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(UserError, match="amazon/chronos-2"):
        run_of({"model": {"kind": "chronos"}, "datasets": [{"path": write_csv(tmp_path / "a.csv", waves())}]})
