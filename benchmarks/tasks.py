"""Few-shot forecasting and the other three tasks, each over three seeds; and what a sweep costs."""

from statistics import fmean

from shared import (
    ETT_HOURLY,
    JOBS,
    OVERRIDES,
    SEEDS,
    adapt,
    base_model,
    data,
    from_scratch,
    only,
    output,
    run_parts,
    tests,
    timed,
    train,
    with_mean,
)

import pipeline
from pipeline.cli.display import print_table
from pipeline.config.job import Cluster
from pipeline.runtime.ray.cluster import Session

NAB = {"label": "anomaly/NAB/combined_windows.json", "split": [0.12, 0.03, 0.85]}
SKAB = {"path": "anomaly/SKAB/anomaly-free/anomaly-free.csv", "ignore": "changepoint", "keep_rows": True}
ANOMALIES = {
    **{
        f"SKAB {run}": SKAB | {"test": f"anomaly/SKAB/{run}.csv"}
        for run in ("valve1/0", "valve2/0", "other/9")
    },
    "NAB taxi": NAB | {"path": "anomaly/NAB/realKnownCause/nyc_taxi.csv"},
    "NAB machine": NAB | {"path": "anomaly/NAB/realKnownCause/machine_temperature_system_failure.csv"},
    **{
        name: {
            "path": f"anomaly/SMAP_MSL/train/{channel}.npy",
            "test": f"anomaly/SMAP_MSL/test/{channel}.npy{packing}",
            "label": "anomaly/SMAP_MSL/labeled_anomalies.csv",
            "target": "0",
            "max_variables": 8,
        }
        for name, channel, packing in (("SMAP P-1", "P-1", ".gz"), ("MSL C-1", "C-1", ""))
    },
}


def few_shot() -> None:
    rows: dict[str, dict[int, float]] = {"zero-shot": {}, "prompt": {}, "full": {}, "scratch": {}}
    slowest = 0.0
    for seed in SEEDS:
        for method in ("prompt", "full"):
            result, seconds = adapt(
                "forecasting/ETTh2.csv",
                f"ETTh2-{method}-{seed}",
                f"seed={seed}",
                method=method,
                ratio=0.05,
                **ETT_HOURLY,
            )
            rows[method][seed], slowest = only(result)["test"]["mse"], max(slowest, seconds)
        rows["zero-shot"][seed] = only(result)["test_before"]["mse"]
        rows["scratch"][seed] = only(from_scratch(result, f"ETTh2-scratch-{seed}", "train.lr=0.002"))["test"][
            "mse"
        ]
    print_table("ETTh2 test MSE, by seed", {name: with_mean(row) for name, row in rows.items()})
    print(f"The slowest adaptation took {slowest:.0f} s.")


def multitask() -> None:
    rows = {}
    for seed in SEEDS:
        result, seconds = train(JOBS / "units-multitask.yaml", f"multitask-{seed}", f"seed={seed}")
        rows[f"seed {seed}"] = with_mean(tests(result, "accuracy")) | {
            "ETTh1 MSE": tests(result, "mse")["ETTh1"],
            "seconds": seconds,
        }
    print_table(
        "accuracy",
        {name: with_mean({seed: row[name] for seed, row in rows.items()}) for name in rows["seed 0"]},
    )


def imputation() -> None:
    rows: dict[str, dict[int, float]] = {"UniTS": {}, "interpolation": {}}
    for seed in SEEDS:
        result, _ = adapt(
            "forecasting/ETTh1.csv",
            f"impute-{seed}",
            f"seed={seed}",
            task="impute",
            gap=16,
            ratio=0.05,
            **ETT_HOURLY,
        )
        rows["UniTS"][seed] = only(result)["test"]["mse"]
        rows["interpolation"][seed] = only(result)["baselines"]["interpolation"]["mse"]
    print_table("ETTh1 16-step gaps, test MSE", {name: with_mean(row) for name, row in rows.items()})


def anomalies() -> None:
    rows = {}
    for number, (name, entry) in enumerate(ANOMALIES.items()):
        files = {"label": "anomaly"} | {
            key: data(str(entry[key])) for key in ("test", "label") if key in entry
        }
        options = {key: value for key, value in entry.items() if key != "path"} | files
        runs = [
            only(
                adapt(
                    str(entry["path"]),
                    f"anomaly-{number}-{seed}",
                    f"seed={seed}",
                    "train.batch_size=8",
                    "train.validate_every=50",
                    task="anomaly",
                    steps=50,
                    **options,
                )[0]
            )
            for seed in SEEDS
        ]
        rows[name] = {
            f"{who} {metric}": fmean(
                (run["test"] if who == "UniTS" else run["baselines"][who])[metric] for run in runs
            )
            for metric in ("auc_pr", "f1")
            for who in ("UniTS", "z-score")
        }
    print_table("mean of the seeds", rows)


def sweep_cost() -> None:
    """A trial's own time runs from building its model to exporting it, on one of the two cores."""
    changes = [f"adapt.model={base_model()}", f"output={output('sweep')}", *OVERRIDES]
    with Session(Cluster()) as session:
        _, start = timed(session.connect)
    result, seconds = timed(pipeline.sweep, JOBS / "sweep-prompt-tuning.yaml", changes)
    own = result.trials.seconds.sum() / 2
    print(f"{len(result.trials)} trials took {seconds:.0f} s: {own:.0f} s per core, {start:.0f} s for Ray.")
    print(f"Less the start, the sweep cost {(seconds - start) / own:.2f} times its trials.")


run_parts(few_shot, multitask, imputation, anomalies, sweep_cost)
