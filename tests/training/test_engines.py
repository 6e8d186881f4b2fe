"""Two real Ray Train workers against plain torch on the whole batch."""

import json
from functools import partial

import pytest
import torch

from pipeline.errors import Interrupted
from pipeline.evaluation.process_group import ProcessGroup
from pipeline.models.batch import Batch
from pipeline.training.schedule import learning_rate
from pipeline.training.worker import work
from tests.support import CPU, Recorder, exported, mixed_job, run_of, train_here

STEPS = {
    "train.accumulate": 2,
    "train.clip": 0.5,
    "train.weight_decay": 0.1,
    "train.export": "last",
    "train.log_every": 1,
}
ENGINES = {f"zero{stage}": {"cluster.zero": stage} for stage in range(4)} | {
    "torch": {"cluster.engine": "torch"}
}
# Each case's settings, and the step at which it is stopped once.
CASES = {
    **{name: (engine, None) for name, engine in ENGINES.items()},
    **{f"{name}-resumed": (engine, 3) for name, engine in ENGINES.items()},
    **{
        f"zero{stage}-{half}": ({"cluster.zero": stage, "train.precision": half}, None)
        for stage in (0, 2, 3)
        for half in ("bf16", "fp16")
    },
    "compiled": ({"cluster.zero": 2, "train.compile": True, "train.compile_shapes": 1}, None),
    "muon": ({"train.optimizer": "muon"}, None),
    "muon-resumed": ({"train.optimizer": "muon"}, 3),
    "shrunk": ({"cluster.zero": 2}, 3),
    "grown": ({"cluster.zero": 3}, None),
}


def plain_torch(run):
    torch.manual_seed(run.job.seed)
    model, sampler, train = run.spec.build(), run.sampler(), run.job.train
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=train.weight_decay)
    for step in range(train.steps):
        for parameter in model.parameters():
            parameter.grad = torch.zeros_like(parameter)
        for turn in range(train.accumulate):
            arrays = sampler.batch(step * train.accumulate + turn)
            loader = sampler.loaders[arrays["dataset"].item()]
            output = model(Batch.of(arrays, loader, loader.info.name, CPU))
            (model.loss(output, torch.from_numpy(arrays["target"])) / train.accumulate).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), train.clip)
        optimizer.param_groups[0]["lr"] = learning_rate(train, step)
        optimizer.step()
    return model.state_dict()


def work_through(runs):
    """Every case in one worker group, since starting one takes longer than all the training."""
    group = ProcessGroup(torch.distributed.get_rank(), 2)
    # ZeRO-3 goes last: it replaces torch's linear for the whole process, which changes rounding.
    for name, run in sorted(runs.items(), key=lambda item: item[1].job.cluster.zero):
        sampler = run.sampler()
        batches = partial(map, partial(sampler.batch, rank=group.rank, world=2))
        if stop_at := CASES[name][1]:
            with pytest.raises(Interrupted):
                work(run, batches, Recorder(stop_at), group, CPU)
        if name != "shrunk":
            work(run, batches, Recorder(), group, CPU)
    assert torch._dynamo.utils.counters["stats"]["unique_graphs"] == 1


@pytest.fixture(scope="module")
def runs(tmp_path_factory, ray_session):
    from ray.train import RunConfig, ScalingConfig
    from ray.train.torch import TorchTrainer

    folder = tmp_path_factory.mktemp("engines")
    job = mixed_job(folder, **STEPS, **{"cluster.workers": 2})
    runs = {name: run_of(job, output=str(folder / name), **settings) for name, (settings, _) in CASES.items()}
    with pytest.raises(Interrupted):
        train_here(job, Recorder(stop_at=3), output=str(folder / "grown"))
    scaling, storage = ScalingConfig(num_workers=2), RunConfig(storage_path=str(folder))
    TorchTrainer(work_through, train_loop_config=runs, scaling_config=scaling, run_config=storage).fit()
    train_here(job, output=str(folder / "shrunk"))
    return runs | {"alone": train_here(job, output=str(folder / "alone"))}


@pytest.fixture(scope="module")
def expected(runs):
    return plain_torch(runs["alone"])


@pytest.mark.parametrize("name", [*ENGINES, "alone", "shrunk", "grown", "compiled"])
def test_updates_are_those_of_plain_torch(runs, expected, name):
    torch.testing.assert_close(exported(runs[name]), expected, atol=2e-5, rtol=0)


def test_muon_on_two_deepspeed_workers_is_muon_on_one_plain_worker(runs, expected, tmp_path):
    alone = exported(train_here(mixed_job(tmp_path, **STEPS, **{"train.optimizer": "muon"})))
    torch.testing.assert_close(exported(runs["muon"]), alone, atol=2e-5, rtol=0)
    assert max((alone[name] - expected[name]).abs().max() for name in alone) > 1e-3


@pytest.mark.parametrize("name", [*ENGINES, "muon"])
def test_resuming_is_bit_identical(runs, name):
    torch.testing.assert_close(exported(runs[f"{name}-resumed"]), exported(runs[name]), atol=0, rtol=0)


@pytest.mark.parametrize("name", [name for name in CASES if name.endswith("16")])
def test_half_precision_moves_the_weights_the_same_way(runs, expected, name):
    torch.manual_seed(0)
    start, ended = runs[name].spec.build().state_dict(), exported(runs[name])
    ours, theirs = (
        torch.cat([(weights[key] - start[key]).flatten() for key in start]) for weights in (ended, expected)
    )
    assert 0 < (ours - theirs).norm() / theirs.norm() < 0.15


def test_metrics_do_not_depend_on_the_number_of_workers(runs):
    two, one = (
        json.loads((runs[name].folder / "metrics.json").read_bytes())["datasets"]
        for name in ("zero3", "alone")
    )
    for name, splits in one.items():
        assert two[name]["train"] == splits["train"]
        for split in ("validation_before", "validation", "test"):
            assert two[name][split] == pytest.approx(splits[split], rel=1e-3)
