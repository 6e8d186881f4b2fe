"""Time and peak memory of a table with a column for each series, beside the same values in the long form.

Each figure is one command in a process of its own, from a CSV file to a CSV file, with an empty cache.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from streaming import measure

MOST_MEMORY = 1.25


def lines(count: int, steps: int, wide: bool) -> Iterator[str]:
    """A line at a time, since a child's peak memory starts at its parent's."""
    values = np.random.default_rng(0).poisson(5 + np.arange(count) % 90, (steps, count))
    days = (np.datetime64("2020-01-01") + np.arange(steps)).astype(str)
    if wide:
        yield ",".join(["date", *(f"s{number}" for number in range(count))]) + "\n"
        yield from (",".join([day, *row.astype(str)]) + "\n" for day, row in zip(days, values, strict=True))
        return
    yield "unique_id,ds,y\n"
    for number, column in enumerate(values.T):
        yield from (f"s{number},{day},{value}\n" for day, value in zip(days.tolist(), column, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, nargs="+", default=[2000, 6000])
    parser.add_argument("--steps", type=int, default=500)
    parser.add_argument("--command", choices=["forecast", "backtest"], default="forecast")
    parser.add_argument("--model", default="base")
    options, ratios = parser.parse_args(), []
    print("| Series | Form | CPU seconds | Peak MB |\n| --- | --- | --- | --- |")
    for count in options.columns:
        peaks = {}
        for form in ("long", "wide"):
            with tempfile.TemporaryDirectory() as name:
                data, output = Path(name) / "series.csv", Path(name) / "result.csv"
                with data.open("w") as file:
                    file.writelines(lines(count, options.steps, form == "wide"))
                command = [options.command, str(data), "--model", options.model, "--horizon", "14"]
                _, cpu, peaks[form] = measure([*command, "--output", str(output)], Path(name) / "cache")
            print(f"| {count:,} | {form} | {cpu:,.0f} | {peaks[form]:,.0f} |", flush=True)
        ratios.append(peaks["wide"] / peaks["long"])
    print(f"The wide form takes up to {max(ratios):.2f} times the memory (at most {MOST_MEMORY}).")


if __name__ == "__main__":
    main()
