"""The device for what runs outside the workers: encoding texts, a sweep's test, pictures and prediction."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import torch

_choice = ContextVar("device", default="auto")


@contextmanager
def on_device(choice: str) -> Iterator[None]:
    """`choice` is a job's `cluster.device`. With `gpu`, a process that has none may be a head node."""
    before = _choice.set(choice)
    try:
        yield
    finally:
        _choice.reset(before)


def local_device() -> "torch.device":
    import torch

    if _choice.get() == "cpu" or not torch.cuda.is_available():
        return torch.device("cpu")
    return torch.device("cuda", torch.cuda.current_device())
