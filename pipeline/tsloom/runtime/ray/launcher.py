"""Running a job's workers on Ray Train, with their events relayed to this process."""

import math
import os
import pickle
import tempfile
import time
import uuid
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from typing import Any

import psutil
import ray
import ray.train
from ray.train.torch import TorchConfig, TorchTrainer

from tsloom.common.errors import OutageError, TsloomError, UserError
from tsloom.common.retries import expect_answers
from tsloom.runtime.background import in_background
from tsloom.runtime.ray.internals import file_rendezvous, torch_trainer
from tsloom.runtime.ray.mailbox import Mailbox
from tsloom.runtime.ray.resources import Share, capacity_now, readers_for, this_node
from tsloom.runtime.signals import StopRequest
from tsloom.training.run import Event, Run

POLL_SECONDS = 0.2
LOOK_SECONDS = 2
PATIENCE_SECONDS = 120
FAILURE_SECONDS = 10


class _MailboxChannel:
    def __init__(self, mailbox: Any, rank: int) -> None:
        self._mailbox, self._speaks = mailbox, rank == 0

    def send(self, event: Event) -> None:
        if self._speaks:
            self._mailbox.post.remote(pickle.dumps(event))

    def stop_requested(self) -> bool:
        return self._speaks and bool(ray.get(self._mailbox.stop_requested.remote()))


class _Waiting:
    """What to tell the user until the workers have started."""

    def __init__(self, workers: int, share: Share) -> None:
        self._workers, self._share, self._room = workers, share, workers
        self._next_look = time.monotonic()
        self._next_word = self._next_look + PATIENCE_SECONDS

    def end(self) -> None:
        self._next_look = math.inf

    def news(self) -> str | None:
        if (now := time.monotonic()) < self._next_look:
            return None
        self._next_look = now + LOOK_SECONDS
        before, self._room = self._room, min(self._workers, capacity_now().room_for(self._share))
        short = self._room < self._workers
        if now < self._next_word and not (short and self._room != before):
            return None
        self._next_word = now + PATIENCE_SECONDS
        wanted = f"Waiting for {self._workers} worker{'s' * (self._workers > 1)}, each with {self._share}."
        if short:
            return f"{wanted} The nodes that are up have room for {self._room} so far."
        return f"{wanted} The nodes have room, so they are busy or the workers are still starting."


def launch(run: Run, share: Share, listen: Callable[[Event], None], stop: StopRequest) -> None:
    """Train on `cluster.workers` workers. Lost ones are replaced, and resume from the last checkpoint."""
    here = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
        ray.get_runtime_context().get_node_id(), soft=False
    )
    mailbox = Mailbox.options(scheduling_strategy=here).remote()  # type: ignore[attr-defined]
    failures: list[TsloomError] = []
    with tempfile.TemporaryDirectory(prefix="tsloom-", ignore_cleanup_errors=True) as scratch:
        # On the main thread `fit` would take Ctrl-C for itself, and abort without a checkpoint.
        fitting = in_background(_trainer(run, share, mailbox, scratch).fit)
        try:
            over, waiting = False, _Waiting(run.job.cluster.workers, share)
            while not over:
                over = bool(wait([fitting], POLL_SECONDS).done)
                for item in map(pickle.loads, ray.get(mailbox.collect.remote(stop.made))):
                    if isinstance(item, TsloomError):
                        failures.append(item)
                    else:
                        waiting.end()
                        listen(item)
                if text := waiting.news():
                    listen(Event("notice", 0, text=text))
        finally:
            # Should this be an interruption, the workers must not train on unheard.
            mailbox.collect.remote(True)
    if failures:
        raise failures[0]
    try:
        fitting.result()
    except ray.train.TrainingFailedError as error:
        cause = next(iter(getattr(error, "worker_failures", {}).values()), error)
        if share.gpu and isinstance(error, ray.train.ControllerError) and "NCCL" in str(cause):
            raise UserError(
                f"Ray gave the workers GPUs that torch cannot use: {str(cause).strip().splitlines()[-1]} "
                "Run `tsloom doctor` on a GPU node, or set cluster.device to cpu."
            ) from error
        raise TsloomError(f"Training failed, with no restarts left.\n{cause}") from error


def _trainer(run: Run, share: Share, mailbox: Any, scratch: str) -> TorchTrainer:
    cluster = run.job.cluster
    # torch's TCP rendezvous listens on every interface, so a cluster of one private node meets in a file.
    private = [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
    return torch_trainer()(
        partial(_work, ray.put(run), share, mailbox),
        torch_config=file_rendezvous(scratch) if private else TorchConfig(),
        scaling_config=ray.train.ScalingConfig(
            num_workers=cluster.workers,
            use_gpu=share.gpu,
            resources_per_worker={"CPU": share.threads} | ({"GPU": 1} if share.gpu else {}),
        ),
        # Checkpoints are ours and live in the run folder; Ray keeps only its bookkeeping here.
        run_config=ray.train.RunConfig(
            name=f"tsloom-{uuid.uuid4().hex[:8]}",
            storage_path=scratch,
            failure_config=ray.train.FailureConfig(max_failures=cluster.restarts),
        ),
    )


def _work(run_reference: Any, share: Share, mailbox: Any) -> None:
    import torch

    from tsloom.data.loading.stream import stream
    from tsloom.evaluation.process_group import ProcessGroup
    from tsloom.training.worker import work

    if ray.get(mailbox.failure_count.remote()):
        return
    run: Run = ray.get(run_reference)
    context = ray.train.get_context()
    group = ProcessGroup(context.get_world_rank(), context.get_world_size())
    device = ray.train.torch.get_device() if share.gpu else torch.device("cpu")
    os.environ["DS_ACCELERATOR"] = device.type
    torch.set_num_threads(share.threads)
    readers = readers_for(run.job.cluster, share, this_node())
    batches = partial(stream, run.sampler(), rank=group.rank, world=group.world, readers=readers)
    expect_answers()
    _name_interface()
    try:
        work(run, batches, _MailboxChannel(mailbox, group.rank), group, device)
    except OutageError:
        raise
    except TsloomError as error:
        # A restart would only fail the same way, so it goes to the driver and not to Ray.
        ray.get(mailbox.post.remote(pickle.dumps(error), failure=True))
        deadline = time.monotonic() + FAILURE_SECONDS
        while ray.get(mailbox.failure_count.remote()) < group.world:
            if time.monotonic() > deadline:
                raise  # The other ranks wait for this one. Only Ray can end them.
            time.sleep(POLL_SECONDS)
    # Calls arrive in order, so by this answer every event has.
    ray.get(mailbox.failure_count.remote())


def _name_interface() -> None:
    """Left to itself gloo goes by the host's name, which on many images stands for a loopback address."""
    address = ray.util.get_node_ip_address()
    for name, addresses in psutil.net_if_addrs().items():
        if any(entry.address == address for entry in addresses):
            os.environ.setdefault("GLOO_SOCKET_IFNAME", name)
