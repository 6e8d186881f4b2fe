"""What each worker asks of the cluster, checked against what the cluster can ever give."""

from dataclasses import dataclass

from pipeline.config.job import Cluster
from pipeline.errors import UserError
from pipeline.runtime.cluster import Session, cores


@dataclass(frozen=True)
class Capacity:
    cpus: float
    gpus: float
    # The cores of the largest node, which bound one worker's threads.
    node_cores: float


@dataclass(frozen=True)
class Share:
    """One worker's."""

    threads: int
    gpu: bool


def capacity(session: Session) -> Capacity:
    """An embedded cluster's is known without starting it."""
    if not session.address:
        import torch

        return Capacity(max(cores(), session.cluster.workers), torch.cuda.device_count(), cores())
    session.connect()
    return _cluster_capacity()


def _cluster_capacity() -> Capacity:
    """The nodes that are up, or those that the autoscaler may add, whichever gives more."""
    import ray

    nodes = [(node["Resources"], 1.0) for node in ray.nodes() if node["Alive"]]
    config = ray._private.state.state.get_cluster_config()
    groups = [
        (group.resources, float("inf") if group.max_count < 0 else group.max_count)
        for group in (config.node_group_configs if config else ())
        if group.max_count
    ]

    def total(name: str) -> float:
        return max(
            sum(has[name] * count for has, count in kinds if has.get(name)) for kinds in (nodes, groups)
        )

    return Capacity(total("CPU"), total("GPU"), max(has.get("CPU", 0) for has, _ in nodes + groups))


def worker_share(cluster: Cluster, available: Capacity, at_once: int = 1) -> Share:
    """`at_once` runs of `cluster.workers` workers each divide the cores."""
    workers = cluster.workers
    gpu = cluster.device == "gpu" or (cluster.device == "auto" and available.gpus > 0)
    if gpu and workers > available.gpus:
        raise UserError(
            f"The job asks for {workers} GPU{'s' * (workers > 1)}, but the cluster can give at most "
            f"{available.gpus:g}. Lower cluster.workers, or set cluster.device to cpu."
        )
    even = int(min(available.cpus / (workers * at_once), available.node_cores))
    threads = cluster.threads or (1 if gpu else max(1, even))
    if workers * threads > available.cpus or threads > available.node_cores:
        raise UserError(
            f"The job asks for {workers} workers of {threads} CPUs, but the cluster can give at most "
            f"{available.cpus:g} CPUs, {available.node_cores:g} on one node. "
            "Lower cluster.workers or cluster.threads."
        )
    return Share(threads, gpu)
