"""As make.py, for an anchored UniTS. Commit 17c462d wrote format-2, and 255196d format-3, as `robust`."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import pipeline
from tests.support import TINY, train_here, waves, write_csv, write_ts


def answers(model, folder):
    table = waves(200)
    table.loc[[20, 21, 90], "v1"] = None
    table.loc[150, "v0"] = 40
    asked = {
        "forecast": table,
        "impute": table,
        "anomaly": table,
        "classify": write_ts(folder / "new.ts", 4, seed=1),
    }
    return {
        task: pipeline.predict(model, data, dataset=task).select_dtypes("float").to_numpy().ravel().tolist()
        for task, data in asked.items()
    }


if __name__ == "__main__":
    target, folder = Path(sys.argv[1]), Path(tempfile.mkdtemp())
    file = write_csv(folder / "table.csv", waves())
    entries = [
        {"name": task, "path": file, "task": task, "context": 96}
        for task in ("forecast", "impute", "anomaly")
    ]
    entries.append({"name": "classify", "path": write_ts(folder / "cases.ts")})
    model = TINY | {"variant": "anchored"} | dict.fromkeys(sys.argv[2:], True)
    job = {"model": model, "objective": "supervised", "datasets": entries}
    train_here(job, output=str(folder / "run"), train={"steps": 12, "batch_size": 4, "test_windows": 0})
    shutil.copytree(folder / "run/model", target / "anchored")
    (target / "answers.json").write_text(json.dumps(answers(target / "anchored", folder)))
