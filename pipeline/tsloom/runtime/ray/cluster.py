"""Reaching a Ray cluster, or starting a private one on this machine."""

import logging
import os
import secrets
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import psutil

from tsloom.common.console import notice
from tsloom.common.errors import TsloomError, UserError
from tsloom.common.retries import PATIENCE, expect_answers, patience
from tsloom.common.storage import cache_folder
from tsloom.config.job import Cluster
from tsloom.runtime.ray import fork_server
from tsloom.runtime.ray.forking import can_fork, serving_forks
from tsloom.runtime.ray.internals import init_on_loopback
from tsloom.runtime.signals import keeping_sigterm

# Ray only counts CPUs; it does not pin them. Spare ones let data tasks and trial drivers run beside
# workers that between them reserve every core.
SPARE_CPUS = 2
CONNECT_SECONDS = 10
# Ray ships jemalloc, but keeps it from its workers unless asked. Steps on a CPU are 10 to 20% faster
# with it, provided that it does not hand large tensors straight back to the kernel.
ALLOCATOR = {"RAY_LD_PRELOAD_ON_WORKERS": "1", "MALLOC_CONF": "oversize_threshold:0"}
EMBEDDED = ALLOCATOR | {
    # At Ray's own 15, any other work on the machine would starve the workers.
    "RAY_worker_niceness": "0",
    "RAY_preload_python_modules": "tsloom.common.own_process",
    # One process less to start: nothing takes this machine away with notice.
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
}
# Ray's processes would spend a tenth of a core on reports that nobody reads.
UNWATCHED = {
    "enable_metrics_collection": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
    "io_context_event_loop_lag_collection_interval_ms": -1,
}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cluster_address(cluster: Cluster) -> str | None:
    """The cluster to join; None when Ray is to be embedded."""
    address = cluster.address or os.environ.get("RAY_ADDRESS")
    return None if address == "local" else address or None


def nodes_up() -> list[dict[str, float]]:
    """The resources of each."""
    import ray

    return [node["Resources"] for node in ray.nodes() if node["Alive"]]


def quiet_environment(verbose: bool) -> dict[str, str]:
    """Settings for every process of a run: no telemetry, and no caches scattered over the home folder."""
    quiet = {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_TRAIN_V2_ENABLED": "1",
        "RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "0.5",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "TRITON_CACHE_DIR": str(cache_folder() / "triton"),
        "PYTHONWARNINGS": "default" if verbose else "ignore",
    }
    return {key: os.environ.get(key, value) for key, value in quiet.items()}


class Session:
    """A connection to Ray that is made when first needed, and undone on exit if it was made here."""

    def __init__(self, cluster: Cluster, verbose: bool = False) -> None:
        self.cluster, self.verbose = cluster, verbose
        self.address = cluster_address(cluster)
        self._exits, self._forks = ExitStack(), False

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def expect_workers(self, modules: Sequence[str]) -> None:
        """If Ray is to be embedded, start on its workers' imports while this process does other things."""
        if (
            self.address
            or self._forks
            or not can_fork()
            or ("ray" in sys.modules and sys.modules["ray"].is_initialized())
        ):
            return
        self._set_environment()
        for name, value in EMBEDDED.items():
            os.environ.setdefault(name, value)
        self._exits.enter_context(serving_forks(modules))
        self._forks = True

    def _set_environment(self) -> None:
        os.environ.update(quiet_environment(self.verbose))
        if not self.address:
            # Ray reads this on import; without it, it listens on the address that routes to the internet.
            os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")

    def connect(self) -> None:
        self._set_environment()
        import ray

        if not ray.is_initialized():
            with keeping_sigterm():
                self._exits.enter_context(self._started())
        if not self.verbose:
            import ray.data
            import ray.train

            for name in ("ray", "ray.data", "ray.train", "ray.tune"):
                logging.getLogger(name).setLevel(logging.CRITICAL)

    @contextmanager
    def _started(self) -> Iterator[None]:
        import ray

        options = {"log_to_driver": self.verbose, "logging_level": "info" if self.verbose else "critical"}
        others = set(psutil.Process().children(recursive=True))
        try:
            if self.address:
                _join(self.address, options, self.verbose)
            else:
                notice("Starting Ray on this machine.")
                _embed(max(cores(), self.cluster.workers) + SPARE_CPUS, options, forks=self._forks)
            yield
        finally:
            ours = set(psutil.Process().children(recursive=True)) - others
            ray.shutdown()
            _end(ours)

    def wait_for_a_node(self) -> None:
        """One that has CPUs to give. Asking for a CPU is what makes an autoscaler start it."""
        self.connect()
        import ray

        if not any(node.get("CPU") for node in nodes_up()):
            notice("Waiting for the cluster to start a node: none of those that are up has a CPU to give.")
            ray.get(ray.remote(num_cpus=1)(lambda: None).remote())

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """A `Mapper` that runs as a Ray Data job."""
        self.wait_for_a_node()
        import ray

        from tsloom.data.loading.stream import quiet_context

        with ray.data.DataContext.current(quiet_context()):
            rows = [{"item": ray.cloudpickle.dumps(item)} for item in items]
            blocks = ray.data.from_items(rows, override_num_blocks=len(rows))
            results = blocks.map(partial(_apply, ray.put(function)))
        for row in results.iter_rows():
            result = ray.cloudpickle.loads(row["result"])
            if isinstance(result, TsloomError):
                raise result
            yield result


def _apply(function: Any, row: dict[str, bytes]) -> dict[str, bytes]:
    import ray

    expect_answers()
    try:
        result = ray.get(function)(ray.cloudpickle.loads(row["item"]))
    except TsloomError as error:
        # Sent as a value, so that it reaches the user without Ray's traceback around it.
        result = error
    return {"result": ray.cloudpickle.dumps(result)}


def _join(address: str, options: dict[str, Any], verbose: bool) -> None:
    import ray

    settings = quiet_environment(verbose)
    del settings["TRITON_CACHE_DIR"]
    settings[PATIENCE] = str(patience())
    server = urlsplit(f"//{address.rpartition('://')[2]}")
    try:
        if server.port:
            # Ray itself would try for many minutes.
            socket.create_connection((server.hostname, server.port), CONNECT_SECONDS).close()
        ray.init(address, runtime_env={"env_vars": settings}, **options)
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise UserError(f"Cannot reach {address}: {reason}. Check cluster.address or RAY_ADDRESS.") from error


def _embed(cpus: int, options: dict[str, Any], *, forks: bool) -> None:
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo" if psutil.LINUX else "lo0")
    os.environ.setdefault("NCCL_SOCKET_IFNAME", "lo")
    for name, value in EMBEDDED.items():
        os.environ.setdefault(name, value)
    # A token of this run's own; Ray would otherwise make one and leave it in the home folder.
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    # Ray would wait for workers that it starts in advance, and so for the fork server's imports.
    config = UNWATCHED | {"enable_worker_prestart": not forks, "prestart_worker_first_driver": not forks}
    init_on_loopback(fork_server.__file__ if forks else None, config, num_cpus=cpus, **options)


def _end(processes: set[psutil.Process]) -> None:
    """Ray's workers and agents outlive `shutdown` by a moment. None may outlive the command."""
    for process in processes:
        try:
            process.kill()
        except psutil.NoSuchProcess:
            continue
    psutil.wait_procs(processes, timeout=0.5)
