"""Whether the GPUs that are counted can be used. Counting needs only the driver, and computing needs more."""

import os
import shutil
from pathlib import Path

from tsloom.common.errors import TsloomError

DEVICES = Path("/dev")
PROBE_SECONDS = 300


def usable_gpus(counted: int = 0) -> list[str]:
    """The names of this machine's GPUs, each of which has done a small computation.

    Args:
        counted: How many Ray has been told of.

    Raises:
        TsloomError: Torch finds fewer than that, finds none of those attached, or cannot use one.
    """
    import torch

    found = torch.cuda.device_count()
    if not torch.version.cuda and not found and (counted or _attached() or shutil.which("nvidia-smi")):
        raise TsloomError("The machine has an NVIDIA GPU or driver, but torch was built without CUDA")
    if found < counted or (not found and _attached()):
        raise TsloomError(
            f"Torch finds {found} of {counted or _attached()} GPUs. The folder of the driver's libcuda.so.1 "
            "may be missing from LD_LIBRARY_PATH; on GKE it is /usr/local/nvidia/lib64"
        )
    for index in range(found):
        try:
            ones = torch.ones(8, 8, device=f"cuda:{index}")
            (ones @ ones).sum().item()
        except Exception as error:
            reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
            raise TsloomError(
                f"GPU {index} is counted, but torch for CUDA {torch.version.cuda} cannot use it: {reason}"
            ) from error
    return [torch.cuda.get_device_name(index) for index in range(found)]


def usable_cluster_gpus() -> int:
    """How many GPUs the nodes that are up have. Each node runs `usable_gpus`, even if its GPUs are taken."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("GPU")]
    # A task that asks for no GPU sees them all. Its process ends with it, and so frees them.
    probe = ray.remote(num_cpus=0, max_calls=1, max_retries=0)(_problem)
    probes = [
        probe.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)).remote(
            int(node["Resources"]["GPU"])
        )
        for node in nodes
    ]
    for node, problem in zip(nodes, ray.get(probes, timeout=PROBE_SECONDS), strict=True):
        if problem:
            raise TsloomError(f"On the node {node['NodeManagerAddress']}: {problem}")
    return sum(int(node["Resources"]["GPU"]) for node in nodes)


def _problem(counted: int) -> str | None:
    try:
        usable_gpus(counted)
    except TsloomError as error:
        return str(error)
    return None


def _attached() -> int:
    """The GPUs that this process has been given, whatever libraries it has."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return 0
    return sum(os.access(device, os.R_OK | os.W_OK) for device in DEVICES.glob("nvidia[0-9]*"))
