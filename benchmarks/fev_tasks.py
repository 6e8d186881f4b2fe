"""The tasks of fev-bench in $TSLOOM_DATA/fev, whose tasks.json has their settings and published scores."""

import json
import os
from pathlib import Path
from typing import Any

from shared import data

from tsloom.tasks.quantiles import DECILES

Keys = dict[str, Any]


def listed_tasks() -> dict[str, Keys]:
    return {keys["name"]: keys for keys in json.loads(Path(data("fev/tasks.json")).read_text())}


def chosen_tasks() -> list[Keys]:
    """Those named in $TSLOOM_TASKS, or else all."""
    names = os.environ.get("TSLOOM_TASKS", "").split(",")
    return [keys for name, keys in listed_tasks().items() if name in names or not any(names)]


def fev_task(keys: Keys) -> Any:
    import fev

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
        static_columns=keys["static"],
        eval_metric="SQL",
        quantile_levels=list(DECILES),
    )
    task.load_full_dataset(num_proc=1)
    return task
