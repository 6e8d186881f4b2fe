"""Whether memory stays flat over a long run whose batches keep changing shape. It fails if it does not."""

import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import yaml
from shared import OVERRIDES, output

from tsloom.cli.display import print_table

# Each width and crop is a shape of its own: some 250 in all.
JOB = {
    "model": {"kind": "units", "width": 32, "layers": 2, "patch": 16},
    "datasets": [
        {
            "name": f"wide{width}",
            "path": f"synthetic://{width}",
            "context": 416,
            "horizon": 96,
            "batch_size": 48 // width,
        }
        for width in range(1, 10)
    ],
    "masking": {"crop": [0.15, 1.0]},
    "train": {"steps": 10_000, "validation_windows": 16, "validate_every": 500, "checkpoint_every": 500},
}
# How much the last fifth of the run may hold over the middle one.
GROWTH = 1.1


def resident(driver: psutil.Process) -> tuple[int, int]:
    """Of the training workers, and of all of the job's processes. Ray's object store is left out."""
    workers = everything = 0
    for process in [driver, *driver.children(recursive=True)]:
        with suppress(psutil.Error):
            memory = process.memory_info()
            everything += memory.rss - memory.shared
            workers += (memory.rss - memory.shared) * ("RayTrainW" in process.name())
    return workers, everything


if __name__ == "__main__":
    folder = Path(output("memory"))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "job.yaml").write_text(yaml.safe_dump(JOB | {"output": str(folder / "run")}))
    command = [sys.executable, "-m", "tsloom", "train", str(folder / "job.yaml"), *OVERRIDES]
    driver, samples = psutil.Popen(command, stdout=subprocess.DEVNULL), []
    while driver.poll() is None:
        if (folder / "run/checkpoints").exists() and not (folder / "run/model").exists():
            samples.append(resident(driver))
        time.sleep(2)
    assert not driver.returncode
    fifths = [np.median(fifth, axis=0) / 1e6 for fifth in np.array_split(samples, 5)]
    rows = {
        str(place): {"workers, MB": mine, "all, MB": whole} for place, (mine, whole) in enumerate(fifths, 1)
    }
    print_table("fifth of the run", rows)
    assert (fifths[4] <= GROWTH * fifths[2]).all(), "Memory keeps growing."
