"""Every model, task and command gives a result of that task, or one plain message."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.settings.cases import MODELS
from tests.support import train_here, waves, write_csv, write_ts
from tsloom.common.errors import UserError
from tsloom.config.tasks import TASKS
from tsloom.models.registry import KINDS

pytestmark = pytest.mark.slow

# Each model with each task that it can be trained for; None is masked pretraining.
TRAINED = [(kind, task) for kind in KINDS for task in KINDS[kind].tasks] + [("units", None), ("base", None)]
COLUMN = {"forecast": "forecast", "classify": "label", "impute": "v0", "anomaly": "score"}
QUICK = {"steps": 1, "batch_size": 4, "precision": "fp32", "validation_windows": 2, "test_windows": 2}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("combinations")
    table = write_csv(folder / "table.csv", waves(200))
    return dict.fromkeys([*TASKS, None], table) | {"classify": write_ts(folder / "cases.ts", cases=24)}


def job_of(kind, task, data, output):
    entry = {
        "path": data[task],
        "task": task,
        "context": 16,
        "horizon": 4 if task in ("forecast", None) else None,
    }
    objective = "supervised" if task else "masked"
    return {
        "output": str(output),
        "model": MODELS[kind][0],
        "objective": objective,
        "datasets": [entry],
        "train": QUICK,
    }


@pytest.mark.parametrize(
    ("kind", "task"), [(kind, task) for kind in KINDS for task in TASKS if task not in KINDS[kind].tasks]
)
def test_training_for_a_task_that_the_model_lacks(kind, task, data, tmp_path):
    with pytest.raises(UserError, match=f"has no task {task}"):
        train_here(job_of(kind, task, data, tmp_path))


@pytest.mark.parametrize(("kind", "learnt"), TRAINED)
def test_using_a_model_for_each_task(cli, kind, learnt, data, tmp_path):
    model, file = kind, tmp_path / "out.csv"
    if kind in KINDS:
        model = train_here(job_of(kind, learnt, data, tmp_path / "run")).folder.uri

    def works(*words):
        """Any other exception ends the test."""
        code, out, err = cli(*words)
        assert code == 0 or (code == 2 and err.splitlines()[-1].startswith("Error: ")), err
        return (out, err) if code == 0 else None

    for task in TASKS:
        given = [data[task], "--task", task, "--context", 16]
        given += ["--horizon", 4] * (task == "forecast")
        predicted = works("predict", model, *given, "--output", file)
        if predicted:
            assert pd.read_csv(file)[COLUMN[task]].notna().all()
            assert learnt in (task, None) or f"has learnt only the task {learnt}" in predicted[1]
        works("predict", model, *given, "--output", file, "--quantiles", "0.1,0.9")
        if evaluated := works("evaluate", model, *given, "--json"):
            scores = json.loads(evaluated[0])
            assert scores.pop("protocol")["task"] == task
            assert np.isfinite(list(scores.values())).all()
        works("forecast", *given, "--model", model)
        works("backtest", *given, "--model", model, "--windows", 1)
        works("leaderboard", model, "--data", *given)
        assert (predicted and evaluated) or learnt != task

        adaptation = job_of("units", task, data, tmp_path / task) | {"model": {}, "adapt": {"model": model}}
        if task in KINDS.get(kind, KINDS["units"]).tasks:
            train_here(adaptation)
        else:
            with pytest.raises(UserError, match=f"has no task {task}"):
                train_here(adaptation)
