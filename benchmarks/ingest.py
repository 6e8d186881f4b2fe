"""Time and peak memory of ingest and training on generated CSV files of growing size.

Each measurement is a process of its own. Memory is the proportional set size of it and all its children.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

VARIABLES = 16
BLOCK_ROWS = 100_000
SHORT_ROWS = 12
OBJECT_STORE_BYTES = 200 << 20


def write_wide(file: Path, gigabytes: float) -> None:
    """One series of a reading per second. The same noise repeats under advancing timestamps."""
    noise = np.random.default_rng(0).normal(0, 100, (VARIABLES, BLOCK_ROWS)).round(4)
    values = pc.binary_join_element_wise(*(pa.array(column).cast(pa.string()) for column in noise), ",")
    times = np.datetime64("2020-01-01T00:00:00") + np.arange(BLOCK_ROWS)
    with file.open("w") as output:
        print("date", *(f"v{index}" for index in range(VARIABLES)), sep=",", file=output)
        while output.tell() < gigabytes * 1e9:
            lines = pc.binary_join_element_wise(pa.array(times).cast(pa.string()), values, ",")
            print("\n".join(lines.to_pylist()), file=output)
            times += BLOCK_ROWS


def write_short(file: Path, count: int, by_time: bool) -> None:
    """Many short series in a long table."""
    rows = np.arange(count * SHORT_ROWS)
    series, days = (rows % count, rows // count) if by_time else (rows // SHORT_ROWS, rows % SHORT_ROWS)
    values = np.random.default_rng(0).integers(0, 500, len(rows))
    pyarrow.csv.write_csv(
        pa.table({"unique_id": series, "ds": np.datetime64("2020-01-01") + days, "y": values}), file
    )


def bare(file: str) -> dict[str, float]:
    began = time.perf_counter()
    pyarrow.csv.read_csv(file)
    return {"seconds": time.perf_counter() - began}


def ingest(file: str) -> dict[str, float]:
    import ray.data  # noqa: F401

    from tsloom.config.job import Cluster
    from tsloom.config.source import Source
    from tsloom.data.store.ingest import ingest, store_root
    from tsloom.runtime.ray.cluster import Session

    with Session(Cluster()) as session:
        began = time.perf_counter()
        session.connect()
        connected = time.perf_counter()
        store = ingest(Source(path=file), store_root(), session.map)
        seconds = time.perf_counter() - connected
    return {"seconds": seconds, "Ray start": connected - began, "series": len(store.index.lengths)}


def in_process(file: str) -> dict[str, float]:
    from tsloom.common.storage import Location
    from tsloom.config.source import Source
    from tsloom.data.store.ingest import ingest

    began = time.perf_counter()
    ingest(Source(path=file), Location.of(f"{file}.store"))
    seconds = time.perf_counter() - began
    shutil.rmtree(f"{file}.store")
    return {"seconds": seconds}


def train(file: str) -> dict[str, float]:
    import tsloom

    job = {
        "output": f"{file}.run",
        "model": {"kind": "units", "width": 16, "layers": 1, "heads": 2},
        "datasets": [{"path": file, "context": 64, "horizon": 16}],
        "train": {
            "steps": 50,
            "batch_size": 4,
            "precision": "fp32",
            "validation_windows": 16,
            "test_windows": 16,
        },
        "cluster": {"workers": 1, "threads": 1, "engine": "torch", "zero": 0},
    }
    began = time.perf_counter()
    tsloom.train(job)
    return {"seconds": time.perf_counter() - began}


STAGES = {stage.__name__: stage for stage in (bare, ingest, train, in_process)}


def measure(stage: Callable[[str], dict[str, float]], file: Path) -> dict[str, float]:
    environment = os.environ | {
        "TSLOOM_CACHE": str(file.with_name("cache")),
        "MLFLOW_TRACKING_URI": f"sqlite:///{file.with_name('mlflow.db')}",
        "RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES": str(OBJECT_STORE_BYTES),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    # Otherwise one stage would be timed while the last one's files are still going to disk.
    os.sync()
    command = [sys.executable, __file__, "--stage", stage.__name__, str(file)]
    child, peak, busy = psutil.Popen(command, env=environment, stdout=subprocess.PIPE), 0, {}
    while child.poll() is None:
        with suppress(psutil.Error):
            family = [child, *child.children(recursive=True)]
            busy |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        time.sleep(0.5)
    if child.returncode:
        sys.exit(f"{stage.__name__} failed on {file.name}.")
    figures = json.loads(child.communicate()[0].splitlines()[-1])
    size = file.stat().st_size / 1e6
    figures |= {"MB/s": round(size / figures["seconds"]), "CPU seconds": round(sum(busy.values()))}
    print(stage.__name__, figures, f"{peak / 1e6:.0f} MB at most", file=sys.stderr)
    return {"MB": round(size), **figures, "peak MB": round(peak / 1e6)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, nargs="*", default=[0.4, 4])
    parser.add_argument("--series", type=int, default=1_000_000, help="short series; 0 for none")
    parser.add_argument("--stage", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stage:
        print(json.dumps(STAGES[options.stage[0]](options.stage[1])))
        return

    from tsloom.cli.display import print_table

    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data.csv"
        for gigabytes in options.gigabytes:
            write_wide(file, gigabytes)
            rows |= {
                f"{stage.__name__}, {gigabytes} GB": measure(stage, file) for stage in (bare, ingest, train)
            }
            shutil.rmtree(f"{file}.run")
            if gigabytes == options.gigabytes[0]:
                shutil.rmtree(file.with_name("cache"))
                rows[f"ingest without Ray, {gigabytes} GB"] = measure(in_process, file)
        for by_time in (False, True) if options.series else ():
            write_short(file, options.series, by_time)
            rows[f"ingest, short series by {'time' if by_time else 'series'}"] = measure(ingest, file)
    print_table("", rows)


if __name__ == "__main__":
    main()
