"""A model as an ONNX file."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import command
from tests.test_examples import ROOT

PAGE = (ROOT / "docs/onnx.md").read_text()


@pytest.mark.slow
def test_the_manuals_program_forecasts_as_tsloom_does_without_torch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run(command(*re.search("^tsloom (export .*)", PAGE, re.MULTILINE)[1].split()), check=True)
    program = re.search("```python\n(.*?)```", PAGE, re.DOTALL)[1]
    alone = f"import sys\nsys.modules.update(torch=None, tsloom=None)\n{program}"
    printed = subprocess.run([sys.executable, "-c", alone], capture_output=True, check=True).stdout
    exec(program, names := {})
    assert json.loads(printed) == pytest.approx(names["quantiles"][0, :, names["levels"].index(0.5)])

    def forecast(sales):
        table = pd.DataFrame({"day": names["days"], "offer": names["offer"] * 1.0})
        past, levels = table[:365].assign(sales=sales), names["levels"]
        found = tsloom.forecast(
            past, target="sales", covariates="offer", future=table[365:], quantiles=levels
        )
        return found[list(map(str, levels))].to_numpy()

    np.testing.assert_allclose(names["quantiles"][0], forecast(names["sales"]), rtol=1e-4)
    session, inputs = names["session"], names["inputs"]
    inputs["past"][0, np.r_[:100, 300:305]] = np.nan
    np.testing.assert_allclose(session.run(None, inputs)[0][0], forecast(inputs["past"][0]), rtol=1e-4)
    assert np.isnan(session.run(None, inputs | {"past": np.nan * inputs["past"]})[0]).all()
    for shift in (-60_000, 60_000):
        with pytest.raises(Exception, match="out of data bounds"):
            session.run(None, inputs | {"days": inputs["days"] + shift})


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("base-1", {}, "look-back variant"),
        ("naive", {}, "look-back variant"),
        ("base", {"series": 0}, "series"),
        ("base", {"frequency": "fortnightly"}, "frequency"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_nothing_is_written(tmp_path, model, options, message):
    with pytest.raises(tsloom.UserError, match=message):
        tsloom.export(model, tmp_path / "model.onnx", **options)
    assert not list(tmp_path.iterdir())
