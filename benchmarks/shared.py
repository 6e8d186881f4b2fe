"""What the benchmarks have in common. They read the public datasets in $TSLOOM_DATA."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

JOBS = Path(__file__).parents[1] / "jobs"
ETT_HOURLY = {"split": [8640, 2880, 2880]}
ETT_QUARTERLY = {"split": [34560, 11520, 11520]}

T = TypeVar("T")


def data(name: str) -> str:
    if "TSLOOM_DATA" not in os.environ:
        sys.exit("Set TSLOOM_DATA to the folder of public datasets.")
    return str(Path(os.environ["TSLOOM_DATA"]) / name)


def output(name: str) -> str:
    """A run folder under $TSLOOM_BENCHMARKS. A finished run there is resumed, not repeated."""
    return str(Path(os.environ.get("TSLOOM_BENCHMARKS", "runs/benchmarks")) / name)


def timed(function: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[T, float]:
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began
