"""Process-wide settings without which a network on a CPU spends its time outside the mathematics."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

_MXFAST, _TRIM_THRESHOLD, _MMAP_THRESHOLD = 1, -1, -3


@cache
def tune_process() -> None:
    # oneDNN compiles a bf16 kernel for each matmul shape. Mixed datasets overflow its usual 1024 slots.
    os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "16384")
    # By default glibc returns each freed activation to the kernel, and faults it in again a step later.
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 1 << 30)
        # Scraps kept in its fast bins would stop freed tensors from being merged and used again.
        libc.mallopt(_MXFAST, 0)


@contextmanager
def flushing_denormals() -> Iterator[None]:
    """Sharp attention breeds numbers under 1e-38, whose arithmetic can double the time of a step."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
