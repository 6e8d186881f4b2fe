"""Every use of a private or undocumented DeepSpeed name."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from torch import Tensor

# DeepSpeed's autotuner, which is never used, spends over a second importing MLflow if it can.
if hidden := "mlflow" not in sys.modules:
    sys.modules["mlflow"] = None  # type: ignore[assignment]
try:
    import deepspeed
finally:
    if hidden:
        del sys.modules["mlflow"]


def skip_shared_memory_op() -> None:
    """On a CPU DeepSpeed would spend a minute compiling a shared-memory all-reduce for inference.

    Merely reading its table of operators would have it try them all, which takes seconds.
    """
    vars(deepspeed.ops).setdefault("__compatible_ops__", {})["deepspeed_shm_comm"] = False


def skip_gradient_reduction(engine: Any) -> None:
    """Without ZeRO, a lone worker would still pack, reduce and unpack its gradients."""
    engine.enable_backward_allreduce = False


@contextmanager
def partitions_listed(engine: Any) -> Iterator[None]:
    """ZeRO-3 shows the optimizer its fp32 partitions only during a step, which needs a batch."""
    if engine.zero_optimization_stage() < 3:
        yield
        return
    zero, groups = engine.optimizer, engine.basic_optimizer.param_groups
    before = [group["params"] for group in groups]
    for number, group in enumerate(groups):
        partitions = enumerate(zero.fp32_partitioned_groups_flat)
        group["params"] = [flat for place, flat in partitions if zero.sub_group_to_group_id[place] == number]
    yield
    for group, tensors in zip(groups, before, strict=True):
        group["params"] = tensors


def partition(tensor: Any, rank: int) -> tuple[tuple[int, ...], Tensor, int] | None:
    """Of a ZeRO-3 parameter: its shape, this rank's values without their padding, and where they start."""
    if not hasattr(tensor, "ds_tensor"):
        return None
    start = rank * tensor.ds_tensor.numel()
    return tensor.ds_shape, tensor.ds_tensor.detach()[: max(0, tensor.ds_numel - start)], start


@dataclass(frozen=True)
class Fragment:
    """A parameter's values from `start` on lie at `place` of the optimizer's flat `partition`."""

    shape: tuple[int, ...]
    start: int
    partition: Tensor
    place: slice

    def of(self, flat: Tensor) -> Tensor:
        return flat.detach()[self.place]


def master_fragment(engine: Any, parameter: Any, rank: int) -> Fragment | None:
    """What this rank's optimizer holds of a parameter. The public getters gather whole tensors, or copy."""
    zero = engine.optimizer
    if held := partition(parameter, rank):
        shape, values, start = held
        number, offset, _ = zero.grad_position[zero.get_param_id(parameter)]
        return Fragment(
            shape, start, zero.fp32_partitioned_groups_flat[number], slice(offset, offset + len(values))
        )
    if (mapping := parameter._hp_mapping) is None:
        return None
    flat, address = (
        zero.single_partition_of_fp32_groups[mapping.param_group_index],
        mapping.hp_fragment_address,
    )
    place = slice(address.start, address.start + address.numel)
    return Fragment(parameter.shape, mapping.lp_fragment_address.start, flat, place)
