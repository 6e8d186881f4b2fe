"""The model of jobs/units-base.yaml on five unseen datasets: zero-shot, and from 5% of the windows."""

from statistics import geometric_mean

from shared import ETT_HOURLY, ETT_QUARTERLY, adapt, from_scratch, only

from pipeline.cli.display import print_table

PRICE = {"target": "OT", "context": 168, "horizon": 24}
HELD_OUT = {
    "ETTh2.csv": ETT_HOURLY | {"context": 336},
    "ETTm2.csv.gz": ETT_QUARTERLY | {"context": 336},
    "weather.csv.gz": {"context": 336, "keep_rows": True, "max_variables": 7},
    "BE.csv.gz": PRICE,
    "FR.csv.gz": PRICE,
}

rows = {}
for file, options in HELD_OUT.items():
    name = file.partition(".")[0]
    result, _ = adapt(f"forecasting/{file}", f"held-out-{name}", ratio=0.05, **options)
    scores = only(result)
    rows[name] = {
        "seasonal naive": scores["baselines"]["seasonal-naive"]["mse"],
        "zero-shot": scores["test_before"]["mse"],
        "linear": scores["baselines"]["linear"]["mse"],
        "adapted": scores["test"]["mse"],
        "scratch": only(from_scratch(result, f"held-out-{name}-scratch", "train.lr=0.002"))["test"]["mse"],
        "coverage": scores["test"]["coverage_80"],
    }
print_table("test MSE", rows)
ratio = geometric_mean(row["adapted"] / row["linear"] for row in rows.values())
print(f"Adapted over linear, geometric mean: {ratio:.3f}")
