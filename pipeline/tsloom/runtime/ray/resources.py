"""What each worker asks of the cluster, checked against what the cluster can ever give."""

from dataclasses import dataclass

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.job import Cluster
from tsloom.runtime.ray.cluster import Session, cores, nodes_up
from tsloom.runtime.ray.internals import autoscaler_groups

# Stands for an autoscaler's group that has no upper limit.
UNLIMITED_NODES = 100_000
MAX_READERS = 8


@dataclass(frozen=True)
class Nodes:
    cpus: int
    gpus: int
    count: int = 1


@dataclass(frozen=True)
class Share:
    """One worker's."""

    threads: int
    gpu: bool

    def __str__(self) -> str:
        return f"{self.threads} CPU{'s' * (self.threads > 1)}{' and a GPU' * self.gpu}"


@dataclass(frozen=True)
class Capacity:
    up: tuple[Nodes, ...]
    # What the autoscaler may start, counting those that are up.
    possible: tuple[Nodes, ...] = ()
    # An autoscaler may start nodes of kinds and numbers that it does not tell.
    open_ended: bool = False

    def room_for(self, share: Share) -> int:
        """How many such workers are known to fit. A worker cannot span two nodes."""

        def on(nodes: Nodes) -> int:
            return nodes.count * min(nodes.cpus // share.threads, nodes.gpus if share.gpu else nodes.cpus)

        return max(sum(map(on, kinds)) for kinds in (self.up, self.possible))

    @property
    def gpus(self) -> int:
        return self.room_for(Share(1, gpu=True))


def capacity(session: Session) -> Capacity:
    """An embedded cluster's is known without starting it. Its workers may outnumber the cores."""
    if not session.address:
        import torch

        return Capacity((Nodes(max(cores(), session.cluster.workers), torch.cuda.device_count()),))
    session.connect()
    groups = autoscaler_groups()
    return Capacity(capacity_now().up, tuple(_nodes(*group) for group in groups or ()), groups is None)


def capacity_now() -> Capacity:
    return Capacity(tuple(map(_nodes, nodes_up())))


def _nodes(resources: dict[str, float], count: int = 1) -> Nodes:
    return Nodes(
        int(resources.get("CPU", 0)), int(resources.get("GPU", 0)), UNLIMITED_NODES if count < 0 else count
    )


def capacity_for(cluster: Cluster, session: Session) -> Capacity:
    """The capacity, with enough of it known to settle `device: auto`."""
    available = capacity(session)
    if cluster.device == "auto" and available.open_ended and not available.gpus:
        session.wait_for_a_node()
        if not (available := capacity(session)).gpus:
            notice(
                "No GPU is up, and the autoscaler does not tell whether it has any, so the job runs on CPUs. "
                "To wait for GPUs, set cluster.device to gpu."
            )
    return available


def least_share(cluster: Cluster, available: Capacity) -> Share:
    """The smallest share that the job allows. One that its workers can never all have is an error."""
    workers = cluster.workers
    share = Share(
        cluster.threads or 1, cluster.device == "gpu" or (cluster.device == "auto" and available.gpus > 0)
    )
    if available.open_ended:
        return share
    if share.gpu and workers > available.gpus:
        raise UserError(
            f"The job asks for {workers} GPU{'s' * (workers > 1)}, but the cluster can give at most "
            f"{available.gpus}. Lower cluster.workers, or set cluster.device to cpu."
        )
    if workers > (room := available.room_for(share)):
        raise UserError(
            f"The job asks for {workers} workers of {share.threads} CPUs, but the cluster has room for "
            f"{room}. Lower cluster.workers or cluster.threads."
        )
    return share


def runs_at_once(cluster: Cluster, available: Capacity, wanted: int) -> int:
    """As many of `wanted` as can all have their workers. An autoscaler that tells no limit keeps its own."""
    room = available.room_for(least_share(cluster, available)) // cluster.workers
    return wanted if available.open_ended else min(wanted, room)


def readers_for(cluster: Cluster, share: Share, node: Nodes) -> int:
    """A worker's reading tasks. Beside a GPU they take its part of the node's CPUs, less the worker's own."""
    spare = node.cpus // max(1, node.gpus) - share.threads if share.gpu else 1
    return cluster.readers or max(1, min(spare, MAX_READERS))


def this_node() -> Nodes:
    import ray

    here = ray.get_runtime_context().get_node_id()
    return next(_nodes(node["Resources"]) for node in ray.nodes() if node["NodeID"] == here)


def worker_share(cluster: Cluster, available: Capacity, at_once: int = 1) -> Share:
    """On CPUs, `at_once` runs of `cluster.workers` workers each divide the cores."""
    share = least_share(cluster, available)
    while not (share.gpu or cluster.threads):
        larger = Share(share.threads + 1, gpu=False)
        if available.room_for(larger) < cluster.workers * at_once:
            break
        share = larger
    return share
