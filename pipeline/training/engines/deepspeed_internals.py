"""Every use of a private or undocumented DeepSpeed name."""

from typing import Any

import deepspeed


def skip_shared_memory_op() -> None:
    """On a CPU DeepSpeed would spend a minute compiling a shared-memory all-reduce for inference."""
    deepspeed.ops.__compatible_ops__["deepspeed_shm_comm"] = False


def skip_gradient_reduction(engine: Any) -> None:
    """Without ZeRO, a lone worker would still pack, reduce and unpack its gradients."""
    engine.enable_backward_allreduce = False
