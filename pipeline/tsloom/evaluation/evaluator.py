"""The one evaluator: for validation, tests, baselines and prediction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Loader, Predictor, Recorder
from tsloom.data.mapping import Mapper
from tsloom.evaluation.process_group import SINGLE_PROCESS, ProcessGroup
from tsloom.evaluation.protocol import protocol_of
from tsloom.evaluation.scores import Scores
from tsloom.tasks.base import Metrics, Task

# Batches hold about this many values, however wide or long the windows are.
BATCH_VALUES = 50_000
TASK_BATCHES = 64

T = TypeVar("T")
# The records of some batches, each with its place among all.
_Parts = list[tuple[int, Arrays]]


@dataclass(frozen=True)
class Distributed:
    """A predictor whose windows `collect` shares out among the tasks of a mapper."""

    predict: Predictor
    mapper: Mapper
    # In place of BATCH_VALUES, for tasks that have a GPU.
    batch_values: int | None = None

    def __call__(self, arrays: Arrays) -> Arrays:
        return self.predict(arrays)


@dataclass(frozen=True)
class Spread:
    """Turns a predictor into one that runs on the tasks of a mapper, if there is one."""

    mapper: Mapper | None = None
    batch_values: int | None = None

    def __call__(self, predict: Predictor) -> Predictor:
        return Distributed(predict, self.mapper, self.batch_values) if self.mapper else predict


IN_PROCESS = Spread()


def evaluate(
    predict: Predictor, loader: Loader, group: ProcessGroup = SINGLE_PROCESS, limit: int | None = None
) -> Metrics:
    """The metrics over every window of `loader`, or over `limit` evenly spaced ones."""
    return _measure(predict, loader, group, limit, lambda metrics, _: metrics)


def score(
    predict: Predictor, loader: Loader, group: ProcessGroup = SINGLE_PROCESS, limit: int | None = None
) -> Scores:
    """As `evaluate`, with the protocol and each series' own figures."""

    def scores(metrics: Metrics, records: Arrays) -> Scores:
        series = Task.of(loader).by_series(loader, records) if records else None
        return Scores(metrics, protocol_of(loader), series)

    return _measure(predict, loader, group, limit, scores)


def _measure(
    predict: Predictor,
    loader: Loader,
    group: ProcessGroup,
    limit: int | None,
    result: Callable[[Metrics, Arrays], T],
) -> T:
    """Only rank 0 is sent the records. Every rank gets the `result`."""
    task, numbers = Task.of(loader), loader.numbers(limit)
    if not len(numbers):
        return result({"windows": 0}, {})

    def summarise(ranks: list[_Parts]) -> T:
        records = _joined(ranks)
        metrics = {name: float(value) for name, value in task.summarise(loader, records).items()}
        return result(metrics | {"windows": len(numbers)}, records)

    return group.reduce(_own_parts(predict, loader, task.record, numbers, group), summarise)


def calibrated(
    dataset: Dataset,
    predictor: Callable[[Loader], Predictor],
    group: ProcessGroup = SINGLE_PROCESS,
    levels: Sequence[float] = (),
    configure: Callable[[Loader], Loader] = lambda loader: loader,
    *,
    blend: bool = False,
) -> Loader:
    """The test split, ready to be scored. No test value is looked at.

    Intervals are calibrated only when their `levels` are given, which zero-shot use leaves out.
    `configure` makes a split's batches as the model needs them, if they are not so yet.
    """

    def records(loader: Loader, recorder: Recorder, numbers: np.ndarray) -> Arrays:
        loader = configure(loader)
        return collect(predictor(loader), loader, recorder, numbers, group)

    task = Task.of(dataset.validation)
    if blend:
        info = dataset.info.but(blend=task.blend(dataset, records))
        dataset = replace(dataset, info=info, validation=replace(dataset.validation, info=info))
    return replace(configure(dataset.test), info=task.calibrate(dataset, records, levels))


def picture(predict: Predictor, loader: Loader, panels: int = 2) -> bytes:
    return Task.of(loader).picture(loader, partial(collect, predict), panels)


def collect(
    predict: Predictor,
    loader: Loader,
    recorder: Recorder,
    numbers: np.ndarray,
    group: ProcessGroup = SINGLE_PROCESS,
) -> Arrays:
    """The record of each of these windows, once and in order, on every rank."""
    return _joined(group.gather(_own_parts(predict, loader, recorder, numbers, group)))


def _own_parts(
    predict: Predictor, loader: Loader, recorder: Recorder, numbers: np.ndarray, group: ProcessGroup
) -> _Parts:
    if not isinstance(predict, Distributed):
        return _run(predict, loader, recorder, numbers, _batch_size(loader), group)
    size = _batch_size(loader, predict.batch_values)
    tasks = np.array_split(numbers, -(-len(numbers) // max(size, TASK_BATCHES * _batch_size(loader))))
    return list(enumerate(predict.mapper(partial(_run_task, predict.predict, loader, recorder, size), tasks)))


def _run_task(
    predict: Predictor, loader: Loader, recorder: Recorder, size: int, numbers: np.ndarray
) -> Arrays:
    from torch import OutOfMemoryError

    while True:
        try:
            return _joined([_run(predict, loader, recorder, numbers, size, SINGLE_PROCESS)])
        except OutOfMemoryError:
            if not (size := min(size, len(numbers)) // 2):
                raise


def _run(
    predict: Predictor,
    loader: Loader,
    recorder: Recorder,
    numbers: np.ndarray,
    size: int,
    group: ProcessGroup,
) -> _Parts:
    """This rank's batches. ZeRO-3 needs all ranks to run as many, so a spare one runs and does not count."""
    size, parts = min(size, -(-len(numbers) // group.world)), []
    for round_start in range(0, len(numbers), size * group.world):
        start = round_start + group.rank * size
        counts = start < len(numbers)
        arrays = loader.fixed_batch(numbers[start : start + size] if counts else numbers[:1])
        output = predict(arrays)
        if counts:
            parts.append((start, recorder(loader, arrays, output)))
    return parts


def _joined(ranks: list[_Parts]) -> Arrays:
    parts = sorted((part for theirs in ranks for part in theirs), key=lambda part: part[0])
    return {name: np.concatenate([records[name] for _, records in parts]) for name in parts[0][1]}


def _batch_size(loader: Loader, values: int | None = None) -> int:
    return max(1, (values or BATCH_VALUES) // (loader.windows.span * len(loader.info.variables)))
