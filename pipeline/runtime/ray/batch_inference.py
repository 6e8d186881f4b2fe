"""Prediction and evaluation over many series, as a Ray Data job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from pipeline.config.job import Cluster
from pipeline.data.loading.loader import Predictor
from pipeline.evaluation.evaluator import Distributed
from pipeline.runtime.ray.cluster import Session
from pipeline.runtime.ray.resources import capacity


@contextmanager
def spreading(distributed: bool) -> Iterator[Callable[[Predictor], Predictor]]:
    """Gives what turns a predictor into one that runs on the cluster, on its GPUs if it has any."""
    if not distributed:
        yield lambda predict: predict
        return
    with Session(Cluster()) as session:
        mapper = partial(session.map, gpus=int(capacity(session).gpus > 0))
        yield partial(Distributed, mapper=mapper)
