"""Test metrics averaged over a sweep's repeats, as papers give them."""

import json
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tsloom.common.storage import Location
from tsloom.config.sweep import Sweep
from tsloom.runtime.sweep.ranking import cells
from tsloom.runtime.sweep.trials import Trial
from tsloom.training.run import METRICS_FILE

MEAN = "mean"
_METRICS = ("mse", "mae", "accuracy", "f1", "auc_pr")


def averages(sweep: Sweep, settings: Sequence[Sequence[Trial]], folder: Location) -> list[dict[str, Any]]:
    """For each setting and dataset: a row for each repeat other than seeds, and one for their mean.

    `_std` is the standard deviation between seeds. A setting that lacks a repeat has no mean.
    """
    over, rows = [key for key in sweep.average if key != "seed"], []
    for trials in settings:
        chosen = cells({key: value for key, value in trials[0].params.items() if key not in sweep.average})
        finished = [trial for trial in trials if trial.status == "finished"]
        tests = pd.DataFrame([row for trial in finished for row in _tests(trial, over, folder)])
        for dataset, theirs in tests.groupby("dataset", sort=False) if len(tests) else ():
            parts = list(theirs.groupby(over, sort=False)) if over else []
            if len(theirs) == len(trials) == _repeats(sweep):
                parts.append(((MEAN,) * len(over), theirs))
            rows += [
                {**chosen, "dataset": dataset, **dict(zip(over, values, strict=True)), **_spread(part)}
                for values, part in parts
            ]
    return rows


def _repeats(sweep: Sweep) -> int:
    return math.prod(len(sweep.space[key].choice or ()) for key in sweep.average)


def _tests(trial: Trial, over: Sequence[str], folder: Location) -> list[dict[str, Any]]:
    datasets = json.loads((folder / trial.name / METRICS_FILE).read_bytes())["datasets"]
    repeat = {key: str(trial.params[key]) for key in over} | {"seed": trial.params.get("seed", 0)}
    return [
        repeat | {"dataset": name} | {key: test[key] for key in _METRICS if key in test}
        for name, dataset in datasets.items()
        if (test := dataset.get("test", {})).get("windows")
    ]


def _spread(tests: pd.DataFrame) -> dict[str, Any]:
    by_seed = tests.groupby("seed")[[key for key in _METRICS if key in tests]].mean().dropna(axis="columns")
    figures: dict[str, Any] = {"seeds": len(by_seed)}
    for metric, values in by_seed.items():
        figures[metric] = float(values.mean())
        figures |= {f"{metric}_std": float(values.std())} if len(values) > 1 else {}
    return figures
