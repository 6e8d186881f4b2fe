"""Published models through tsloom: their scores on fev-bench's tasks, and what fine-tuning gains."""

import time
from statistics import geometric_mean
from typing import Any

from fev_tasks import fev_task, listed_tasks
from shared import data, run_parts, train

import tsloom
from tsloom.cli.display import print_table
from tsloom.common.storage import Location
from tsloom.models.folder import read_weights
from tsloom.runtime.locating import locate_model

CHRONOS_2, BOLT = "amazon/chronos-2", "amazon/chronos-bolt-tiny"
TIMESFM = "google/timesfm-2.5-200m-transformers"
ONE_SERIES = ["jena_weather_1D", "bizitobs_l2c_1H", "proenfo_gfc14"]
ONE_SERIES += [f"epf_{market}" for market in ("be", "de", "fr", "np", "pjm")]
SHORT_PANELS = ["ETT_1W", "australian_tourism", "favorita_transactions_1M", "world_tourism"]
LONGER_PANELS = ["ETT_1D", "world_co2_emissions"]
DATASETS: dict[str, dict[str, Any]] = {
    "birmingham_parking": {"target": "occupancy", "context": 128, "horizon": 18, "season": 18},
    "cheese": {"target": "volume", "covariates": ["price", "disp"], "context": 48, "horizon": 4},
    "emergency_arrivals": {"target": "n_attendance", "context": 176, "horizon": 24},
}


def scores(model: Any, name: str) -> tuple[float, dict[str, float]]:
    """The model's scaled quantile loss on a task, by fev, and the published ones."""
    keys = listed_tasks()[name]
    task = fev_task(keys | {"static": []})
    return tsloom.evaluate_fev(model, task)["SQL"], {
        who: own["SQL"] for who, own in keys["published"].items()
    }


def beside_published(model: Any, tasks: list[str]) -> None:
    for name in tasks:
        began, (found, published) = time.process_time(), scores(model, name)
        theirs, seconds = published["Chronos-2"], time.process_time() - began
        print(f"{name}: {found:.4f}, published {theirs:.4f}, {found / theirs - 1:+.2%}, {seconds:.0f} CPU s")


def one_series() -> None:
    beside_published(CHRONOS_2, ONE_SERIES)


def several_series() -> None:
    beside_published(CHRONOS_2, SHORT_PANELS)


def cross_learning() -> None:
    """As the published figures were made."""
    beside_published(tsloom.load(CHRONOS_2).forecaster.with_cross_learning(), SHORT_PANELS + LONGER_PANELS)


def timesfm() -> None:
    for name in SHORT_PANELS[:2]:
        found, published = scores(TIMESFM, name)
        print(f"{name}: {found:.4f}, seasonal naive {published['Seasonal Naive']:.4f}")


def job(model: str, method: str, **settings: Any) -> dict[str, Any]:
    entries = [{"path": data(f"corpus/{name}.parquet"), **options} for name, options in DATASETS.items()]
    short = {"batch_size": 8, "validation_windows": 12, "test_windows": 64}
    return {"adapt": {"model": model, "method": method}, "datasets": entries, "train": short | settings}


def fine_tuned(model: str, method: str, steps: int) -> None:
    """One run on all three datasets. Its last step is tested, whatever validation says of it."""
    settings = job(model, method, steps=steps, validate_every=steps, checkpoint_every=steps, export="last")
    rows = {}
    for name, found in train(settings, f"{model}/{method}")[0].metrics["datasets"].items():
        before, after = found["test_before"]["wql"], found["test"]["wql"]
        rows[name] = {"zero-shot": before, "fine-tuned": after, "ratio": after / before}
    print_table(f"WQL of {model}, {method}", rows)
    print(f"Geometric mean of the ratios: {geometric_mean(row['ratio'] for row in rows.values()):.3f}")


def full() -> None:
    fine_tuned(BOLT, "full", 150)


def lora() -> None:
    fine_tuned(CHRONOS_2, "lora", 60)


def workers() -> None:
    """Ray Train and ZeRO-2 on two workers, against plain torch on one."""
    short = job(BOLT, "full", steps=10, test_windows=0, precision="fp32", export="last")
    one, two = (
        read_weights(Location.of(train(short, f"{BOLT}/{name}", *cluster)[0].model))
        for name, cluster in {"one": [], "two": ["cluster.workers=2", "cluster.zero=2"]}.items()
    )
    start = read_weights(locate_model(BOLT))
    for title, other in {"Two workers": two, "The start": start}.items():
        print(f"{title}, largest difference: {max((one[key] - other[key]).abs().max() for key in one):.1e}")


if __name__ == "__main__":
    run_parts(one_series, several_series, cross_learning, timesfm, full, lora, workers)
