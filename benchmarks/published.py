"""Published models through tsloom: their scores on fev-bench's tasks, and what fine-tuning gains."""

import json
import time
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pandas as pd
from shared import OVERRIDES, data, only, output, run_parts

import tsloom
from tsloom.cli.display import print_table
from tsloom.tasks.quantiles import DECILES

CHRONOS_2, BOLT = "amazon/chronos-2", "amazon/chronos-bolt-tiny"
TIMESFM = "google/timesfm-2.5-200m-transformers"
ONE_SERIES = ["jena_weather_1D", "bizitobs_l2c_1H", "proenfo_gfc14"]
ONE_SERIES += [f"epf_{market}" for market in ("be", "de", "fr", "np", "pjm")]
SEVERAL_SERIES = ["ETT_1W", "australian_tourism", "rohlik_orders_1W", "world_tourism"]
DATASETS: dict[str, dict[str, Any]] = {
    "birmingham_parking": {"target": "occupancy", "context": 256, "horizon": 18, "season": 18},
    "cheese": {"target": "volume", "covariates": ["price", "disp"], "context": 48, "horizon": 4},
    "emergency_arrivals": {"target": "n_attendance", "context": 256, "horizon": 24},
}


def scores(model: str, name: str) -> tuple[float, dict[str, float]]:
    """The model's scaled quantile loss on a task, by fev, and the published ones."""
    import fev

    keys = next(task for task in json.loads(Path(data("fev/tasks.json")).read_text()) if task["name"] == name)
    task = fev.Task(
        dataset_path=data(f"fev/{keys['file']}"),
        horizon=keys["horizon"],
        num_windows=keys["windows"],
        initial_cutoff=keys["initial_cutoff"],
        window_step_size=keys["step"],
        min_context_length=keys["min_context"],
        max_context_length=keys["max_context"],
        seasonality=keys["seasonality"],
        target=keys["targets"],
        known_dynamic_columns=keys["known"],
        past_dynamic_columns=keys["past"],
        eval_metric="SQL",
        quantile_levels=list(DECILES),
    )
    task.load_full_dataset(num_proc=1)
    return tsloom.evaluate_fev(model, task)["SQL"], {
        who: own["SQL"] for who, own in keys["published"].items()
    }


def beside_published(tasks: list[str]) -> None:
    for name in tasks:
        began, (found, published) = time.process_time(), scores(CHRONOS_2, name)
        theirs, seconds = published["Chronos-2"], time.process_time() - began
        print(f"{name}: {found:.4f}, published {theirs:.4f}, {found / theirs - 1:+.2%}, {seconds:.0f} CPU s")


def one_series() -> None:
    beside_published(ONE_SERIES)


def several_series() -> None:
    beside_published(SEVERAL_SERIES)


def timesfm() -> None:
    for name in ("ETT_1W", "australian_tourism"):
        found, published = scores(TIMESFM, name)
        print(f"{name}: {found:.4f}, seasonal naive {published['Seasonal Naive']:.4f}")


def fine_tuned(model: str, method: str, steps: int) -> None:
    """The weighted quantile loss on the test split, which chose nothing."""
    sizes = ["train.batch_size=16", "train.validation_windows=48", "train.test_windows=192", *OVERRIDES]
    rows = {}
    for name, options in DATASETS.items():
        table, folder = pd.read_parquet(data(f"corpus/{name}.parquet")), output(f"{model}/{method}/{name}")
        found = only(tsloom.adapt(model, table, sizes, output=folder, method=method, steps=steps, **options))
        before, after = found["test_before"]["wql"], found["test"]["wql"]
        rows[name] = {"zero-shot": before, "fine-tuned": after, "ratio": after / before}
    print_table(f"{model}, {method}", rows)
    print(f"Geometric mean of the ratios: {geometric_mean(row['ratio'] for row in rows.values()):.3f}")


def lora() -> None:
    fine_tuned(CHRONOS_2, "lora", 100)


def full() -> None:
    fine_tuned(BOLT, "full", 200)


if __name__ == "__main__":
    run_parts(one_series, several_series, timesfm, lora, full)
