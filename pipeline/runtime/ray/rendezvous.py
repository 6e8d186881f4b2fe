"""How the workers of a run find each other."""

import os
import uuid
from dataclasses import dataclass
from typing import Any

import ray
from ray.train.torch import TorchConfig
from ray.train.torch.config import _set_torch_distributed_env_vars, _setup_torch_process_group, _TorchBackend


def torch_config(scratch: str) -> TorchConfig:
    """torch's TCP rendezvous listens on every interface, so a cluster of one private node meets in a file."""
    addresses = [node["NodeManagerAddress"] for node in ray.nodes()]
    return _FileConfig(folder=scratch) if addresses == ["127.0.0.1"] else TorchConfig()


@dataclass
class _FileConfig(TorchConfig):
    folder: str = ""

    @property
    def backend_cls(self) -> type:
        return _FileBackend


class _FileBackend(_TorchBackend):
    def on_start(self, worker_group: Any, backend_config: _FileConfig) -> None:
        worker_group.execute(_set_torch_distributed_env_vars)
        meeting = f"file://{backend_config.folder}{os.sep}{uuid.uuid4().hex}"
        ray.get(
            [
                worker_group.execute_single_async(
                    rank,
                    _setup_torch_process_group,
                    backend=backend_config.backend,
                    world_rank=rank,
                    world_size=len(worker_group),
                    init_method=meeting,
                    timeout_s=backend_config.timeout_s,
                )
                for rank in range(len(worker_group))
            ]
        )
