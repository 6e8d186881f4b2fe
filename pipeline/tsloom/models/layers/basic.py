"""Layers that several models share."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional


@dataclass(frozen=True)
class WindowScale:
    """Instance normalisation along dimension 1, from visible values alone."""

    mean: Tensor  # [batch, 1, variable]
    std: Tensor

    @classmethod
    def of(cls, inputs: Tensor) -> "WindowScale":
        """`inputs` is `[batch, step, variable]`. With nothing visible, the dataset's own scale stands."""
        visible = ~inputs.isnan()
        count = visible.sum(1, keepdim=True)
        mean = inputs.nan_to_num().sum(1, keepdim=True) / count.clamp(min=1)
        variance = (inputs - mean).nan_to_num().square().sum(1, keepdim=True) / count.clamp(min=1)
        return cls(mean, torch.where(count > 0, (variance + 1e-5).sqrt(), 1.0))

    def normalise(self, inputs: Tensor) -> Tensor:
        """Missing values become 0, the window's mean."""
        return ((inputs - self.mean) / self.std).nan_to_num()

    def restore(self, outputs: Tensor) -> Tensor:
        """`outputs` is `[..., batch, step, target]`; targets are the first variables."""
        steps, targets = outputs.shape[-2:]
        # Repeated along the steps, so that the arithmetic runs over long rows.
        mean, std = (part[..., :targets].repeat(1, steps, 1) for part in (self.mean, self.std))
        return (outputs.float() * std).add_(mean)


class Dropout(nn.Module):
    """Dropout that spends 16 random bits on a value. On a CPU, torch's own is mostly random numbers."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    def forward(self, x: Tensor) -> Tensor:
        if not self.training or not self.rate:
            return x
        if x.device.type != "cpu" or torch.compiler.is_compiling():
            return functional.dropout(x, self.rate)
        bits = torch.empty(-(-x.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
        kept = bits.view(torch.int16)[: x.numel()].view(x.shape) >= round(self.rate * 2**16) - 2**15
        return x * kept.view(torch.uint8).to(x.dtype).div_(1 - self.rate)


def for_matmuls(x: Tensor) -> Tensor:
    """`x` in autocast's type. Left to autocast, it would be cast anew for each use."""
    device = x.device.type
    return x.to(torch.get_autocast_dtype(device)) if torch.is_autocast_enabled(device) else x


def mlp(inputs: int, hidden: int, outputs: int, dropout: float = 0.0) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.GELU(), Dropout(dropout), nn.Linear(hidden, outputs))


def split_heads(x: Tensor, parts: int, heads: int) -> tuple[Tensor, ...]:
    """`[..., token, parts * width]` to `parts` tensors of `[..., head, token, size]`."""
    return x.unflatten(-1, (parts, heads, -1)).transpose(-2, -4).unbind(-3)


def attention(query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None = None) -> Tensor:
    """The fused kernel, from `[batch, variable, head, token, size]` to `[batch, variable, token, width]`.

    `mask` is `[batch, token]`, and is added to the scores.
    """
    mask = None if mask is None else mask[:, None, None].to(query.dtype)
    mixed = functional.scaled_dot_product_attention(
        query.flatten(1, 2), key.flatten(1, 2), value.flatten(1, 2), mask
    )
    return mixed.reshape(query.shape).transpose(2, 3).flatten(3)


def sinusoids(count: int, width: int, device: torch.device | None = None) -> Tensor:
    """Fixed position codes, `[count, width]`."""
    rates = 10_000 ** (-torch.arange(0, width, 2, device=device) / width)
    angles = torch.arange(count, device=device)[:, None] * rates
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)[:, :width]


def ordered_offsets(raw: Tensor) -> Tensor:
    """Distances of quantiles from a point forecast, ascending along dimension 0 whatever `raw` holds.

    `raw[0]` is the middle quantile's; the others become the gaps between neighbours.
    """
    middle, unit = len(raw) // 2, 3 / len(raw)
    centre, *gaps = raw.to(torch.float32, memory_format=torch.contiguous_format)
    offsets = [centre]
    for gap in gaps[middle:]:
        offsets.append(offsets[-1] + unit * functional.softplus(gap))
    for gap in reversed(gaps[:middle]):
        offsets.insert(0, offsets[0] - unit * functional.softplus(gap))
    return torch.stack(offsets)
