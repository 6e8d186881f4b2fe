"""Have a release write what users store, and note what it makes of that. From outside the clone:

    git -C CLONE archive COMMIT pipeline tsloom | tar -x -C RELEASE
    PYTHONPATH=RELEASE python CLONE/tests/released/make.py CLONE/tests/released/VERSION

Commit 7f289d3 wrote 0.1.0. A new format gets a new folder, and the old ones are never made again.
"""

import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir, suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import pipeline
from pipeline.config.loading import job_values
from pipeline.data.mapping import in_process
from pipeline.data.store.store import Store
from pipeline.errors import Interrupted
from pipeline.runtime.launch import work_here
from pipeline.runtime.prepare import prepare_run
from pipeline.runtime.ray.resources import Share
from pipeline.runtime.resolve import resolve_job
from pipeline.runtime.run_folder import RunFolder
from pipeline.runtime.signals import StopRequest
from pipeline.storage import Location

SIZES = {"context": 24, "horizon": 8}
TABLE = {"path": "data/table.csv", **SIZES}
SHOPS = {"path": "data/shops.csv", "id": "shop", "static": "region", "timezone": "Europe/Berlin", **SIZES}
CASES = {"path": "data/cases.ts"}
GAPS = TABLE | {"name": "gaps", "task": "impute", "horizon": None}
FAULTS = {"path": "data/faults.csv", "task": "anomaly", "label": "fault", "context": 24}

UNITS = {"kind": "units", "width": 8, "layers": 1, "heads": 2, "patch": 8, "prompts": 2, "expansion": 2}
QUANTILES = {"quantiles": [0.1, 0.9]}
SMALL = {"layers": 1, "patch": 8, **QUANTILES}
# No dropout in a run that resumes: its draws may differ between versions of torch.
TIDE = {"kind": "tide", "hidden": 8, "temporal_hidden": 4, "projection_hidden": 4, "dropout": 0.0}
LTSM = {
    "kind": "ltsm",
    "architecture": {"hidden_size": 8, "num_attention_heads": 2, "n_positions": 32},
    **SMALL,
}
# These two read no text here, so that they need no encoder.
METATST = {"kind": "metatst", "width": 8, "heads": 2, "feedforward": 8, "metadata": [], **SMALL}
LEMOLE = {"kind": "lemole", "prompts": []}

TRAIN = {"steps": 20, "batch_size": 4, "lr": 0.01, "precision": "fp32", "export": "last", "log_every": 1}
TRAIN |= {"validate_every": 10, "validation_windows": 8, "test_windows": 8, "keep_checkpoints": 1}
SHARED = {"train": TRAIN, "cluster": {"engine": "torch", "device": "cpu", "threads": 1}}
JOBS = {
    "units": {"model": UNITS, "objective": "supervised", "datasets": [TABLE, SHOPS, CASES, GAPS, FAULTS]},
    "pretrained": {"model": UNITS, "objective": "masked", "datasets": [TABLE, CASES]},
    "tide": {"model": TIDE | QUANTILES, "datasets": [TABLE | {"covariates": "price"}, SHOPS]},
    "lora": {"adapt": {"model": "models/tide", "method": "lora"}, "datasets": [SHOPS]},
    "ltsm": {"model": LTSM, "datasets": [TABLE]},
    "metatst": {"model": METATST, "datasets": [TABLE]},
    "lemole": {"model": LEMOLE | QUANTILES, "datasets": [TABLE]},
}
# Few, since a checkpoint of even the smallest UniTS takes half a megabyte.
HALF_FINISHED = ("units", "lora")
SWEEP = {"model": LEMOLE, "datasets": [TABLE], "sweep": {"space": {"train.lr": [0.001, 0.01]}, "parallel": 1}}

FORECAST = {"data": "data/table.csv", "dataset": "table", **QUANTILES}
BY_SHOP = FORECAST | {"data": "data/shops.csv", "dataset": "shops"}
# For each model, the arguments of `predict`.
QUESTIONS = {name: {"forecast": FORECAST} for name in JOBS} | {
    "units": {
        "forecast": FORECAST,
        "collection": BY_SHOP,
        "classes": {"data": "data/cases.ts", "dataset": "cases"},
        "gaps": {"data": "data/table.csv", "dataset": "gaps"},
        "anomalies": {"data": "data/faults.csv", "dataset": "faults"},
    },
    "pretrained": {"forecast": FORECAST, "zero-shot": FORECAST | {"dataset": "none", **SIZES}},
    "lora": {"collection": BY_SHOP},
    "tide": {"forecast": FORECAST | {"future": "data/future.csv"}, "collection": BY_SHOP},
}


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def write_data():
    random, rows = np.random.default_rng(0), 240

    def wave(level, rate=np.pi / 12, steps=rows):
        return (level + np.sin(rate * np.arange(steps) + level) + random.normal(0, 0.1, steps)).round(2)

    dates = pd.date_range("2024-01-01", periods=rows + 8, freq="h")
    table = pd.DataFrame({"date": dates[:rows], "load": wave(3), "heat": wave(10), "price": wave(5, 0.1)})
    table.loc[[5, 6, 230], "heat"] = np.nan
    shops = pd.concat(
        pd.DataFrame({"date": dates[:rows], "shop": shop, "region": region, "sales": wave(level)})
        for shop, region, level in [("a", "north", 2), ("b", "south", 7)]
    )
    fault = np.isin(np.arange(rows), [220, 221]).astype(int)
    faults = pd.DataFrame({"date": dates[:rows], "flow": (wave(4) + 3 * fault).round(2), "fault": fault})
    future = pd.DataFrame({"date": dates[rows:], "price": wave(5, 0.1, 8)})
    for name, frame in {"table": table, "shops": shops, "faults": faults, "future": future}.items():
        write(f"data/{name}.csv", frame.to_csv(index=False))
    lines = ["@problemName cases", "@equalLength false", "@classLabel true slow fast", "@data"]
    for label, rate in [("slow", 0.2), ("fast", 1.5)] * 10:
        lines.append(f"{','.join(map(str, wave(0, rate, random.integers(16, 25))))}:{label}")
    write("data/cases.ts", "\n".join(lines))


def write_job(name, job, output):
    write(f"{name}.yaml", yaml.safe_dump(SHARED | job | {"output": output}, sort_keys=False))


def launch(name, stop_at=None):
    """`train`, less MLflow and the report, and with a stop at an exact step."""
    run = prepare_run(resolve_job(*job_values(f"{name}.yaml", ())), in_process)
    stop = StopRequest()

    def listen(event):
        stop.made = event.step + 1 == stop_at

    RunFolder.of(run).claim(run.job)
    with suppress(Interrupted):
        work_here(run, Share(threads=1, gpu=False), listen, stop)


def note_predictions(name, model, questions):
    write(f"expected/{name}/questions.json", json.dumps(questions))
    for question, arguments in questions.items():
        write(f"expected/{name}/{question}.csv", pipeline.predict(model, **arguments).to_csv(index=False))


def make():
    write_data()
    for name, job in JOBS.items():
        run = Path("runs", name)
        write_job(name, job, str(run))
        if name in HALF_FINISHED:
            launch(name, stop_at=TRAIN["steps"] // 2)
            shutil.copytree(run, f"halfway/{name}")
        launch(name)
        shutil.copytree(run / "model", f"models/{name}")
        note_predictions(name, run, QUESTIONS[name])
        if name in HALF_FINISHED:
            shutil.copy(run / "metrics.json", f"expected/{name}")
    # Not called `runs`, which many a .gitignore hides.
    shutil.rmtree("runs")

    shutil.copytree(Path(os.environ["TSLOOM_CACHE"], "store"), "stores")
    for folder in Path("stores").iterdir():
        store = Store.open(Location.of(folder))
        content = {"schema": store.schema.model_dump(), "series": asdict(store.series())}
        text = json.dumps(content, default=lambda array: array.astype(str).tolist())
        write(f"expected/stores/{folder.name}.json", text)

    write_job("sweep", SWEEP, "sweep")
    result = pipeline.sweep("sweep.yaml")
    note_predictions("sweep", "sweep", {"forecast": FORECAST | {"quantiles": []}})
    write("expected/sweep/trials.csv", result.trials.to_csv(index=False))


def main(target):
    if Path(pipeline.__file__).resolve().is_relative_to(Path(__file__).resolve().parents[2]):
        sys.exit("This is the clone's own code. Put a release on PYTHONPATH.")
    if target.exists():
        sys.exit(f"{target} exists. Choose a new folder.")
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch).resolve() / "home"
        home.mkdir()
        os.environ["TSLOOM_CACHE"] = f"{scratch}/cache"
        os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{scratch}/mlflow.db"
        with chdir(home):
            make()
        # The one edit to what the release wrote: its resolved jobs get relative paths.
        for file in home.rglob("job.yaml"):
            file.write_text(file.read_text().replace(f"{home}/", ""))
        # Nothing reads a report or a lock back, and MLflow's ids mean nothing without its database.
        shutil.copytree(home, target, ignore=shutil.ignore_patterns("report.html", ".lock", "mlflow-*.json"))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
