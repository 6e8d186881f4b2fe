"""Self-attention. A GPU has a fused kernel for it; on a CPU that kernel is slow for small heads."""

import math
from typing import Any

import torch
from torch import Tensor

from tsloom.models.layers.basic import attention, split_heads
from tsloom.models.layers.permutation import permuted


def self_attention(qkv: Tensor, heads: int, mask: Tensor | None = None) -> Tensor:
    """From `[batch, variable, token, 3 * width]` to `[batch, variable, token, width]`.

    `mask` is `[batch, token]`, and is added to the scores.
    """
    if qkv.device.type != "cpu":
        query, key, value = split_heads(qkv, 3, heads)
        return attention(query, key, value, mask)
    parts = permuted(qkv.unflatten(-1, (3, heads, -1)), 3, 0, 1, 4, 2)
    mixed = _CpuAttention.apply(parts.flatten(1, 3).contiguous(), mask)
    return permuted(mixed.view(parts.shape[1:]), 0, 1, 3, 2).flatten(3)


def _attend(parts: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    """`parts` is `[3, sequence, token, size]`. Returns the output, the raw weights and their row sums.

    Softmax is slow on short rows, and so is any broadcast along them. So the scores are exponentiated in
    place, a matmul sums them, and it is the smaller output that is divided.
    """
    query, key, value = parts
    _, tokens, size = query.shape
    weights = torch.baddbmm(parts.new_zeros(()), query, key.mT, beta=0, alpha=size**-0.5)
    low, high = weights.aminmax()
    if mask is not None:
        weights.view(len(mask), -1, tokens**2).add_(mask.to(parts.dtype).repeat(1, tokens)[:, None])
    # Only scores that exp could overflow or underflow need their row's maximum taken off.
    if max(-low, high) > math.log(torch.finfo(weights.dtype).max) / 3:
        weights -= weights.amax(-1, keepdim=True).expand_as(weights).contiguous()
    sums = weights.exp_().bmm(torch.ones_like(value))
    return weights.bmm(value).div_(sums), weights, sums


def _attend_backward(gradient: Tensor, parts: Tensor, mixed: Tensor, weights: Tensor, sums: Tensor) -> Tensor:
    (query, key, value), gradients = parts, torch.empty_like(parts)
    gradient, scale = gradient / sums, query.shape[-1] ** -0.5
    centre = (gradient * mixed).sum(-1, keepdim=True)
    scores = torch.baddbmm(centre, gradient, value.mT, beta=-scale, alpha=scale).mul_(weights)
    torch.bmm(scores, key, out=gradients[0])
    torch.bmm(scores.mT, query, out=gradients[1])
    torch.bmm(weights.mT, gradient, out=gradients[2])
    return gradients


def _attend_shapes(parts: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    _, sequences, tokens, size = parts.shape
    mixed, weights, sums = (parts.new_empty(sequences, tokens, last) for last in (size, tokens, size))
    return mixed, weights, sums


# As operators, torch.compile leaves the two as they are: its own code for them is slower.
# `torch.library.custom_op` is shorter, but would import the compiler in every prediction.
for _name, _function, _shapes in (
    ("tsloom::attend", _attend, _attend_shapes),
    ("tsloom::attend_backward", _attend_backward, lambda gradient, parts, *_: torch.empty_like(parts)),
):
    torch.library.define(_name, torch.library.infer_schema(_function, mutates_args=()))
    torch.library.impl(_name, "cpu", _function)
    torch.library.register_fake(_name, _shapes)


class _CpuAttention(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, parts: Tensor, mask: Tensor | None) -> Tensor:
        mixed, weights, sums = torch.ops.tsloom.attend(parts, mask)
        ctx.save_for_backward(parts, mixed, weights, sums)
        return mixed

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return torch.ops.tsloom.attend_backward(gradient, *ctx.saved_tensors), None
