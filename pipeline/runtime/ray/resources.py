"""What each worker asks of the cluster, checked against what the cluster can ever give."""

from dataclasses import dataclass

from pipeline.config.job import Cluster
from pipeline.errors import UserError
from pipeline.runtime.ray.cluster import Session, cores
from pipeline.runtime.ray.internals import autoscaler_groups

# Stands for an autoscaler's group that has no upper limit.
UNLIMITED_NODES = 100_000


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


@dataclass(frozen=True)
class Capacity:
    up: tuple[Nodes, ...]
    # What the autoscaler may start, counting those that are up.
    possible: tuple[Nodes, ...] = ()

    def room_for(self, share: Share) -> int:
        """How many such workers fit. A worker cannot span two nodes."""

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
    import ray

    def nodes(resources: dict[str, float], count: int = 1) -> Nodes:
        return Nodes(
            int(resources.get("CPU", 0)),
            int(resources.get("GPU", 0)),
            UNLIMITED_NODES if count < 0 else count,
        )

    return Capacity(
        up=tuple(nodes(node["Resources"]) for node in ray.nodes() if node["Alive"]),
        possible=tuple(nodes(*group) for group in autoscaler_groups()),
    )


def least_share(cluster: Cluster, available: Capacity) -> Share:
    """The smallest share that the job allows. One that its workers can never all have is an error."""
    workers = cluster.workers
    share = Share(
        cluster.threads or 1, cluster.device == "gpu" or (cluster.device == "auto" and available.gpus > 0)
    )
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


def worker_share(cluster: Cluster, available: Capacity, at_once: int = 1) -> Share:
    """On CPUs, `at_once` runs of `cluster.workers` workers each divide the cores."""
    share = least_share(cluster, available)
    while not (share.gpu or cluster.threads):
        larger = Share(share.threads + 1, gpu=False)
        if available.room_for(larger) < cluster.workers * at_once:
            break
        share = larger
    return share
