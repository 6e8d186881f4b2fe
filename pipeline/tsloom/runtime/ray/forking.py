"""Running the fork server beside an embedded Ray."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tsloom.runtime.ray import fork_server
from tsloom.runtime.ray.internals import WORKER_MODULES, jemalloc

# What the workers import: those of a sweep's trials, and those of Ray Train.
_TRAINING = (
    "tsloom.common.own_process",
    "tsloom.models.units.network",
    "tsloom.training.worker",
    "torch._dynamo",
    *WORKER_MODULES,
)
TRIALS = (*_TRAINING, "tsloom.runtime.sweep.trial_runner")
DISTRIBUTED = (
    *_TRAINING,
    "tsloom.data.loading.stream",
    "tsloom.runtime.ray.launcher",
    "tsloom.training.engines.deepspeed",
)
_GPU_DEVICES = ("/dev/nvidiactl", "/dev/kfd", "/dev/dxg")


def can_fork() -> bool:
    """Neither macOS's libraries nor a GPU's driver survive a fork."""
    return sys.platform == "linux" and not any(Path(device).exists() for device in _GPU_DEVICES)


@contextmanager
def serving_forks(modules: Sequence[str]) -> Iterator[None]:
    """The server starts on its imports at once. Its socket is in a folder that only this user can enter."""
    # Ray would set the threads of a worker's numpy before that is imported.
    settings = {"OMP_NUM_THREADS": "1", "DS_ACCELERATOR": "cpu"} | jemalloc()
    with tempfile.TemporaryDirectory(prefix="tsloom-", dir="/tmp") as folder:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address := f"{folder}/forks")
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    fork_server.__file__,
                    "serve",
                    json.dumps([listener.fileno(), sys.path, modules]),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=settings | dict(os.environ),
                # Ctrl-C is for the driver.
                process_group=0,
            )
        earlier, os.environ[fork_server.ADDRESS] = os.environ.get(fork_server.ADDRESS), address
        with server:
            try:
                yield
            finally:
                del os.environ[fork_server.ADDRESS]
                os.environ.update({fork_server.ADDRESS: earlier} if earlier else {})
                server.kill()
