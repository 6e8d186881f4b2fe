"""Each model, task and command gives a result of that task, or the one error that `refusal` names."""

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


def refusal(kind, learnt, task):
    """Why a model that has learnt one task cannot do another, or None if it must."""
    if task not in KINDS.get(kind, KINDS["units"]).tasks:
        return f"a {kind} model has no task {task}"
    if task == "classify" and learnt != task:
        return "has not learnt the classes"
    if learnt == "classify" and learnt != task:
        return "has only learnt to classify"
    return None


def refusal_of_quantiles(kind, learnt, task):
    """By default only UniTS gives quantiles, and the paper's UniTS only for forecasts."""
    if kind not in ("units", "base"):
        return "The model gives no quantiles. Train it"
    if task in ("classify", "anomaly"):
        return f"The task {task} gives no quantiles"
    unable = "gives no quantiles for this task" if (kind, task) == ("units", "impute") else None
    return refusal(kind, learnt, task) or unable


@pytest.mark.parametrize(("kind", "learnt"), TRAINED)
def test_using_a_model_for_each_task(cli, subtests, kind, learnt, data, tmp_path):
    model, file = kind, tmp_path / "out.csv"
    if kind in KINDS:
        model = train_here(job_of(kind, learnt, data, tmp_path / "run")).folder.uri

    def expect(error, *words):
        code, out, err = cli(*words)
        assert code == (2 if error else 0), err
        if error:
            assert err.splitlines()[-1].startswith("Error: ") and error in err.splitlines()[-1]
        return out, err

    for task in TASKS:
        given = [data[task], "--task", task, "--context", 16]
        given += ["--horizon", 4] * (task == "forecast")
        refused = refusal(kind, learnt, task)

        with subtests.test("predict", task=task):
            _, err = expect(refused, "predict", model, *given, "--output", file)
            if not refused:
                assert pd.read_csv(file)[COLUMN[task]].notna().all()
                assert (f"has learnt only the task {learnt}" in err) == (learnt not in (task, None))

        with subtests.test("predict quantiles", task=task):
            error = refusal_of_quantiles(kind, learnt, task)
            expect(error, "predict", model, *given, "--output", file, "--quantiles", "0.1,0.9")

        with subtests.test("evaluate", task=task):
            out, _ = expect(refused, "evaluate", model, *given, "--json")
            if not refused:
                scores = json.loads(out)
                assert scores.pop("protocol")["task"] == task
                assert np.isfinite(list(scores.values())).all()

        with subtests.test("forecast and backtest", task=task):
            error = refused if task == "forecast" else "This command's task is forecast"
            expect(error, "forecast", *given, "--model", model)
            expect(error, "backtest", *given, "--model", model, "--windows", 1)

        with subtests.test("leaderboard", task=task):
            _, err = expect(None, "leaderboard", model, "--data", *given)
            assert ("is not scored" in err) == bool(refused) and (refused or "") in err

        with subtests.test("adapt", task=task):
            job = job_of("units", task, data, tmp_path / task) | {"model": {}, "adapt": {"model": model}}
            if task in KINDS.get(kind, KINDS["units"]).tasks:
                train_here(job)
            else:
                with pytest.raises(UserError, match=refused):
                    train_here(job)
