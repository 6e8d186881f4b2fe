"""The speed of the step, of the stream and of the whole pipeline. Run it on an otherwise idle machine."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import islice, product
from math import prod
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, harmonic_mean, median
from typing import Any, get_args
from unittest.mock import patch

import torch
import yaml
from shared import ETT_HOURLY, SEEDS, T, data, only, output, run_parts, timed, train, with_mean
from torch.utils.flop_counter import FlopCounterMode

import pipeline
from pipeline.cli.display import print_table
from pipeline.config.loading import with_overrides
from pipeline.data.datasets.covariates import CalendarPart
from pipeline.data.loading.sampler import BatchSampler, mixture
from pipeline.data.mapping import in_process
from pipeline.evaluation.process_group import SINGLE_PROCESS
from pipeline.models.batch import Batch
from pipeline.runtime.prepare import prepare_run
from pipeline.runtime.ray.cluster import ALLOCATOR, Session
from pipeline.runtime.resolve import resolve_job
from pipeline.training.engines.cpu import flushing_denormals
from pipeline.training.engines.plain import Engine
from pipeline.training.run import Run
from pipeline.training.setup import starting_model

# The UniTS authors' code, in windows/s per GFLOP/s of the machine's fp32 matmul.
AUTHORS = 0.57
CPU = torch.device("cpu")
# Batches of [32, 192, 7].
JOB = {
    "datasets": [{"path": data("forecasting/ETTh1.csv"), **ETT_HOURLY}],
    "masking": {"crop": [1, 1]},
    "train": {"steps": 150, "validation_windows": 8, "test_windows": 0},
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


def _bare_step(run: Run) -> Callable[[], None]:
    """Forward, backward and AdamW on one batch that is already there."""
    engine, arrays, loader = (
        Engine(starting_model(run), run.job, SINGLE_PROCESS, CPU),
        run.sampler().batch(0),
        run.datasets[0].train,
    )
    batch, target = Batch.of(arrays, loader, loader.info.name, CPU), torch.from_numpy(arrays["target"])
    return lambda: engine.learn(engine.model.loss(engine.network(batch), target), 1e-4, update=True)


def _as_in_a_worker(function: Callable[..., T], *arguments: Any) -> T:
    """In a new process, with the allocator that Ray's workers get."""
    from ray._private.services import JEMALLOC_SO

    preload = {"LD_PRELOAD": JEMALLOC_SO} if JEMALLOC_SO else {}
    with patch.dict(os.environ, ALLOCATOR | preload), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@flushing_denormals()
def _measured(precision: str = "auto", threads: int = 2, compiled: bool = False) -> dict[str, float]:
    """The step and the fp32 matmul are timed in turns, because a machine's speed drifts."""
    torch.set_num_threads(threads)
    action = _bare_step(_run(**{"train.precision": precision, "train.compile": compiled}))
    first, square = timed(action)[1], torch.randn(2048, 2048)
    turns = [(_per_second(action, 2), _per_second(lambda: square @ square, 0.4)) for _ in range(5)]
    steps, products = map(median, zip(*turns, strict=True))
    return {
        "windows/s": round(32 * steps),
        "matmul GFLOP/s": round(products * 2 * 2048**3 / 1e9),
        "first step, s": round(first),
        # getrusage would give the parent's peak.
        "peak MB": int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) >> 10,
    }


def step() -> None:
    plain = _bare_step(_run(**{"train.precision": "fp32"}))
    # Attention is two products over the scores, and four more backwards.
    products = {torch.ops.tsloom.attend: 2, torch.ops.tsloom.attend_backward: 4}
    formulas = {
        operator: lambda *shapes, count=count, **_: 2 * count * prod(shapes[0][-3:]) * shapes[0][-2]
        for operator, count in products.items()
    }
    with FlopCounterMode(display=False, custom_mapping=formulas) as counter:
        plain()
    work = counter.get_total_flops() / 1e9
    print(f"One step: {work:.1f} GFLOP.")
    rows = {}
    for name, settings in {
        "fp32": ("fp32",),
        "bf16": ("bf16",),
        "bf16, compiled": ("bf16", 2, True),
        "bf16, 1 thread": ("bf16", 1),
        "bf16, 1 thread, compiled": ("bf16", 1, True),
    }.items():
        row = _as_in_a_worker(_measured, *settings)
        rate = row["windows/s"] / row["matmul GFLOP/s"]
        rows[name] = row | {"x authors": rate / AUTHORS, "share of peak": rate * work / 32}
    print_table("step", rows)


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
    from pipeline.runtime.tracking.client import open_client

    rows: dict[str, dict[str, float]] = {}

    def bare(name: str) -> None:
        rows[name] = {"windows/s": _as_in_a_worker(_measured)["windows/s"]}

    def piped(workers: int, threads: int, batch: int) -> None:
        folder = output(f"speed-{workers}-{threads}-{batch}")
        shutil.rmtree(folder, ignore_errors=True)
        cluster = {"workers": workers, "threads": threads}
        result = pipeline.train(JOB, {"output": folder, "cluster": cluster, "train.batch_size": batch})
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
    for workers, batch in ((1, 32), (2, 32), (2, 64)):
        piped(workers, 1, batch)
    print_table("end to end", rows)


def stream() -> None:
    """One reading task. Times start once Ray Data has given its first batch."""
    from pipeline.data.loading.stream import stream

    run, rows = _run(), {}
    with Session(run.job.cluster) as session:
        session.connect()
        for datasets, start in ((5, 0), (5, 0), (100, 0), (5, 1_000_000)):
            loaders = [replace(run.datasets[0].train) for _ in range(datasets)]
            sampler = BatchSampler(0, loaders, [32] * datasets, mixture(loaders, run.job.mixing))
            batches = stream(sampler, range(start, start + 4001), 0, 1)
            first = timed(next, batches)[1]
            seconds = timed(sum, (1 for _ in islice(batches, 4000)))[1]
            batches.close()
            rows[f"{datasets} datasets from step {start:,}"] = {
                "windows/s": round(32 * 4000 / seconds),
                "first batch, s": first,
            }
    print_table("stream", rows)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pipeline"]
        with open(job := f"{folder}/job.yaml", "w") as file:  # noqa: PTH123
            yaml.safe_dump(with_overrides(JOB, {"output": f"{folder}/run", "train.steps": 1}), file)
        began = time.perf_counter()
        with subprocess.Popen(
            [*command, "train", job], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as process:
            times = [
                time.perf_counter() - began for line in process.stderr or () if line.startswith("step 1/")
            ]
        predict = [
            "predict",
            f"{folder}/run",
            data("forecasting/national_illness.csv"),
            "--output",
            f"{folder}/out.csv",
        ]
        seconds = {"train, to its first step": times[0]} | {
            words[0]: timed(subprocess.run, [*command, *words], check=True, capture_output=True)[1]
            for words in (predict, ["--help"])
        }
    print_table("command", {name: {"seconds": value} for name, value in seconds.items()})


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
    run_parts(step, accuracy, end_to_end, stream, start_up, tide)
