"""docs/adding-a-model.md, followed to the letter."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import tsloom
from tests.support import train_here, waves, write_csv
from tsloom.models.registry import KINDS

PAGE = Path(__file__).parents[2] / "docs/adding-a-model.md"


@pytest.mark.slow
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


def test_a_forecaster_is_one_class(cli, tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n# seasonal\.py\n(.*?)```", PAGE.read_text(), re.DOTALL)
    assert len(code.splitlines()) <= 20
    monkeypatch.chdir(tmp_path)
    Path("seasonal.py").write_text(code)
    table = waves(250, 1).assign(v0=lambda table: table.v0.mask(table.index % 7 == 0))
    write_csv("sales.csv", table)
    for line in re.findall(r"^tsloom (.*seasonal\.py.*)", PAGE.read_text(), re.MULTILINE):
        assert cli(*line.split())[0] == 0
    models = ["seasonal.py:SeasonalQuantiles", "seasonal-naive"]
    own, naive = tsloom.backtest(table, 30, model=models).scores.wql
    assert own < naive
    assert tsloom.forecast(table[:5], 30, model=models[0]).forecast.notna().all()
