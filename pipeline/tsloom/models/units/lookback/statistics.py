"""Small statistics along the last dimension. None depends on how much padding comes before a series."""

import torch
from torch import Tensor
from torch.nn import functional

TINY = 1e-12


def mean(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum(-1, keepdim=True) / weights.sum(-1, keepdim=True).clamp(min=TINY)


def median(values: Tensor, seen: Tensor) -> Tensor:
    """One of the values that are `seen`, of which there must be some."""
    ordered = torch.where(seen, values, torch.inf).sort().values
    return ordered.gather(-1, ((seen.sum(-1, keepdim=True) - 1) // 2).clamp(min=0))


def typical_size(values: Tensor, weights: Tensor) -> Tensor:
    """About the mean of the absolute values, but neither zeros nor a few huge ones move it much."""
    root = values.abs().sqrt().sqrt().sqrt()
    return (mean(root.square().square(), weights) / mean(root, weights).clamp(min=TINY)) ** (8 / 3)


def tempered(weights: Tensor, values: Tensor, usual: float, least: float) -> Tensor:
    """`weights`, halved where a value is `usual` times the typical size plus `least`, and falling beyond."""
    return weights / (1 + (values / (usual * typical_size(values, weights) + least)).square())


def take(values: Tensor, steps: Tensor) -> Tensor:
    """`values` at `steps`, whose leading dimensions broadcast. Steps outside take the nearest end."""
    steps = steps.clamp(0, values.shape[-1] - 1)
    leading = torch.broadcast_shapes(values.shape[:-1], steps.shape[:-1])
    return values.expand(*leading, -1).gather(-1, steps.expand(*leading, -1))


def window_mean(values: Tensor, weights: Tensor, start: Tensor, stop: Tensor) -> Tensor:
    """The weighted mean of each window `start:stop`, and 0 where it is empty."""
    sums, counts = (functional.pad(part.cumsum(-1), (1, 0)) for part in (values * weights, weights))
    return (take(sums, stop) - take(sums, start)) / (take(counts, stop) - take(counts, start)).clamp(min=0.01)


def lagged(values: Tensor, lag: int) -> Tensor:
    """Each step's value `lag` steps earlier, or 0."""
    return functional.pad(values, (lag, 0))[..., : values.shape[-1]]


def squashed(values: Tensor) -> Tensor:
    """Like asinh, which is several times slower."""
    return values.sign() * values.abs().log1p()
