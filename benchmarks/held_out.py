"""The bundled model on long series that it never saw: zero-shot, and adapted to a few of their windows."""

from collections.abc import Iterable
from statistics import geometric_mean

from shared import ETT_HOURLY, ETT_QUARTERLY, adapt, data, only, run_parts

import tsloom
from tsloom.cli.display import print_table

PRICE = {"target": "OT", "context": 168, "horizon": 24}
HELD_OUT = {
    "ETTh2.csv": ETT_HOURLY | {"context": 336, "horizon": 96},
    "ETTm2.csv.gz": ETT_QUARTERLY | {"context": 336, "horizon": 96},
    "weather.csv.gz": {"context": 336, "horizon": 96, "keep_rows": True, "max_variables": 7},
    "BE.csv.gz": PRICE,
    "FR.csv.gz": PRICE,
}
# These have over 70,000 windows of single variables to test, of which an even sample will do.
SAMPLED = ("ETTm2.csv.gz", "weather.csv.gz")


def compared(file: str, name: str, **options: object) -> dict[str, float]:
    limit = ["train.test_windows=1000"] * file.endswith(SAMPLED)
    scores = only(adapt(file, name, "adapt.metric=mse", *limit, ratio=0.05, **options)[0])
    return {
        "seasonal naive": scores["baselines"]["seasonal-naive"]["mse"],
        "zero-shot": scores["test_before"]["mse"],
        "linear": scores["baselines"]["linear"]["mse"],
        "adapted": scores["test"]["mse"],
        "coverage": scores["test"]["coverage_80"],
    }


def long_horizons(sampling: str = "random", files: Iterable[str] = HELD_OUT) -> None:
    rows = {
        (name := file.partition(".")[0]): compared(
            f"forecasting/{file}", f"{sampling}-{name}", sampling=sampling, **HELD_OUT[file]
        )
        for file in files
    }
    print_table("test MSE", rows)
    ratio = geometric_mean(row["adapted"] / row["linear"] for row in rows.values())
    print(f"Adapted over linear, geometric mean: {ratio:.3f}")


def last_rows() -> None:
    """The model, the scaler and the baselines see only the last 5% of the training rows."""
    long_horizons("last", ["BE.csv.gz", "FR.csv.gz"])


def covariates() -> None:
    """The same markets, told the day-ahead forecasts of load and generation."""
    rows = {}
    for name in ("BE", "FR"):
        file = f"forecasting/{name}.csv.gz"
        known = [column for column in tsloom.inspect(data(file))["variables"] if column != "OT"]
        rows[name] = compared(file, f"covariates-{name}", covariates=known, **PRICE)
    print_table("test MSE", rows)


def half_hours() -> None:
    """Prompt tuning on the demand for New York's taxis, a day ahead."""
    file, sizes = "anomaly/NAB/realKnownCause/nyc_taxi.csv", {"context": 672, "horizon": 48}
    rows = {
        sampling: compared(file, f"taxi-{sampling}", method="prompt", sampling=sampling, **sizes)
        for sampling in ("random", "last")
    }
    print_table("test MSE", rows)


run_parts(long_horizons, last_rows, covariates, half_hours)
