"""Reordering the dimensions of attention heads."""

from typing import Any

import torch
from torch import Tensor


def permuted(x: Tensor, *order: int) -> Tensor:
    """`x` with all but its last dimension in a new order."""
    packs = x.shape[-1] * x.dtype.itemsize == torch.complex128.itemsize
    if packs and x.device.type == "cpu" and not torch.compiler.is_compiling():
        return _PackedPermutation.apply(x, order)
    return x.permute(*order, -1)


class _PackedPermutation(torch.autograd.Function):
    """A CPU copies short rows several times as fast when each poses as a single number."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, order: tuple[int, ...]) -> Tensor:
        ctx.back = tuple(order.index(place) for place in range(len(order)))
        rows = x.contiguous().flatten().view(torch.complex128).view(x.shape[:-1]).permute(order)
        return rows.flatten().view(x.dtype).view(*rows.shape, -1)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _PackedPermutation.apply(gradient, ctx.back), None
