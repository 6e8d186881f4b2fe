"""The time to the first step, and the driver's memory, as the number of stored datasets grows."""

import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml
from shared import OVERRIDES, output

from tsloom.cli.display import print_table

COUNTS = [int(word) for word in sys.argv[1:] if word.isdecimal()] or [100, 1000]
ROWS, STEPS = 2000, 20


def write_job(count: int) -> Path:
    folder = Path(output(f"many-{count}")).absolute()
    shutil.rmtree(folder / "run", ignore_errors=True)
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for number in range(count):
        noise = np.random.default_rng(number).normal(0, 0.2, (2, ROWS))
        a, b = np.sin(np.arange(ROWS) * 2 * np.pi / (6 + number % 40)) + noise
        table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=ROWS, freq="h"), "a": a, "b": b})
        table.to_parquet(folder / f"data/site{number}.parquet")
    job = {
        "output": str(folder / "run"),
        "store": str(folder / "store"),
        "model": {"kind": "units", "width": 32, "layers": 2},
        "datasets": [
            {"path": str(folder / "data/*.parquet"), "per_file": True, "context": 96, "horizon": 32}
        ],
        "train": {"steps": STEPS, "test_windows": 16},
    }
    (folder / "job.yaml").write_text(yaml.safe_dump(job))
    return folder / "job.yaml"


def measure(job: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "tsloom", "train", str(job), *OVERRIDES]
    # A dry run stores the data.
    subprocess.run([*command, "--dry-run"], check=True, capture_output=True)
    began, figures = time.perf_counter(), {}
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    for line in driver.stderr:
        with suppress(OSError, TypeError):
            peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{driver.pid}/status").read_text())
            figures["driver's peak, MB"] = int(peak[1]) / 1e3
        if line.startswith(f"step 1/{STEPS}"):
            figures["first step, s"] = time.perf_counter() - began
            figures["driver's CPU by then, s"] = sum(driver.cpu_times()[:2])
    assert (
        not driver.wait() and json.loads((job.parent / "run/metrics.json").read_text())["steps"] == STEPS
    ), line
    return figures | {"whole job, s": time.perf_counter() - began}


if __name__ == "__main__":
    print_table("datasets", {str(count): measure(write_job(count)) for count in COUNTS})
