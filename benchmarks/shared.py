"""What the benchmarks have in common. They read the public datasets in $TSLOOM_DATA.

Arguments of the form dotted.key=value go to every job that a benchmark runs. Any others choose its parts.
"""

import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, TypeVar

import tsloom
from tsloom.config.loading import JobInput
from tsloom.runtime.result import Result

JOBS = Path(__file__).parents[1] / "jobs"
ETT_HOURLY = {"split": [8640, 2880, 2880]}
ETT_QUARTERLY = {"split": [34560, 11520, 11520]}
SEEDS = (0, 1, 2)
OVERRIDES = [word for word in sys.argv[1:] if "=" in word]

T = TypeVar("T")


def run_parts(*parts: Callable[[], None]) -> None:
    chosen = [word for word in sys.argv[1:] if "=" not in word]
    for part in parts:
        if not chosen or part.__name__ in chosen:
            part()
            print(flush=True)


def data(name: str) -> str:
    if "TSLOOM_DATA" not in os.environ:
        sys.exit("Set TSLOOM_DATA to the folder of public datasets.")
    return str(Path(os.environ["TSLOOM_DATA"]) / name)


def output(name: str) -> str:
    """A run folder under $TSLOOM_BENCHMARKS. A finished run there is not repeated, nor truly timed."""
    return str(Path(os.environ.get("TSLOOM_BENCHMARKS", "runs/benchmarks")) / name)


def timed(function: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[T, float]:
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began


def train(job: JobInput, name: str, *overrides: str) -> tuple[Result, float]:
    return timed(tsloom.train, job, [f"output={output(name)}", *overrides, *OVERRIDES])


def adapt(file: str, name: str, *overrides: str, **options: Any) -> tuple[Result, float]:
    return timed(
        tsloom.adapt, base_model(), data(file), [*overrides, *OVERRIDES], output=output(name), **options
    )


def from_scratch(adapted: Result, name: str, *overrides: str) -> Result:
    """The same network, data and steps as an adaptation, from random weights."""
    return train(Path(adapted.output) / "job.yaml", name, "adapt=null", *overrides)[0]


def base_model() -> str:
    """The bundled model, unless $TSLOOM_MODEL names another."""
    return os.environ.get("TSLOOM_MODEL", "base")


def only(result: Result) -> dict[str, Any]:
    """The metrics of a run's one dataset."""
    (dataset,) = result.metrics["datasets"].values()
    return dict(dataset)


def tests(result: Result, metric: str) -> dict[str, float]:
    found = {name: dataset["test"] for name, dataset in result.metrics["datasets"].items()}
    return {name: scores[metric] for name, scores in found.items() if metric in scores}


def with_mean(figures: Mapping[Any, float]) -> dict[str, float]:
    return {str(key): value for key, value in figures.items()} | {"mean": fmean(figures.values())}
