"""On a CPU, the two halves of a batch run side by side, each on half of the threads.

Threads that share each of a step's thousands of small operations spend much of their time on meeting.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch
from torch import Tensor

from tsloom.models.batch import Batch

LossOf = Callable[[Batch, Tensor], Tensor]


class HalfBatches:
    def __init__(self, loss_of: LossOf, parameters: Sequence[Tensor]) -> None:
        self._loss_of, self._parameters, threads = loss_of, parameters, torch.get_num_threads()
        self._threads = [ThreadPoolExecutor(1) for _ in range(2)]
        for thread in self._threads:
            thread.submit(_set_up, threads // 2).result()
        # The last setting is also the one that later threads start with.
        torch.set_num_threads(threads)

    def loss(self, batch: Batch, target: Tensor) -> Tensor:
        """The batch's loss. Its gradients are ready, and `backward` only hands them over."""
        halves = slice(len(target) // 2), slice(len(target) // 2, None)
        running = [
            thread.submit(self._run, batch.rows(rows), target[rows], len(target))
            for thread, rows in zip(self._threads, halves, strict=True)
        ]
        (loss, gradients), (other_loss, others) = (one.result() for one in running)
        return _Differentiated.apply(
            loss + other_loss, list(map(torch.add, gradients, others)), *self._parameters
        )

    def _run(self, batch: Batch, target: Tensor, whole: int) -> tuple[Tensor, tuple[Tensor, ...]]:
        loss = self._loss_of(batch, target) * (len(target) / whole)
        return loss.detach(), torch.autograd.grad(loss, self._parameters, materialize_grads=True)

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown()


def _set_up(threads: int) -> None:
    # A thread takes the process's setting on its first use of torch, which would undo ours.
    torch.get_num_threads()
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)


class _Differentiated(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, loss: Tensor, gradients: list[Tensor], *parameters: Tensor) -> Tensor:
        ctx.gradients = gradients
        return loss.clone()

    @staticmethod
    def backward(ctx: Any, factor: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *(gradient * factor for gradient in ctx.gradients)
