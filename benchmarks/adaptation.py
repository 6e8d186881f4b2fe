"""What adapting with the defaults gains over zero-shot.

`tasks` scores on fev-bench's tasks, `amounts` varies the method and the amount of data, and `seconds` times
the default run. $TSLOOM_TASKS may name some of the tasks, with commas between.
"""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from fev_tasks import chosen_tasks, fev_task
from shared import OVERRIDES, base_model, data, only, output, run_parts, timed

import tsloom
from tsloom.cli.display import print_table
from tsloom.common.canvas import drawing

METHODS, RATIOS = ("full", "lora", "prompt", "head"), (0.05, 0.2, 1.0)
# Unlike files of the corpus that the bundled model never saw, with their horizons.
UNLIKE = {
    "avocado": 13,
    "chicago_transit": 28,
    "emergency_arrivals": 24,
    "india_onion_markets": 12,
    "wind_turbine": 72,
}


def adapted(table: pd.DataFrame, name: str, *overrides: str, **options: Any) -> Any:
    folder = output(f"adaptation/{name}")
    return tsloom.adapt(base_model(), table, [*overrides, *OVERRIDES], output=folder, id="id", **options)


def before_the_first_window(keys: Mapping[str, Any]) -> pd.DataFrame:
    columns = ["id", "timestamp", *keys["targets"], *keys["known"]]
    table = pd.read_parquet(data(f"fev/{keys['file']}"), columns=columns).sort_values(["id", "timestamp"])
    if isinstance(cutoff := keys["initial_cutoff"], str):
        return table[table.timestamp <= cutoff]
    return table.groupby("id").head(cutoff)


def adapted_to(keys: Mapping[str, Any]) -> Any:
    """The test split is not scored, which changes nothing in the model."""
    roles = {"time": "timestamp", "target": keys["targets"], "covariates": keys["known"] or None}
    table = before_the_first_window(keys)
    return adapted(table, keys["name"], "train.test_windows=0", horizon=keys["horizon"], **roles)


def tasks() -> None:
    rows = {}
    for keys in chosen_tasks():
        result, task = adapted_to(keys), fev_task(keys | {"past": [], "static": []})
        before, after = (tsloom.evaluate_fev(model, task)["SQL"] for model in (base_model(), result.model))
        verdict = result.metrics["verdict"]
        rows[keys["name"]] = {
            "verdict": verdict["outcome"],
            "gain": verdict.get("gain"),
            "ratio": after / before,
        }
        print(keys["name"], rows[keys["name"]], file=sys.stderr)
    print_table("SQL over zero-shot's", rows)
    ratios = [row["ratio"] for row in rows.values()]
    print(f"Geometric mean: {geometric_mean(ratios):.3f} (target 0.97). Worst: {max(ratios):.3f} (1.03).")


def corpus_table(name: str, rows: int, covariates: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The last rows of each series, and the roles of the columns."""
    keys = next(
        one for one in json.loads(Path(data("corpus/datasets.json")).read_text()) if one["name"] == name
    )
    targets, known = keys["targets"], keys["known"][:covariates]
    table = pd.read_parquet(data(f"corpus/{keys['file']}"), columns=["id", "time", *targets, *known])
    return table.groupby("id").tail(rows), {"time": "time", "target": targets, "covariates": known or None}


def amounts() -> None:
    """A share of the data is the newest part of the train split. The test split is the same for all."""
    gains = np.empty((len(UNLIKE), len(METHODS), len(RATIOS)))
    for place, (name, horizon) in enumerate(UNLIKE.items()):
        table, roles = corpus_table(name, 20_000, 4)
        for row, column in np.ndindex(gains.shape[1:]):
            method, ratio = METHODS[row], RATIOS[column]
            options = roles | {"method": method, "ratio": ratio, "sampling": "last", "horizon": horizon}
            try:
                scores = only(adapted(table, f"{name}-{method}-{ratio}", **options))
                gains[place, row, column] = 100 * (1 - scores["test"]["sql"] / scores["test_before"]["sql"])
            except tsloom.UserError as error:  # Too few rows for one window.
                print(error)
                gains[place, row, column] = np.nan
        shares = [f"{ratio:.0%}" for ratio in RATIOS]
        rows = {
            method: dict(zip(shares, own, strict=True))
            for method, own in zip(METHODS, gains[place], strict=True)
        }
        print_table(f"{name}: % of SQL saved", rows)
    with drawing(len(UNLIKE), columns=3, height=2.4) as canvas:
        for axes, name, own in zip(canvas.axes, UNLIKE, gains, strict=True):
            axes.semilogx(RATIOS, own.T, ".-", label=METHODS)
            axes.set(title=name, xlabel="share of the train split", ylabel="% of SQL saved")
        canvas.legend(canvas.axes[0])
    Path(output("adaptation/amounts.png")).write_bytes(canvas.png)


def seconds() -> None:
    """The target is a minute on two cores."""
    table, roles = corpus_table("london_bikes", 10_000, 4)
    result, taken = timed(adapted, table, "seconds", **roles)
    print(f"10,000 hours with four covariates: {taken:.0f} s for {result.metrics['steps']} steps.")


if __name__ == "__main__":
    run_parts(tasks, amounts, seconds)
