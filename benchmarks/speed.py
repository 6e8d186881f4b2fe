"""The speed of the step, of the stream and of the whole pipeline. Run it on an otherwise idle machine."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice, product
from math import prod
from multiprocessing import get_context
from statistics import fmean, harmonic_mean, median
from typing import Any, get_args
from unittest.mock import patch

import plain_units
import torch
import yaml
from shared import ETT_HOURLY, JOBS, SEEDS, T, data, only, output, run_parts, timed, train, with_mean
from torch.utils.flop_counter import FlopCounterMode

import tsloom
import tsloom.common.own_process
import tsloom.models.layers.attention
from tsloom.cli.display import print_table
from tsloom.config.loading import job_values, with_overrides
from tsloom.data.datasets.covariates import CalendarPart
from tsloom.data.loading.sampler import BatchSampler, mixture
from tsloom.data.mapping import in_process
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.models.batch import Batch
from tsloom.models.cpu import flushing_denormals
from tsloom.runtime.prepare import prepare_run
from tsloom.runtime.ray.cluster import ALLOCATOR, Session, cores
from tsloom.runtime.resolve import resolve_job
from tsloom.training.engines.plain import Engine
from tsloom.training.run import Run
from tsloom.training.setup import starting_model

CPU = torch.device("cpu")
# Batches of [32, 192, 7].
JOB = {
    "datasets": [{"path": data("forecasting/ETTh1.csv"), **ETT_HOURLY}],
    "masking": {"crop": [1, 1]},
    "train": {"steps": 80, "validation_windows": 8, "test_windows": 0},
}


def _run(**changes: Any) -> Run:
    return prepare_run(resolve_job(with_overrides(JOB, changes), "speed"), in_process)


def _per_second(action: Callable[[], object], seconds: float = 4.0) -> float:
    for _ in range(3):
        action()
    began, count = time.perf_counter(), 0
    while time.perf_counter() - began < seconds:
        action()
        count += 1
    return count / (time.perf_counter() - began)


def _bare_step(run: Run, plain: bool = False, whole: bool = False) -> Callable[[], None]:
    """Forward, backward and AdamW on one batch that is already there."""
    engine = Engine(starting_model(run), run.job, SINGLE_PROCESS, CPU)
    arrays, loader = run.sampler().batch(0), run.datasets[0].train
    batch, target = Batch.of(arrays, loader, loader.info.name, CPU), torch.from_numpy(arrays["target"])
    if whole:  # In this thread, where its work can be counted.
        return lambda: engine.model.loss(engine.network(batch), target).backward()
    if not plain:
        return lambda: engine.learn(engine.loss(batch, target), 1e-4, update=True)
    network = partial(plain_units.reconstruct, engine.model)
    torch.testing.assert_close(network(batch), engine.network(batch), atol=1e-4, rtol=0)
    return lambda: engine.learn(engine.model.loss(network(batch), target), 1e-4, update=True)


def _as_in_a_worker(function: Callable[..., T], *arguments: Any) -> T:
    """In a new process, with the allocator that Ray's workers get."""
    from ray._private.services import JEMALLOC_SO

    preload = {"LD_PRELOAD": JEMALLOC_SO} if JEMALLOC_SO else {}
    with patch.dict(os.environ, ALLOCATOR | preload), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _matmul_peak() -> float:
    square = torch.randn(1024, 1024)
    return _per_second(lambda: square @ square, 0.3) * 2 * 1024**3


def _flops(action: Callable[[], object]) -> int:
    # Attention is two products over the scores, and four more backwards.
    products = {torch.ops.tsloom.attend: 2, torch.ops.tsloom.attend_backward: 4}
    formulas = {
        operator: lambda *shapes, count=count, **_: 2 * count * prod(shapes[0][-3:]) * shapes[0][-2]
        for operator, count in products.items()
    }
    with FlopCounterMode(display=False, custom_mapping=formulas) as counter:
        action()
    return counter.get_total_flops()


@flushing_denormals()
def _steps() -> dict[str, dict[str, float]]:
    """Timed in turns, because a machine's speed drifts."""
    exact = _run(**{"train.precision": "fp32"})
    actions = {
        "the plain network, fp32": _bare_step(exact, plain=True),
        "ours, fp32": _bare_step(exact),
        "ours, best precision, compiled": _bare_step(_run(**{"train.compile": True})),
    }
    turns = [[*(_per_second(action, 1.5) for action in actions.values()), _matmul_peak()] for _ in range(7)]
    (*rates, peak), work = map(median, zip(*turns, strict=True)), _flops(_bare_step(exact, whole=True))
    return {
        name: {
            "windows/s": round(32 * rate),
            "over plain": rate / rates[0],
            "share of peak": rate * work / peak,
        }
        for name, rate in zip(actions, rates, strict=True)
    }


@flushing_denormals()
def _bare_rate() -> float:
    return 32 * _per_second(_bare_step(_run()))


def step() -> None:
    print_table("step", _as_in_a_worker(_steps))


@flushing_denormals()
def base() -> None:
    """The recipe of `base-1`, on one thread and on batches that are already cut."""
    torch.set_num_threads(1)
    run = prepare_run(resolve_job(*job_values(JOBS / "units-base-1.yaml")), in_process)
    engine, tokens = Engine(starting_model(run), run.job, SINGLE_PROCESS, CPU), []
    engine.model.blocks[0].register_forward_pre_hook(lambda _, given: tokens.append(given[0][..., 0].numel()))
    batches = list(map(run.sampler().batch, range(40)))

    def learn() -> None:
        for number, arrays in enumerate(batches):
            loader = run.datasets[arrays["dataset"].item()].train
            output = engine.network(Batch.of(arrays, loader, loader.info.name, CPU))
            engine.learn(
                engine.model.loss(output, torch.from_numpy(arrays["target"])), 1e-4, update=number % 2 == 1
            )

    work, count, seconds = _flops(learn), sum(tokens), timed(learn)[1]
    print(f"{count / seconds:,.0f} tokens/s, {work / seconds / _matmul_peak():.0%} of the matmul peak")


def accuracy() -> None:
    """Short pretraining in each precision from the same seeds, tested by forecasting."""
    settings = ("train.steps=300", "train.test_windows=null", "train.export=last", "cluster.engine=torch")
    rows: dict[str, dict[int, float]] = {"fp32": {}, "bf16": {}}
    for seed, precision in product(SEEDS, rows):
        result, _ = train(
            JOB, f"{precision}-{seed}", f"seed={seed}", f"train.precision={precision}", *settings
        )
        rows[precision][seed] = only(result)["test"]["mse"]
    print_table("ETTh1 test MSE, by seed", {name: with_mean(row) for name, row in rows.items()})


def end_to_end() -> None:
    """After warming up: the first reports are left out."""
    from tsloom.runtime.tracking.client import open_client

    rows: dict[str, dict[str, float]] = {}

    def bare(name: str) -> None:
        rows[name] = {"windows/s": round(_as_in_a_worker(_bare_rate))}

    def piped(workers: int, threads: int, batch: int) -> None:
        folder = output(f"speed-{workers}-{threads}-{batch}")
        shutil.rmtree(folder, ignore_errors=True)
        cluster = {"workers": workers, "threads": threads}
        result = tsloom.train(JOB, {"output": folder, "cluster": cluster, "train.batch_size": batch})
        client = open_client(result.tracking_uri)
        rates, waits = (
            [metric.value for metric in client.get_metric_history(result.run_id, f"train/{name}")][3:]
            for name in ("windows_per_second", "data_wait_share")
        )
        rows[f"{workers} x {threads} threads, batch {batch}"] = {
            "windows/s": round(harmonic_mean(rates)),
            "waiting": fmean(waits),
        }

    bare("bare loop, 2 threads")
    piped(1, 2, 32)
    bare("bare loop again")
    piped(1, 1, 32)
    piped(2, 1, 64)
    print_table("end to end", rows)


def _rate(batches: Iterator[object]) -> float:
    deque(islice(batches, 1000), 0)
    began = time.perf_counter()
    return 32 * sum(1 for _ in batches) / (time.perf_counter() - began)


def stream() -> None:
    """One reading task. Times start once its legs have reached their size."""
    run, rows = _run(), {}
    with Session(run.job.cluster) as session:
        session.connect()
        from tsloom.data.loading.stream import stream

        for datasets, start in ((5, 0), (100, 1_000_000)):
            loaders = [replace(run.datasets[0].train) for _ in range(datasets)]
            sampler = BatchSampler(0, loaders, [32] * datasets, mixture(loaders, run.job.mixing))
            steps = range(start, start + 5000)
            # In turns, because a machine's speed drifts.
            turns = [
                (_rate(map(sampler.batch, steps)), _rate(stream(sampler, steps, 0, 1))) for _ in range(3)
            ]
            own, streamed = map(median, zip(*turns, strict=True))
            rows[f"{datasets} datasets from step {start:,}"] = {
                "in this process, windows/s": round(own),
                "streamed": round(streamed),
                "ratio": streamed / own,
            }
    print_table("stream", rows)


def start_up() -> None:
    """The floor starts Ray as we do, since `ray.init()` itself would also start a dashboard and call out."""
    floor = (
        "import os; os.environ.update(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER='0')\n"
        "os.environ.update(RAY_AUTH_TOKEN=os.urandom(32).hex())\n"
        "from tsloom.runtime.ray.internals import init_on_loopback; init_on_loopback(log_to_driver=False)\n"
        "import torch, deepspeed; print('step 1/')"
    )
    with tempfile.TemporaryDirectory() as folder:
        with open(job := f"{folder}/job.yaml", "w") as file:  # noqa: PTH123
            yaml.safe_dump(with_overrides(JOB, {"output": f"{folder}/run", "train.steps": 1}), file)
        ours, least = _to_first_step("-m", "tsloom", "train", job), _to_first_step("-c", floor)
    print(f"To the first step {ours:.1f} s; Ray, torch and DeepSpeed alone {least:.1f} s: {ours / least:.2f}")


def _to_first_step(*words: str) -> float:
    began, streams = time.perf_counter(), {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-u", *words], text=True, **streams) as process:
        (seconds,) = [time.perf_counter() - began for line in process.stdout if line.startswith("step 1/")]
    return seconds


def busy() -> None:
    """Commands beside other work that takes half the cores."""
    commands = {
        "adapt": ["adapt", "base", data("forecasting/national_illness.csv"), "--steps", "60"],
        "quickstart": ["quickstart"],
    }
    rows: dict[str, dict[str, float]] = {name: {} for name in commands}
    for (name, words), others in product(commands.items(), (0, max(1, cores() // 2))):
        spinning = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(others)]
        try:
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, "-m", "tsloom", *words, "--output", f"{folder}/run"]
                seconds = timed(subprocess.run, command, check=True, capture_output=True)[1]
        finally:
            for process in spinning:
                process.kill()
        rows[name] |= (
            {"busy, s": seconds, "ratio": seconds / rows[name]["idle, s"]} if others else {"idle, s": seconds}
        )
    print_table("command", rows)


def tide() -> None:
    """Beside neuralforecast's TiDE of the same size, which needs `pip install neuralforecast`."""
    from neuralforecast.models import TiDE

    sizes = {"datasets.0.context": 720, "train.batch_size": 72, "train.precision": "fp32"}
    ours = _bare_step(
        _run(
            model={
                "kind": "tide",
                "temporal_hidden": 128,
                "dropout": 0.3,
                "calendar": get_args(CalendarPart),
            },
            **sizes,
        )
    )
    names = [str(number) for number in range(7)]
    theirs = TiDE(
        96, 720, hidden_size=256, decoder_output_dim=8, temporal_decoder_dim=128, dropout=0.3, layernorm=True,
        num_encoder_layers=2, num_decoder_layers=2, temporal_width=4, futr_exog_list=names,
    )  # fmt: skip
    windows = {
        "insample_y": torch.randn(504, 720, 1),
        "futr_exog": torch.randn(504, 816, 7),
        "hist_exog": None,
        "stat_exog": None,
    }
    optimizer = torch.optim.AdamW(theirs.parameters(), fused=True)

    def their_step() -> None:
        theirs(windows).square().mean().backward()
        optimizer.step()
        optimizer.zero_grad()

    steps = {"tsloom": ours, "neuralforecast": their_step}
    print_table(
        "TiDE, 504 series", {name: {"steps/s": _per_second(action)} for name, action in steps.items()}
    )


if __name__ == "__main__":
    run_parts(step, base, accuracy, end_to_end, stream, start_up, busy, tide)
