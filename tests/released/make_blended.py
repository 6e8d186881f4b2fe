"""As make.py, for a model that was adapted with a linear fit.

Commit bb2b19e wrote format-4: first by make_anchored.py, as `robust` and with every classical step.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import pipeline
from tests.support import train_here, waves, write_csv


def answers(model):
    table = pipeline.forecast(waves(300), model=model, dataset="waves")
    return table.select_dtypes("float").to_numpy().ravel().tolist()


if __name__ == "__main__":
    target, folder = Path(sys.argv[1]), Path(tempfile.mkdtemp())
    entry = {
        "name": "waves",
        "path": write_csv(folder / "waves.csv", waves(1500)),
        "context": 48,
        "horizon": 12,
    }
    job = {"adapt": {"model": str(target / "anchored")}, "datasets": [entry]}
    train_here(job, output=str(folder / "run"), train={"steps": 2, "batch_size": 4, "test_windows": 0})
    shutil.copytree(folder / "run/model", target / "blended")
    (target / "blended.json").write_text(json.dumps(answers(target / "blended")))
