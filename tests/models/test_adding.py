"""docs/adding-a-model.md, followed to the letter."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import tsloom
from tests.support import train_here, waves, write_csv
from tsloom.models.registry import KINDS

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs/adding-a-model.md"


def test_a_model_is_a_folder_and_a_line(tmp_path, monkeypatch):
    for file, code in re.findall(
        r"```python\n# pipeline/tsloom/(\S+)\.py\n(.*?)```", PAGE.read_text(), re.DOTALL
    ):
        module = ModuleType(f"tsloom.{file.replace('/', '.')}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(code, vars(module))
    monkeypatch.setitem(KINDS, "dense", sys.modules["tsloom.models.dense.config"].DenseConfig)
    data, sizes = write_csv(tmp_path / "a.csv", waves()), {"context": 24, "horizon": 6}
    job = {"model": {"kind": "dense", "hidden": 32}, "datasets": [{"path": data, **sizes}]}
    model = tsloom.load(
        train_here(job, output=str(tmp_path / "run"), train={"steps": 60, "lr": 0.02}).folder.uri
    )
    assert len(model.predict(data)) == 2 * 6
    assert model.evaluate(data)["mse"] < tsloom.evaluate("naive", data, **sizes)["mse"] / 4
