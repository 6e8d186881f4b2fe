"""The one evaluator: for validation, tests, baselines and prediction."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.data.datasets.dataset import Dataset
from pipeline.data.loading.loader import Arrays, Loader, Predictor, Recorder
from pipeline.data.mapping import Mapper
from pipeline.evaluation.process_group import SINGLE_PROCESS, ProcessGroup
from pipeline.evaluation.protocol import protocol_of
from pipeline.evaluation.scores import Scores
from pipeline.tasks.base import Metrics, Task

# Batches hold about this many values, however wide or long the windows are.
BATCH_VALUES = 50_000
TASK_BATCHES = 64


@dataclass(frozen=True)
class Distributed:
    """A predictor whose windows `collect` shares out among the tasks of a mapper."""

    predict: Predictor
    mapper: Mapper

    def __call__(self, arrays: Arrays) -> Arrays:
        return self.predict(arrays)


def evaluate(
    predict: Predictor, loader: Loader, group: ProcessGroup = SINGLE_PROCESS, limit: int | None = None
) -> Metrics:
    """The metrics over every window of `loader`, or over `limit` evenly spaced ones."""
    return _measure(predict, loader, group, limit)[0]


def score(
    predict: Predictor, loader: Loader, group: ProcessGroup = SINGLE_PROCESS, limit: int | None = None
) -> Scores:
    """As `evaluate`, with the protocol and each series' own figures."""
    metrics, records = _measure(predict, loader, group, limit)
    return Scores(
        metrics, protocol_of(loader), Task.of(loader).by_series(loader, records) if records else None
    )


def _measure(
    predict: Predictor, loader: Loader, group: ProcessGroup, limit: int | None
) -> tuple[Metrics, Arrays]:
    task, numbers = Task.of(loader), loader.numbers(limit)
    if not len(numbers):
        return {"windows": 0}, {}
    records = collect(predict, loader, task.record, numbers, group)
    metrics = {name: float(value) for name, value in task.summarise(loader, records).items()}
    return metrics | {"windows": len(numbers)}, records


def calibrated(
    dataset: Dataset,
    predictor: Callable[[Loader], Predictor],
    group: ProcessGroup = SINGLE_PROCESS,
    levels: Sequence[float] = (),
    configure: Callable[[Loader], Loader] = lambda loader: loader,
) -> Loader:
    """The test split, ready to be scored. No test value is looked at.

    Intervals are calibrated only when their `levels` are given, which zero-shot use leaves out.
    `configure` makes a split's batches as the model needs them, if they are not so yet.
    """

    def records(loader: Loader, recorder: Recorder, numbers: np.ndarray) -> Arrays:
        loader = configure(loader)
        return collect(predictor(loader), loader, recorder, numbers, group)

    test = configure(dataset.test)
    return replace(test, info=Task.of(dataset.validation).calibrate(dataset, records, levels))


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
    if isinstance(predict, Distributed):
        tasks = np.array_split(numbers, -(-len(numbers) // (TASK_BATCHES * _batch_size(loader))))
        return _joined(list(predict.mapper(partial(collect, predict.predict, loader, recorder), tasks)))
    parts = []
    for start, batch, counts in _shares(loader, numbers, group):
        arrays = loader.fixed_batch(batch)
        output = predict(arrays)
        if counts:
            parts.append((start, recorder(loader, arrays, output)))
    ordered = sorted((part for theirs in group.gather(parts) for part in theirs), key=lambda part: part[0])
    return _joined([records for _, records in ordered])


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([records[name] for records in parts]) for name in parts[0]}


def _batch_size(loader: Loader) -> int:
    return max(1, BATCH_VALUES // (loader.windows.span * len(loader.info.variables)))


def _shares(
    loader: Loader, numbers: np.ndarray, group: ProcessGroup
) -> Iterator[tuple[int, np.ndarray, bool]]:
    """This rank's batches. ZeRO-3 needs all ranks to run as many, so a spare one runs and does not count."""
    size = min(_batch_size(loader), -(-len(numbers) // group.world))
    for round_start in range(0, len(numbers), size * group.world):
        start = round_start + group.rank * size
        counts = start < len(numbers)
        yield start, numbers[start : start + size] if counts else numbers[:1], counts
