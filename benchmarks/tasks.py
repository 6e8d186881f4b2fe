"""Few-shot forecasting, imputation, classification, and what a sweep costs."""

from pathlib import Path

import pandas as pd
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

import tsloom
from tsloom.cli.display import print_table

INTERPOLATIONS = ("interpolation", "seasonal-interpolation")
# Each with its season, and the context that the base model takes by default.
GAPS = {
    "ETTh2": ("forecasting/ETTh2.csv", 24, ETT_HOURLY | {"context": 384}),
    "weather": ("forecasting/weather.csv.gz", 144, {"context": 1152, "missing": "-9999"}),
    "nn5": ("monash/nn5_daily_dataset_with_missing_values.tsf.gz", 7, {"context": 158}),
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
    """Zero-shot, with a quarter of the test values hidden."""
    rows = {}
    for name, (file, season, options) in GAPS.items():
        for gap in (1, season):
            ours = tsloom.evaluate(base_model(), data(file), task="impute", gap=gap, **options)
            theirs = {name: tsloom.evaluate(name, data(file), gap=gap, **options) for name in INTERPOLATIONS}
            scores = {"base": ours} | theirs
            rows[f"{name}, gaps of {gap}"] = {who: one["mse"] for who, one in scores.items()}
            rows[f"{name}, gaps of {gap}"] |= {f"{who} MAE": one["mae"] for who, one in scores.items()}
    print_table("test MSE", rows)


def classification() -> None:
    """MiniRocket's figures come from minirocket.py."""
    rows = {}
    for folder in sorted(Path(data("classification")).iterdir()):
        result, seconds = adapt(
            f"classification/{folder.name}/{folder.name}_TRAIN.ts", f"classify-{folder.name}"
        )
        rows[folder.name] = {
            "adapted": only(result)["test"]["accuracy"],
            "nearest neighbour": only(result)["baselines"]["nearest-neighbour"]["accuracy"],
            "seconds": seconds,
        }
    print_table("accuracy", rows | {"mean": pd.DataFrame(rows).mean(axis=1).to_dict()})


def sweep_cost() -> None:
    """A trial's own time runs from building its model to exporting it, on one of the two cores."""
    changes = [f"adapt.model={base_model()}", f"output={output('sweep')}", *OVERRIDES]
    result, seconds = timed(tsloom.sweep, JOBS / "sweep-prompt-tuning.yaml", changes)
    own, count = result.trials.seconds.sum() / 2, result.trials.seconds.count()
    print(f"{count} trials took {seconds:.0f} s: {seconds / own:.2f} times their own {own:.0f} s.")


run_parts(few_shot, multitask, imputation, classification, sweep_cost)
