"""Peak memory of `impute` and `detect` on one file of sensors, and on a file ten times as long.

Each size is one command in a process of its own, with an empty cache, from a CSV file to a Parquet file.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from streaming import MOST_MEMORY, measure

BLOCK_ROWS, SENSORS = 50_000, 4


def write(file: Path, rows: int) -> None:
    """Readings by the minute. Each sensor drops out about once in 5,000 of them."""
    random = np.random.default_rng(0)
    with file.open("wb") as output:
        for start in range(0, rows, BLOCK_ROWS):
            steps = np.arange(start, min(start + BLOCK_ROWS, rows))
            block = {"time": np.datetime64("2020-01-01T00:00:00") + 60 * steps}
            for sensor in range(SENSORS):
                values = np.sin(2 * np.pi * steps / 60 + sensor) + random.normal(0, 0.2, len(steps))
                block[f"sensor{sensor}"] = pa.array(values, mask=random.random(len(steps)) < 2e-4)
            pyarrow.csv.write_csv(pa.table(block), output, pyarrow.csv.WriteOptions(include_header=not start))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", default=["impute", "detect"])
    parser.add_argument("--rows", type=int, default=50_000, help="the smaller number of rows")
    parser.add_argument("--model", default="base")
    options = parser.parse_args()
    print("| Command | Rows | CPU seconds | Peak MB |\n| --- | --- | --- | --- |")
    for command in options.commands:
        peaks = []
        for rows in (options.rows, 10 * options.rows):
            with tempfile.TemporaryDirectory() as name:
                data, output = Path(name, "sensors.csv"), Path(name, "result.parquet")
                write(data, rows)
                words = [command, str(data), "--model", options.model, "--output", str(output)]
                _, cpu, peak = measure(words, Path(name, "cache"))
                assert pyarrow.parquet.read_metadata(output).num_rows == rows
            peaks.append(peak)
            print(f"| {command} | {rows:,} | {cpu:,.0f} | {peak:,.0f} |", flush=True)
        print(f"Peak memory x {peaks[1] / peaks[0]:.2f} (at most {MOST_MEMORY}).")


if __name__ == "__main__":
    main()
