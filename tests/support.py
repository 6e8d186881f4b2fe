"""Small data, jobs and runs that many tests share."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import tsloom
from tsloom.config.loading import with_overrides
from tsloom.data.mapping import in_process
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.models.folder import read_weights
from tsloom.runtime.prepare import prepare_run
from tsloom.runtime.resolve import resolve_job
from tsloom.training.worker import work

CPU = torch.device("cpu")
TINY = {"kind": "units", "width": 16, "layers": 1, "heads": 2, "patch": 8, "prompts": 3, "expansion": 2}


def waves(rows=600, variables=2, seed=0, freq="h", noise=0.1):
    """Noisy daily cycles, each variable with its own phase, level and size."""
    random, steps = np.random.default_rng(seed), np.arange(rows)
    columns = {
        f"v{index}": 10 * index
        + (index + 1) * (np.sin(steps * np.pi / 12 + index) + random.normal(0, noise, rows))
        for index in range(variables)
    }
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=rows, freq=freq), **columns})


def write_csv(path, frame):
    frame.to_csv(path, index=False)
    return str(path)


def write_tsf(path, lengths, seed=0):
    random = np.random.default_rng(seed)
    lines = ["@relation test", "@attribute series_name string", "@attribute start_timestamp date"]
    lines += ["@frequency daily", "@data"]
    for number, length in enumerate(lengths):
        values = 10.0**number * (2 + np.sin(np.arange(length)) + random.normal(0, 0.1, length))
        lines.append(f"T{number}:2020-01-01 00-00-00:" + ",".join(map(str, values)))
    Path(path).write_text("\n".join(lines))
    return str(path)


def write_ts(path, cases=40, seed=0, lengths=(20, 40)):
    """Two-variable cases of unequal length: slow waves, and fast ones."""
    random = np.random.default_rng(seed)
    lines = [
        "@problemName test",
        "@univariate false",
        "@equalLength false",
        "@classLabel true slow fast",
        "@data",
    ]
    for case in range(cases):
        label, rate = [("slow", 0.2), ("fast", 1.5)][case % 2]
        steps = np.arange(random.integers(*lengths))
        values = np.sin(rate * steps + np.arange(2)[:, None]) + random.normal(0, 0.1, (2, len(steps)))
        lines.append(":".join([*(",".join(map(str, row)) for row in values), label]))
    Path(path).write_text("\n".join(lines))
    return str(path)


def mixed_job(folder, **overrides):
    """Three unlike datasets: a wide table with gaps, a collection, and cases of unequal length."""
    table = waves(variables=3)
    table.loc[[5, 6, 50, 300], "v1"] = np.nan
    job = {
        "output": str(folder / "run"),
        "model": TINY,
        "datasets": [
            {"path": write_csv(folder / "table.csv", table), "context": 32, "horizon": 16},
            {"path": write_tsf(folder / "collection.tsf", [200, 150, 260]), "context": 24, "horizon": 8},
            {"path": write_ts(folder / "cases.ts")},
        ],
        "train": {
            "steps": 6,
            "batch_size": 6,
            "precision": "fp32",
            "validation_windows": 8,
            "test_windows": 8,
        },
        "cluster": {"restarts": 0, "threads": 1},
    }
    return with_overrides(job, overrides)


def run_of(job, **overrides):
    return prepare_run(resolve_job(with_overrides(job, overrides), "job"), in_process)


class Recorder:
    """A channel that keeps its events, and asks to stop once `stop_at` is reached."""

    def __init__(self, stop_at=None):
        self.events, self.stop_at = [], stop_at

    def send(self, event):
        self.events.append(event)

    def stop_requested(self):
        return self.stop_at is not None and any(event.step + 1 >= self.stop_at for event in self.events)


def train_here(job, channel=None, **overrides):
    """Train with plain torch in this process, without Ray or MLflow. Returns the run."""
    run = run_of(job, **{"cluster.engine": "torch", "cluster.workers": 1, "cluster.zero": 0} | overrides)
    sampler = run.sampler()
    work(run, lambda steps: map(sampler.batch, steps), channel or Recorder(), SINGLE_PROCESS, CPU)
    return run


def trained(folder, table, model=TINY, **entry):
    """A model trained briefly on one table, or on the file of this path."""
    path = table if isinstance(table, str) else write_csv(folder / "first.csv", table)
    train = {"steps": 20, "lr": 0.01, "batch_size": 8, "precision": "fp32", "export": "last"}
    job = {"output": str(folder / "run"), "objective": "supervised", "model": model, "train": train}
    return tsloom.load(train_here(job | {"datasets": [{"path": path, **entry}]}).folder.uri)


def shops(*tables):
    return pd.concat([table.assign(shop=f"s{number}") for number, table in enumerate(tables)])


def later(table, days=100):
    return table.assign(date=table.date + pd.Timedelta(days=days))


def metrics_of(run):
    return json.loads((run.folder / "metrics.json").read_bytes())["datasets"]


def exported(run):
    return read_weights(run.folder / "model")


def command(*arguments):
    return [sys.executable, "-m", "tsloom", *map(str, arguments)]


def own_cluster_environment(**extra):
    """For a child process that starts a Ray of its own."""
    return {key: value for key, value in os.environ.items() if key != "RAY_ADDRESS"} | extra
