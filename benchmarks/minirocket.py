"""aeon's MiniRocket on the classification sets in $TSLOOM_DATA.

aeon does not install beside tsloom's pins, so this runs in an environment of its own:

    python -m venv aeon && aeon/bin/pip install aeon==1.6.0 && aeon/bin/python benchmarks/minirocket.py
"""

import gzip
import os
from pathlib import Path

import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier


def read(file: Path) -> tuple[list[np.ndarray], np.ndarray]:
    """The cases of a .ts file, each `[variable, step]`, and their labels."""
    text = (gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()).decode(
        "latin-1"
    )
    rows = [line.split(":") for line in text.partition("@data")[2].replace("?", "nan").split()]
    return [np.array([part.split(",") for part in row[:-1]], float) for row in rows], np.array(
        [row[-1] for row in rows]
    )


def stretched(values: np.ndarray, length: int) -> np.ndarray:
    """To one length, and across missing values."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.linspace(0, len(values) - 1, length), seen, values[seen])


accuracies = []
for folder in sorted(Path(os.environ["TSLOOM_DATA"], "classification").iterdir()):
    (train, classes), (test, truth) = (read(next(folder.glob(f"*_{part}.ts*"))) for part in ("TRAIN", "TEST"))
    length = max(case.shape[1] for case in train)
    known, new = (
        np.array([[stretched(row, length) for row in case] for case in part]) for part in (train, test)
    )
    accuracies.append(MiniRocketClassifier(random_state=0).fit(known, classes).score(new, truth))
    print(f"{folder.name:20} {accuracies[-1]:.1%}", flush=True)
print(f"{'mean':20} {np.mean(accuracies):.1%}")
