"""Time and peak memory of a forecast or backtest of ten times as many short series, from CSV to CSV.

Each size is one command in a process of its own, with an empty cache, so reading the file is included.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

BLOCK_ROWS = 200_000
MOST_MEMORY, MOST_TIME = 1.5, 12


def write(file: Path, count: int, steps: int, by_time: bool) -> None:
    """In blocks, since a child's peak memory starts at its parent's."""
    random, months = np.random.default_rng(0), (np.datetime64("2020-01") + np.arange(steps)).astype("M8[D]")
    with file.open("wb") as output:
        for start in range(0, count * steps, BLOCK_ROWS):
            rows = np.arange(start, min(start + BLOCK_ROWS, count * steps))
            series, step = (rows % count, rows // count) if by_time else np.divmod(rows, steps)
            block = pa.table({"unique_id": series, "ds": months[step], "y": random.poisson(5 + series % 90)})
            pyarrow.csv.write_csv(block, output, pyarrow.csv.WriteOptions(include_header=not start))


def measure(arguments: list[str], cache: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak resident megabytes."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "tsloom", *arguments]
    child = subprocess.Popen(
        command, env=os.environ | {"TSLOOM_CACHE": str(cache)}, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100_000, help="the smaller number of series")
    parser.add_argument("--steps", type=int, default=24)
    parser.add_argument("--horizon", default="6")
    parser.add_argument("--command", choices=["forecast", "backtest"], default="forecast")
    parser.add_argument("--model", default="base")
    parser.add_argument("--by-time", action="store_true", help="order the rows by date, which needs a sort")
    options, results = parser.parse_args(), []
    print("| Series | Seconds | CPU seconds | Peak MB |\n| --- | --- | --- | --- |")
    for count in (options.series, 10 * options.series):
        with tempfile.TemporaryDirectory() as name:
            data, output = Path(name) / "series.csv", Path(name) / "forecast.csv"
            write(data, count, options.steps, options.by_time)
            command = [options.command, str(data), "--model", options.model, "--horizon", options.horizon]
            command += ["--windows", "1"] * (options.command == "backtest")
            results.append(measure([*command, "--output", str(output)], Path(name) / "cache"))
            with output.open() as lines:
                assert sum(1 for _ in lines) == 1 + count * int(options.horizon)
        print(f"| {count:,} |", " | ".join(f"{figure:,.0f}" for figure in results[-1]), "|", flush=True)
    seconds, cpu, memory = np.divide(results[1], results[0])
    print(f"Time x {seconds:.1f}, CPU time x {cpu:.1f} (at most {MOST_TIME}).")
    print(f"Peak memory x {memory:.2f} (at most {MOST_MEMORY}).")


if __name__ == "__main__":
    main()
