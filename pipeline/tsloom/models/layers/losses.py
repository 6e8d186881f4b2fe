"""Losses. Each is a mean of per-window means, so a batch split among workers has the same gradient."""

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.common.metrics import pinball_slope


def masked_mean(errors: Tensor, scored: Tensor) -> Tensor:
    """`errors` is zero outside `scored`. A window with nothing scored counts as zero."""
    return (errors.flatten(1).sum(1) / scored.flatten(1).sum(1).clamp(min=1)).mean()


def squared_error(values: Tensor, target: Tensor) -> Tensor:
    """Both `[batch, step, variable]`; NaN targets are left out."""
    scored = ~target.isnan()
    return masked_mean(((values - target.nan_to_num()) * scored).square(), scored)


def huber_error(values: Tensor, target: Tensor) -> Tensor:
    """As `squared_error` up to a miss of 1, and straight from there on, so that no spike takes over."""
    scored = ~target.isnan()
    return masked_mean(
        2 * functional.huber_loss(values, target.nan_to_num(), reduction="none") * scored, scored
    )


def pinball(quantiles: Tensor, target: Tensor, levels: Tensor) -> Tensor:
    """`quantiles` is `[level, batch, step, variable]`."""
    scored = ~target.isnan()
    misses = target.nan_to_num() - quantiles
    with torch.no_grad():
        shares = scored / (scored.sum((1, 2), keepdim=True).clamp(min=1) * len(target) * len(levels))
        slopes = pinball_slope(misses, levels.view(-1, 1, 1, 1)).to(misses).mul_(shares)
    return misses.flatten() @ slopes.flatten()
