"""Every use of a private Ray name. They are why pyproject.toml holds Ray to one minor version."""

import uuid
from typing import Any


def init_on_loopback(**options: Any) -> None:
    """Start Ray so that it neither listens beyond this machine nor calls out."""
    import ray
    from ray._private.node import Node

    # Even without a dashboard Ray starts its process, whose one remaining task is to probe cloud
    # metadata addresses for usage statistics. There is no option against it.
    start_api_server, Node.start_api_server = Node.start_api_server, lambda *_, **__: None
    try:
        ray.init("local", include_dashboard=False, _node_ip_address="127.0.0.1", **options)
    finally:
        Node.start_api_server = start_api_server


def autoscaler_groups() -> list[tuple[dict[str, float], int]]:
    """Each node group's resources and greatest size, or -1. Public calls show only the nodes that are up."""
    from ray._private.state import state

    config = state.get_cluster_config()
    return [(dict(group.resources), group.max_count) for group in config.node_group_configs] if config else []


def file_rendezvous(folder: str) -> Any:
    """A `TorchConfig` whose workers meet through a file in `folder`. Ray's own offers only TCP."""
    import ray
    from ray.train.torch import config

    class FileBackend(config._TorchBackend):
        def on_start(self, worker_group: Any, backend_config: Any) -> None:
            worker_group.execute(config._set_torch_distributed_env_vars)
            settings = {
                "backend": backend_config.backend,
                "timeout_s": backend_config.timeout_s,
                "world_size": len(worker_group),
                "init_method": f"file://{folder}/{uuid.uuid4().hex}",
            }
            start, join = worker_group.execute_single_async, config._setup_torch_process_group
            ray.get([start(rank, join, world_rank=rank, **settings) for rank in range(len(worker_group))])

    class FileConfig(config.TorchConfig):
        backend_cls = FileBackend

    return FileConfig()
