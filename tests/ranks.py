"""Several processes in one torch.distributed group. They start far sooner than Ray Train's."""

import os
import tempfile

import torch
from torch import distributed, multiprocessing

from tsloom.evaluation.process_group import ProcessGroup


def on_ranks(function, world, *arguments, gpus=False):
    """Call `function(group, device, *arguments)` on each of `world` ranks."""
    with tempfile.TemporaryDirectory() as folder:
        multiprocessing.spawn(_rank, (function, world, folder, gpus, arguments), world)


def _rank(rank, function, world, folder, gpus, arguments):
    device = torch.device("cuda", rank) if gpus else torch.device("cpu")
    os.environ.update(RANK=str(rank), LOCAL_RANK=str(rank), WORLD_SIZE=str(world), DS_ACCELERATOR=device.type)
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    torch.set_num_threads(1)
    if gpus:
        torch.cuda.set_device(device)
    backend = "nccl" if gpus else "gloo"
    distributed.init_process_group(backend, f"file://{folder}/rendezvous", rank=rank, world_size=world)
    function(ProcessGroup(rank, world), device, *arguments)
    distributed.destroy_process_group()
