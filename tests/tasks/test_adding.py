"""docs/adding-a-task.md, followed to the letter."""

import json
import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import tsloom
from tests.support import TINY, run_of, train_here, waves, write_csv
from tsloom.config.tasks import TASKS, TaskEntry
from tsloom.evaluation.evaluator import picture
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.network import UniTS

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs/adding-a-task.md"


def test_a_task_is_a_file_a_line_and_a_model(tmp_path, monkeypatch, cli):
    file, line, method = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    data = write_csv(tmp_path / "a.csv", waves())
    job = {
        "output": str(tmp_path / "run"),
        "objective": "supervised",
        "model": TINY,
        "datasets": [{"path": data, "task": "backcast", "context": 48}],
        "train": {"steps": 60, "lr": 0.01, "batch_size": 8, "task_weights": {"backcast": 2}},
    }
    with pytest.raises(tsloom.UserError, match="no task 'backcast'"):
        run_of(job)

    module = ModuleType("tsloom.tasks.backcast")
    exec(file, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(TASKS, *eval(f"{{{line}}}", {"TaskEntry": TaskEntry}).popitem())
    with pytest.raises(tsloom.UserError, match="a units model has no task backcast"):
        run_of(job)

    exec(method, methods := {})
    monkeypatch.setattr(UniTS, "backcast", methods["backcast"], raising=False)
    monkeypatch.setattr(UniTSConfig, "tasks", (*UniTSConfig.tasks, "backcast"))
    run = train_here(job)

    ours, baseline = (
        json.loads(cli("evaluate", model, data, "--task", "backcast", "--context", 48, "--json")[1])
        for model in (run.folder, "mean")
    )
    assert ours["windows"] == baseline["windows"] == 120 - 48 + 1
    assert ours["mse"] < baseline["mse"]
    dataset = run.datasets[0]
    assert picture(module.mean(dataset), dataset.test).startswith(b"\x89PNG")
    with pytest.raises(tsloom.UserError, match="gives no predictions"):
        tsloom.predict(run.folder.uri, data)
