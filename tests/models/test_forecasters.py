"""What every fixed-window forecaster must do, on the same loop and commands."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

import tsloom
from tests.support import CPU, Recorder, exported, run_of, train_here, waves, write_csv, write_tsf
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.inference.predictor import local_predictor
from tsloom.models.batch import Batch
from tsloom.models.folder import assemble
from tsloom.training.setup import starting_model
from tsloom.training.worker import work

pytestmark = pytest.mark.slow

SIZES = {"context": 40, "horizon": 12}
STILL = {"hidden_size": 16, "num_attention_heads": 2, "resid_pdrop": 0.0, "embd_pdrop": 0.0}
LTSM = {"kind": "ltsm", "layers": 1, "architecture": STILL}
METATST = {"kind": "metatst", "width": 16, "layers": 1, "heads": 2, "feedforward": 16, "patch": 12}
MODELS = {
    "ltsm": LTSM | {"checkpointing": True},
    "ltsm-text-bins": LTSM | {"prompt": "text", "tokenizer": "bins", "bins": 32},
    "ltsm-none": LTSM | {"prompt": "none", "quantiles": [0.1, 0.9]},
    "metatst": METATST,
    "metatst-router": METATST | {"aggregation": "router", "words": 12, "quantiles": [0.1, 0.5, 0.9]},
    "metatst-special": METATST | {"aggregation": "special", "exogenous": False},
    "tide": {"kind": "tide", "hidden": 16, "temporal_hidden": 8, "projection_hidden": 8},
    "tide-plain": {"kind": "tide", "hidden": 16, "revin": False, "layer_norm": False, "encoder_layers": 1},
    "lemole": {"kind": "lemole"},
    "lemole-frequency": {"kind": "lemole", "domain": "frequency", "lookbacks": [40, 24]},
}
# The parts of each network that a method other than `full` changes.
MOVED = {
    "ltsm": {"head": "head", "lora": "backbone tokenizer head"},
    "metatst": {"head": "head", "lora": "blocks head"},
    "tide": {"head": "temporal future_in linear", "lora": "encoder_in covariates_in dense linear"},
    "lemole": {"head": "mixture conditioners final"},
}


@pytest.fixture(scope="module")
def job_of(tmp_path_factory, small_encoder):
    """Joint training on a table with gaps and a covariate, and on a collection."""
    folder, table = tmp_path_factory.mktemp("forecasters"), waves(400, variables=3)
    table.loc[[5, 6, 50, 300], "v1"] = np.nan
    datasets = [
        {
            "path": write_csv(folder / "table.csv", table),
            "description": "Waves.",
            "covariates": "v2",
            **SIZES,
        },
        {"path": write_tsf(folder / "collection.tsf", [200, 150]), **SIZES},
    ]

    def job_of(name, output):
        model = MODELS[name] | {"dropout": 0.0} | ({} if "tide" in name else {"encoder": small_encoder})
        train = {"steps": 60, "lr": 0.01, "batch_size": 8, "precision": "fp32", "validation_windows": 32}
        return {"output": str(output), "model": model, "datasets": datasets, "train": train}

    return job_of


@pytest.mark.parametrize("name", MODELS)
def test_trains_jointly_then_evaluates_predicts_and_adapts(job_of, name, tmp_path):
    run = train_here(job_of(name, tmp_path / "run"))
    scores = json.loads((run.folder / "metrics.json").read_bytes())["datasets"]
    for dataset in scores.values():
        assert dataset["validation"]["mse"] < 0.7 * dataset["validation_before"]["mse"]

    model, data = tsloom.load(tmp_path / "run"), run.job.datasets[0].path
    assert model.evaluate(data) == pytest.approx(scores["table"]["test"], rel=1e-5)
    unseen = waves(30, variables=5, seed=1).set_axis(["date", *"abcde"], axis=1)
    whole, short = model.predict(unseen), model.predict(unseen, horizon=5)
    assert len(whole) == 5 * 12
    future = waves(42, variables=5, seed=1).iloc[30:, 1:].to_numpy().T.ravel()
    flat = np.repeat(unseen.iloc[:, 1:].mean().to_numpy(), 12)
    assert np.abs(whole.forecast - future).mean() < np.abs(flat - future).mean()
    pd.testing.assert_frame_equal(short, whole.groupby("variable").head(5).reset_index(drop=True))
    with pytest.raises(tsloom.UserError, match="one size"):
        model.predict(unseen, horizon=13)

    new, quick = (
        write_csv(tmp_path / "new.csv", waves(300, freq="2h")),
        {"train.export": "last", "train.batch_size": 4},
    )
    before = exported(run)
    for method in model.spec.config.methods:
        result = tsloom.adapt(tmp_path / "run", new, quick, output=tmp_path / method, method=method, steps=2)
        after = tsloom.load(result.model).network.state_dict()
        moved = [key for key in before if not torch.equal(before[key], after[key])]
        parts = {key.partition(".")[0] for key in moved} - {"quantile_head"}
        if method == "full":
            assert parts == {key.partition(".")[0] for key in before} - {"quantile_head", "own"}
        else:
            assert parts - {"text_projection"} == set(MOVED[model.spec.config.kind][method].split()), method
        if method == "lora":
            adapted = [key for key in moved if key.startswith(("backbone.", "blocks.", "dense."))]
            assert all(before[key].dim() == 2 for key in adapted)


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("ltsm", "prompt"),
        ("ltsm-text-bins", "text"),
        ("metatst", "dataset_text"),
        ("metatst-router", "sample_text"),
        ("tide", "calendar"),
        ("tide", "future"),
        ("lemole", "static_text"),
        ("lemole", "dynamic_text"),
    ],
)
def test_what_a_model_reads_changes_its_forecast(job_of, name, feature, tmp_path):
    run = train_here(
        job_of(name, tmp_path), **{"train.steps": 10, "train.export": "last", "train.test_windows": 0}
    )
    loader = run.datasets[0].test
    predict = local_predictor(assemble(run.spec, exported(run)), loader, "table")
    arrays = loader.fixed_batch(np.arange(4))
    changed = arrays | {feature: -arrays[feature]}
    assert np.abs(predict(changed)["values"] - predict(arrays)["values"]).max() > 1e-4


@pytest.mark.parametrize("name", MODELS)
def test_no_parameter_is_unused(job_of, name, tmp_path):
    run = run_of(job_of(name, tmp_path))
    model, sampler = starting_model(run), run.sampler()
    for arrays in map(sampler.batch, range(2)):
        loader = sampler.loaders[arrays["dataset"].item()]
        model.loss(
            model(Batch.of(arrays, loader, loader.info.name, CPU)), torch.from_numpy(arrays["target"])
        ).backward()
    assert [key for key, parameter in model.named_parameters() if parameter.grad is None] == []


@pytest.mark.parametrize("name", ["ltsm", "metatst", "tide", "lemole"])
def test_changing_test_rows_changes_nothing_in_training(job_of, name, tmp_path):
    def weights(factor):
        table = waves(400)
        table.iloc[320:, 1:] *= factor
        (folder := tmp_path / str(factor)).mkdir()
        datasets = [
            {"path": write_csv(folder / "a.csv", table), **SIZES},
            {"path": write_tsf(folder / "b.tsf", [150]), **SIZES},
        ]
        return exported(
            train_here(
                job_of(name, folder / "run") | {"datasets": datasets},
                **{"train.steps": 4, "train.export": "last"},
            )
        )

    torch.testing.assert_close(weights(1), weights(-9), rtol=0, atol=0)


def test_adapting_to_another_horizon_keeps_what_fits(job_of, tmp_path):
    base = train_here(job_of("metatst", tmp_path / "run"), **{"train.steps": 2}).folder.uri
    new = waves(300).set_axis(["date", "a", "b"], axis=1)
    shorter, longer = (
        tsloom.load(tsloom.adapt(base, new, output=tmp_path / str(horizon), horizon=horizon, steps=0).model)
        for horizon in (6, 20)
    )
    # They differ only in the horizon that the task's text names.
    pd.testing.assert_frame_equal(shorter.predict(new), tsloom.predict(base, new, horizon=6), atol=0.01)
    assert len(longer.predict(new)) == 2 * 20
    assert torch.equal(longer.network.patch_embedding.weight, shorter.network.patch_embedding.weight)


def test_a_split_may_be_empty(job_of, tmp_path):
    run = train_here(job_of("lemole", tmp_path), **{"datasets.*.split": [0.8, 0.2, 0], "train.steps": 1})
    assert json.loads((run.folder / "metrics.json").read_bytes())["datasets"]["table"]["test"] == {
        "windows": 0
    }


def work_through(runs):
    from tsloom.training.engines import deepspeed

    deepspeed.SMALL_PARAMETER = 64  # Or nothing of so small a model would be sharded.
    group = ProcessGroup(torch.distributed.get_rank(), 2)
    for run in runs.values():
        work(
            run, partial(map, partial(run.sampler().batch, rank=group.rank, world=2)), Recorder(), group, CPU
        )


def test_each_trains_under_zero_3_as_it_does_alone(job_of, tmp_path, ray_session):
    from ray.train import RunConfig, ScalingConfig
    from ray.train.torch import TorchTrainer

    short = {"train.steps": 3, "train.lr": 0.001, "train.export": "last", "train.test_windows": 0}
    names = ["ltsm", "ltsm-text-bins", "metatst-router", "tide", "lemole-frequency"]
    runs = {
        name: run_of(job_of(name, tmp_path / name), **short, cluster={"workers": 2, "zero": 3})
        for name in names
    }
    scaling, storage = ScalingConfig(num_workers=2), RunConfig(storage_path=str(tmp_path))
    TorchTrainer(work_through, train_loop_config=runs, scaling_config=scaling, run_config=storage).fit()
    for name, run in runs.items():
        alone = train_here(job_of(name, tmp_path / f"{name}-alone"), **short)
        losses = [
            json.loads((one.folder / "metrics.json").read_bytes())["validation_loss"] for one in (run, alone)
        ]
        assert losses[0] == pytest.approx(losses[1], rel=1e-4), name
