"""The speed of the step, of the stream and of the whole pipeline. Run it on an otherwise idle machine."""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any, get_args

import torch
import yaml
from shared import ETT_HOURLY, data, output, run_parts, timed
from torch.utils.flop_counter import FlopCounterMode

import pipeline
from pipeline.cli.display import print_table
from pipeline.config.loading import with_overrides
from pipeline.data.covariates import CalendarPart
from pipeline.data.mapping import in_process
from pipeline.data.plan import Plan, mixture
from pipeline.evaluation.peers import ALONE
from pipeline.models.batch import Batch
from pipeline.runtime.cluster import Session
from pipeline.runtime.preparation import prepare_run, resolve_job
from pipeline.training.cpu import flushing_denormals
from pipeline.training.engine import Engine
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
    engine, arrays, feed = (
        Engine(starting_model(run), run.job, ALONE, CPU),
        run.plan().batch(0),
        run.datasets[0].train,
    )
    batch, target = Batch.of(arrays, feed, feed.card.name, CPU), torch.from_numpy(arrays["target"])
    return lambda: engine.learn(engine.model.loss(engine.network(batch), target), 1e-4, update=True)


@flushing_denormals()
def step() -> None:
    square = torch.randn(2048, 2048)
    peak = _per_second(lambda: square @ square, 2) * 2 * 2048**3 / 1e9
    with FlopCounterMode(display=False) as counter:
        _bare_step(_run(**{"train.precision": "fp32"}))()
    print(f"fp32 matmul: {peak:.0f} GFLOP/s. One step: {counter.get_total_flops() / 1e9:.1f} GFLOP.")
    rows = {}
    for precision, compiled in (("fp32", False), ("bf16", False), ("bf16", True)):
        action = _bare_step(_run(**{"train.precision": precision, "train.compile": compiled}))
        first = timed(action)[1]
        rate = _per_second(action)
        rows[precision + " compiled" * compiled] = {
            "windows/s": round(32 * rate),
            "x authors": 32 * rate / (AUTHORS * peak),
            "share of peak": rate * counter.get_total_flops() / 1e9 / peak,
            "first step, s": round(first),
            "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        }
    print_table("step", rows)


def end_to_end() -> None:
    """After warming up: the first reports are left out."""
    from pipeline.runtime.mlflow_client import open_client

    with flushing_denormals():
        rows: dict[str, dict[str, float]] = {
            "bare loop, 2 threads": {"windows/s": round(32 * _per_second(_bare_step(_run())))}
        }
    for workers, threads in ((1, 2), (1, 1), (2, 1)):
        folder = output(f"speed-{workers}-{threads}")
        shutil.rmtree(folder, ignore_errors=True)
        result = pipeline.train(JOB, {"output": folder, "cluster": {"workers": workers, "threads": threads}})
        client = open_client(result.tracking_uri)
        rates, waits = (
            [metric.value for metric in client.get_metric_history(result.run_id, f"train/{name}")][3:]
            for name in ("windows_per_second", "data_wait_share")
        )
        rows[f"{workers} x {threads} threads"] = {
            "windows/s": round(len(rates) / sum(1 / rate for rate in rates)),
            "waiting": sum(waits) / len(waits),
        }
    print_table("end to end", rows)


def stream() -> None:
    """One reading task. Times start once Ray Data has given its first batch."""
    from pipeline.data.stream import stream

    run, rows = _run(), {}
    with Session(run.job.cluster) as session:
        session.connect()
        for datasets, start in ((5, 0), (5, 0), (100, 0), (5, 1_000_000)):
            feeds = [replace(run.datasets[0].train) for _ in range(datasets)]
            plan = Plan(0, feeds, [32] * datasets, mixture(feeds, run.job.mixing))
            batches = stream(plan, range(start, start + 4001), 0, 1)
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


run_parts(step, end_to_end, stream, start_up, tide)
