"""Prediction and evaluation over many series, on a pool of actors that each load the model once.

Ray Data's pools last for one job, and a streamed prediction is a job for each part of its input.
"""

import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from tsloom.common.errors import TsloomError
from tsloom.common.retries import expect_answers
from tsloom.config.job import Cluster
from tsloom.evaluation.evaluator import IN_PROCESS, Spread
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.resources import Share, capacity_for, least_share

# A GPU needs far larger batches than a CPU to be kept busy. One that does not fit is halved.
GPU_BATCH_VALUES = 1_000_000


@contextmanager
def spreading(distributed: bool) -> Iterator[Spread]:
    """Gives what turns a predictor into one that runs on the cluster, on its GPUs if it has any."""
    if not distributed:
        yield IN_PROCESS
        return
    cluster = Cluster()
    with Session(cluster) as session:
        available = capacity_for(cluster, session)
        share = least_share(cluster, available)
        session.connect()
        with Pool(share, max(1, available.room_for(share)), cluster.restarts) as pool:
            yield Spread(pool.map, GPU_BATCH_VALUES if share.gpu else None)


class Pool:
    """Up to `size` actors, started as there is work for them. None that lacks a node is waited for."""

    def __init__(self, share: Share, size: int, restarts: int = 0) -> None:
        import ray

        resources = {"num_cpus": share.threads, "num_gpus": int(share.gpu)}
        self._actor = ray.remote(**resources, max_restarts=restarts, max_task_retries=restarts)(_Replica)
        self._size, self._actors, self._idle = size, list[Any](), list[Any]()
        # For each call under way: its actor, and the place of its item, which a first call lacks.
        self._busy: dict[Any, tuple[Any, int | None]] = {}
        # By `id`: each network, kept so that its id stays its own, and its copy in the object store.
        self._networks: dict[int, tuple[Any, Any]] = {}

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        import ray

        for actor in self._actors:
            ray.kill(actor)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """A `Mapper`. The networks that `function` holds travel apart from it, and only once."""
        import ray

        packed, waiting, results = (
            [ray.put(self._pack(function))],
            list(enumerate(items))[::-1],
            dict[int, Any](),
        )
        while len(self._actors) < min(self._size, len(items)):
            self._actors.append(actor := self._actor.remote())
            self._busy[actor.ready.remote()] = actor, None
        while len(results) < len(items):
            while waiting and self._idle:
                actor, (place, item) = self._idle.pop(), waiting.pop()
                networks = {key: stored for key, (_, stored) in self._networks.items()}
                self._busy[actor.run.remote(packed, networks, item)] = actor, place
            (done,), _ = ray.wait(list(self._busy))
            actor, finished = self._busy.pop(done)
            self._idle.append(actor)
            if isinstance(result := ray.get(done), TsloomError):
                raise result
            if finished is not None:
                results[finished] = result
        return (results[place] for place in range(len(items)))

    def _pack(self, function: Callable[[Any], Any]) -> bytes:
        import ray
        from torch import nn

        networks = self._networks

        class Packer(ray.cloudpickle.Pickler):
            def persistent_id(self, thing: object) -> int | None:
                if not isinstance(thing, nn.Module):
                    return None
                if id(thing) not in networks:
                    networks[id(thing)] = thing, ray.put(thing)
                return id(thing)

        packed = io.BytesIO()
        Packer(packed).dump(function)
        return packed.getvalue()


class _Replica:
    def __init__(self) -> None:
        expect_answers()
        self._networks: dict[int, Any] = {}
        self._packed: Any = None

    def ready(self) -> None:
        pass

    def run(self, packed: list[Any], networks: dict[int, Any], item: Any) -> Any:
        """References come inside containers, or Ray would fetch them for every call."""
        import ray

        if packed != self._packed:
            self._networks |= {
                key: ray.get(stored) for key, stored in networks.items() if key not in self._networks
            }
            self._function, self._packed = _Unpacker(ray.get(packed[0]), self._networks).load(), packed
        try:
            return self._function(item)
        except TsloomError as error:
            return error  # As a value, it reaches the user without Ray's traceback around it.


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, networks: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(packed))
        self._networks = networks

    def persistent_load(self, key: int) -> Any:
        return self._networks[key]
