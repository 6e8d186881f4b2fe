"""Every use of a private Ray name. They are why pyproject.toml holds Ray to one minor version."""

import os
import re
import uuid
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
import yaml

# What every worker process imports before it takes a task.
WORKER_MODULES = ("ray", "ray._private.node", "ray._private.runtime_env.setup_hook", "uvloop")


def jemalloc() -> dict[str, str]:
    """The environment that gives a process the allocator which Ray's workers get, without importing Ray."""
    spec = find_spec("ray")
    assert spec and spec.origin
    library = Path(spec.origin).parent / "core/libjemalloc.so"
    wanted = os.environ.get("RAY_LD_PRELOAD_ON_WORKERS") == "1" and library.exists()
    return {"LD_PRELOAD": str(library)} if wanted else {}


def init_on_loopback(worker_script: str | None, settings: dict[str, Any], **options: Any) -> None:
    """Start Ray so that it neither listens beyond this machine nor calls out.

    Ray runs `worker_script` in place of its own to start each worker. `settings` are those of its core,
    for which `ray.init` has no public argument.
    """
    import ray
    from ray._private import ray_constants
    from ray._private.node import Node

    # Even without a dashboard Ray starts its process, whose one remaining task is to probe cloud
    # metadata addresses for usage statistics. There is no option against it. Nor is there one against the
    # autoscaler's monitor, or against that of logs which nobody reads; each takes a second to start.
    idle = ["start_api_server", "start_monitor", *["start_log_monitor"] * (not options["log_to_driver"])]
    skipped: dict[str, Any] = dict.fromkeys(idle, lambda *_, **__: None)
    script = worker_script or ray_constants.SETUP_WORKER_FILENAME
    with (
        patch.multiple(Node, **skipped),
        patch.object(ray_constants, "SETUP_WORKER_FILENAME", script),
        # The node's agent then serves no metrics, which only a dashboard would read.
        patch("ray._private.utils.get_dashboard_dependency_error", ImportError),
    ):
        ray.init(
            "local", include_dashboard=False, _node_ip_address="127.0.0.1", _system_config=settings, **options
        )


def autoscaler_groups() -> list[tuple[dict[str, float], int]] | None:
    """Each node group's resources and greatest size, or -1; None where an autoscaler does not tell them.

    Public calls show only the nodes that are up, and only some platforms report their groups to Ray.
    """
    import ray
    from ray._private.state import state

    if (config := state.get_cluster_config()) and config.node_group_configs:
        return [(dict(group.resources), group.max_count) for group in config.node_group_configs]
    on_head = ray.remote(num_cpus=0, resources={"node:__internal_head__": 0.001})(_groups_of_monitor)
    return ray.get(on_head.remote())


def _groups_of_monitor() -> list[tuple[dict[str, float], int]] | None:
    """On the head, Ray's monitor process is the autoscaler if it was given a file. KubeRay runs its own."""
    import ray

    session = ray.get_runtime_context().get_session_name()
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or []
        if any(re.search(r"autoscaler/\w+/monitor\.py$", word) for word in words) and session in " ".join(
            words
        ):
            file = dict(word.split("=", 1) for word in words if "=" in word).get("--autoscaling-config")
            return _groups_in(Path(file).expanduser()) if file else []
    return None


def _groups_in(file: Path) -> list[tuple[dict[str, float], int]] | None:
    try:
        config = yaml.safe_load(file.read_text())
        most, groups = config.get("max_workers", -1), []
        for name, group in config["available_node_types"].items():
            is_head = name == config["head_node_type"]
            count = group.get("max_workers", 0 if is_head else most) + is_head
            # A group that does not state its CPUs has its resources found when a node starts.
            groups.append(({"CPU": group["resources"]["CPU"]} | group["resources"], count))
    except (OSError, KeyError, TypeError, AttributeError, yaml.YAMLError):
        return None
    return groups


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


def torch_trainer() -> Any:
    """Its cleaner of placement groups needs a dashboard, and without one delays a run's end by 12 s."""
    from ray._private.worker import global_worker
    from ray.train.torch import TorchTrainer
    from ray.train.v2._internal.callbacks.placement_group_callback import PlacementGroupCleanerCallback

    class WithoutCleaner(TorchTrainer):
        def _create_default_callbacks(self) -> list[Any]:
            callbacks = super()._create_default_callbacks()
            return [one for one in callbacks if not isinstance(one, PlacementGroupCleanerCallback)]

    return TorchTrainer if global_worker.node is None or global_worker.node.webui_url else WithoutCleaner
