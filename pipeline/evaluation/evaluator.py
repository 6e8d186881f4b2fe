"""The one evaluator: for validation, tests, baselines and prediction."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.data.loading.feed import Arrays, Feed
from pipeline.data.mapping import Mapper
from pipeline.evaluation.metrics import METRICS, Metrics, Recorder
from pipeline.evaluation.process_group import ALONE, Peers
from pipeline.models.baselines import Predictor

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


def evaluate(predict: Predictor, feed: Feed, peers: Peers = ALONE, limit: int | None = None) -> Metrics:
    """The metrics over every window of `feed`, or over `limit` evenly spaced ones."""
    recorder, summarise = METRICS[feed.exercise]
    numbers = spread(len(feed), limit)
    if not len(numbers):
        return {"windows": 0}
    metrics = summarise(feed, collect(predict, feed, recorder, numbers, peers))
    return {name: float(value) for name, value in metrics.items()} | {"windows": len(numbers)}


def spread(count: int, limit: int | None) -> np.ndarray:
    """Up to `limit` window numbers. Uneven strides keep them from locking onto a season."""
    if limit is None or count <= limit:
        return np.arange(count)
    edges = np.arange(limit + 1) * count // limit
    return edges[:-1] + (np.arange(limit) * 0.6180339887 % 1 * np.diff(edges)).astype(np.int64)


def collect(
    predict: Predictor, feed: Feed, recorder: Recorder, numbers: np.ndarray, peers: Peers = ALONE
) -> Arrays:
    """The record of each of these windows, once and in order, on every rank."""
    if isinstance(predict, Distributed):
        tasks = np.array_split(numbers, -(-len(numbers) // (TASK_BATCHES * _batch_size(feed))))
        return _joined(list(predict.mapper(partial(collect, predict.predict, feed, recorder), tasks)))
    parts = []
    for start, batch, counts in _shares(feed, numbers, peers):
        arrays = feed.fixed_batch(batch)
        output = predict(arrays)
        if counts:
            parts.append((start, recorder(feed, arrays, output)))
    ordered = sorted((part for theirs in peers.gather(parts) for part in theirs), key=lambda part: part[0])
    return _joined([records for _, records in ordered])


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([records[name] for records in parts]) for name in parts[0]}


def _batch_size(feed: Feed) -> int:
    return max(1, BATCH_VALUES // (feed.windows.span * len(feed.card.variables)))


def _shares(feed: Feed, numbers: np.ndarray, peers: Peers) -> Iterator[tuple[int, np.ndarray, bool]]:
    """This rank's batches. ZeRO-3 needs all ranks to run as many, so a spare one runs and does not count."""
    size = min(_batch_size(feed), -(-len(numbers) // peers.world))
    for round_start in range(0, len(numbers), size * peers.world):
        start = round_start + peers.rank * size
        counts = start < len(numbers)
        yield start, numbers[start : start + size] if counts else numbers[:1], counts
