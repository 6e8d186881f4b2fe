import os

import numpy as np
import pytest
import torch
from torch import nn

from tests.support import mixed_job, run_of
from tsloom import UserError
from tsloom.data.mapping import in_process
from tsloom.evaluation.evaluator import Distributed, evaluate
from tsloom.runtime.ray.batch_inference import Pool
from tsloom.runtime.ray.resources import Share


def test_each_actor_loads_the_network_once_however_many_parts_follow(ray_session):
    network = nn.Linear(1, 1)

    def count(item):
        if item == "wrong":
            raise UserError("A plain message.")
        network.calls = getattr(network, "calls", 0) + 1
        return item, os.getpid(), network.calls

    with Pool(Share(1, gpu=False), size=2) as pool:
        results = [result for part in range(3) for result in pool.map(count, range(4 * part, 4 * part + 4))]
        with pytest.raises(UserError, match=r"^A plain message\.$"):
            pool.map(count, ["wrong"])
    assert [item for item, *_ in results] == list(range(12))
    processes = {process for _, process, _ in results}
    assert len(processes) <= 2
    for process in processes:
        calls = [calls for _, own, calls in results if own == process]
        assert calls == list(range(1, len(calls) + 1))


def test_a_gpu_gets_large_batches_and_halves_one_that_does_not_fit(tmp_path):
    loader, sizes = run_of(mixed_job(tmp_path, objective="supervised")).datasets[0].train, []

    def zeros(arrays):
        return {"values": np.zeros_like(arrays["target"])}

    def cramped(arrays):
        sizes.append(len(arrays["inputs"]))
        if sizes[-1] > 100:
            raise torch.OutOfMemoryError
        return zeros(arrays)

    assert evaluate(Distributed(cramped, in_process, 1_000_000), loader) == evaluate(zeros, loader)
    assert sizes[:3] == [len(loader), len(loader) // 2, len(loader) // 4]
