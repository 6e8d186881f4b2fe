"""Real ranks against plain torch on the whole batch: two CPUs, or GPUs under `make test-gpu`."""

import gc
import json
import os
from functools import partial

import pytest
import torch

from tests.ranks import on_ranks
from tests.support import CPU, Recorder, exported, mixed_job, run_of, train_here
from tsloom.common.errors import Interrupted
from tsloom.models.batch import Batch
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.schedule import learning_rate
from tsloom.training.setup import plain_weights, starting_model
from tsloom.training.worker import work

pytestmark = pytest.mark.slow

ON_GPUS = bool(os.environ.get("TSLOOM_TEST_GPUS"))
WORKERS = min(2, torch.cuda.device_count()) if ON_GPUS else 2

# A step's micro-steps come from different datasets, each with parameters of its own. Two workers share
# the batches of 6, 5 and 1 windows evenly, unevenly, and with nothing for one of them.
STEPS = {
    "train.accumulate": 2,
    "train.clip": 0.5,
    "train.weight_decay": 0.1,
    "train.export": "last",
    "train.log_every": 1,
    "datasets.1.batch_size": 5,
    "datasets.2.batch_size": 1,
    "train.test_windows": 0,
}
OFFLOAD, RECOMPUTE, BF16_WEIGHTS = (
    {"cluster.offload_optimizer": True},
    {"cluster.activation_checkpointing": True},
    {"cluster.bf16_weights": True, "train.precision": "bf16"},
)
ZERO = {f"zero{stage}": {"cluster.zero": stage} for stage in range(4)}
TESTED = {"train.test_windows": 8}
ENGINES = ZERO | {"torch": {"cluster.engine": "torch"}}
EXACT = ENGINES | {
    **{f"{name}-offloaded": ZERO[name] | OFFLOAD for name in ("zero1", "zero2", "zero3")},
    "zero3-recomputed": ZERO["zero3"] | RECOMPUTE,
    "compiled": ZERO["zero2"] | {"train.compile": True, "train.compile_shapes": 1},
}
HALF = {
    **{
        f"{name}-{half}": ZERO[name] | {"train.precision": half} for name in ZERO for half in ("bf16", "fp16")
    },
}
MUON = {"muon": {"train.optimizer": "muon"}}
BACKBONE = {"model": {"kind": "ltsm", "layers": 2, "patch": 8, "dropout": 0.0}}
LARGE = {
    "backbone-zero2": BACKBONE | ZERO["zero2"] | BF16_WEIGHTS,
    "backbone-zero3-lora": BACKBONE
    | {"model.paradigm": "lora"}
    | ZERO["zero3"]
    | BF16_WEIGHTS
    | OFFLOAD
    | RECOMPUTE,
}
RESUMED = [*ENGINES, "zero2-offloaded", *MUON, *LARGE]
OVERFLOWING = {"train.precision": "fp16", "train.checkpoint_every": 1, "train.keep_checkpoints": 9}
CASES = {
    **EXACT,
    **HALF,
    **MUON,
    **LARGE,
    **{name: ZERO[name] | TESTED for name in ("zero2", "zero3")},
    **{f"{name}-resumed": (EXACT | MUON | LARGE)[name] for name in RESUMED},
    **{f"{name}-overflowing": engine | OVERFLOWING for name, engine in ENGINES.items()},
    # These three begin or end on one worker of plain torch.
    "shrunk-2": ZERO["zero2"],
    "shrunk-3": ZERO["zero3"],
    "grown": ZERO["zero3"],
}


def plain_torch(run, skipping=None):
    model, sampler, train = starting_model(run), run.sampler(), run.job.train
    trainable = [parameter for parameter in model.parameters() if parameter.requires_grad]
    optimizer = torch.optim.AdamW(trainable, weight_decay=train.weight_decay)
    for step in (step for step in range(train.steps) if step != skipping):
        for parameter in trainable:
            parameter.grad = torch.zeros_like(parameter)
        for turn in range(train.accumulate):
            arrays = sampler.batch(step * train.accumulate + turn)
            loader = sampler.loaders[arrays["dataset"].item()]
            output = model(Batch.of(arrays, loader, loader.info.name, CPU))
            (model.loss(output, torch.from_numpy(arrays["target"])) / train.accumulate).backward()
        torch.nn.utils.clip_grad_norm_(trainable, train.clip)
        optimizer.param_groups[0]["lr"] = learning_rate(train, step)
        optimizer.step()
    return plain_weights(run, model.state_dict())


def work_through(group, device, runs):
    """Every case in one group of processes, since starting one takes longer than all the training."""
    from tsloom.training import shards
    from tsloom.training.engines import deepspeed

    # Or ZeRO-3 would shard nothing of so small a model, and a checkpoint would cut no tensor.
    deepspeed.SMALL_PARAMETER, shards.LEAST_FILE_BYTES = 64, 20_000
    gc.freeze()  # DeepSpeed collects garbage at each start, and would walk all that was imported.

    def batch(name, sampler, micro_step):
        arrays = sampler.batch(micro_step, group.rank, group.world)
        overflows = "overflowing" in name and micro_step == 4 and group.rank == group.world - 1
        return arrays | {"target": arrays["target"] * 1e6} if overflows else arrays

    # ZeRO-3 goes last: it replaces torch's linear for the whole process, which changes rounding.
    for name, run in sorted(runs.items(), key=lambda item: item[1].job.cluster.zero):
        batches = partial(map, partial(batch, name, run.sampler()))
        try:
            if "resumed" in name or "shrunk" in name:
                with pytest.raises(Interrupted):
                    work(run, batches, Recorder(stop_at=3), group, device)
            if "shrunk" not in name:
                work(run, batches, Recorder(), group, device)
        except Exception as error:
            error.add_note(f"In the case {name}.")
            raise
    assert torch._dynamo.utils.counters["stats"]["unique_graphs"] == 1


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    from transformers import GPT2Config, GPT2Model

    assert WORKERS, "torch finds no GPU. `tsloom doctor` may say why."
    folder = tmp_path_factory.mktemp("engines")
    job = mixed_job(folder, **STEPS, **{"cluster.workers": WORKERS})
    still = dict.fromkeys(("resid_pdrop", "embd_pdrop", "attn_pdrop"), 0.0)
    GPT2Model(GPT2Config(vocab_size=8, n_embd=16, n_layer=2, n_head=2, **still)).save_pretrained(
        folder / "gpt2"
    )
    forecasting = {
        "model.backbone": str(folder / "gpt2"),
        "datasets": [entry | {"context": 24, "horizon": 8} for entry in job["datasets"][:2]],
    }
    runs = {
        name: run_of(job, output=str(folder / name), **settings, **forecasting if "backbone" in name else {})
        for name, settings in CASES.items()
    }
    with pytest.raises(Interrupted):
        train_here(job, Recorder(stop_at=3), output=str(folder / "grown"))
    on_ranks(work_through, WORKERS, runs, gpus=ON_GPUS)
    for name in ("shrunk-2", "shrunk-3"):
        train_here(job, output=str(folder / name))
    return runs | {"alone": train_here(job, output=str(folder / "alone"), **TESTED)}


@pytest.fixture(scope="module")
def expected(runs):
    return plain_torch(runs["alone"])


def straying(run, expected):
    """How far the run's movement of the weights is from the expected one, as a share of that."""
    start = plain_weights(run, starting_model(run).state_dict())
    ours, theirs = (
        torch.cat([(weights[key] - start[key]).flatten() for key in start])
        for weights in (exported(run), expected)
    )
    return (ours - theirs).norm() / theirs.norm()


def assert_alike(run, expected, tolerance):
    if ON_GPUS:
        # Kernels add up in no fixed order, and Adam moves a weight that has no effect by that noise alone.
        assert straying(run, expected) < 0.02
    else:
        torch.testing.assert_close(exported(run), expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("name", [*EXACT, "alone", "shrunk-2", "shrunk-3", "grown"])
def test_updates_are_those_of_plain_torch(runs, expected, name):
    assert_alike(runs[name], expected, 2e-5)


@pytest.mark.parametrize("name", RESUMED)
def test_resuming_changes_nothing(runs, name):
    assert_alike(runs[f"{name}-resumed"], exported(runs[name]), 0)


@pytest.mark.parametrize("name", HALF)
def test_half_precision_moves_the_weights_the_same_way(runs, expected, name):
    assert 0 < straying(runs[name], expected) < 0.15


@pytest.mark.parametrize("name", LARGE)
def test_a_backbone_trains_with_its_weights_in_bf16(runs, name):
    assert straying(runs[name], plain_torch(runs[name])) < 0.15


def test_muon_on_two_deepspeed_workers_is_muon_on_one_plain_worker(runs, expected, tmp_path):
    alone = exported(train_here(mixed_job(tmp_path, **STEPS, **MUON["muon"])))
    assert_alike(runs["muon"], alone, 2e-5)
    assert max((alone[name] - expected[name]).abs().max() for name in alone) > 1e-3


@pytest.mark.parametrize("name", ENGINES)
def test_an_fp16_overflow_on_one_rank_skips_the_update_on_all(runs, name):
    run = runs[f"{name}-overflowing"]
    saved = Checkpoints(run.folder / "checkpoints")
    torch.testing.assert_close(saved.weights(3), saved.weights(2), atol=0, rtol=0)
    state = saved.restore([], pytest.fail)
    assert (state.skipped, state.loss_scale) == (1, 512)
    assert straying(run, plain_torch(run, skipping=2)) < 0.15


def test_metrics_do_not_depend_on_the_number_of_workers(runs):
    def datasets(name):
        return json.loads((runs[name].folder / "metrics.json").read_bytes())["datasets"]

    for shared in map(datasets, ("zero2", "zero3")):
        for name, splits in datasets("alone").items():
            assert shared[name]["train"] == splits["train"]
            for split in ("validation_before", "validation", "test"):
                assert shared[name][split] == pytest.approx(splits[split], rel=0.02 if ON_GPUS else 1e-3)
