"""Where each kind of token sits in a sequence: prompts, then padding, then patches, then CLS.

Everything that depends on a token's position or on the length of its sequence is derived here, per
sample, so padding changes no result. A leading dimension of 1 serves a batch without padding.
"""

from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor


def resizing(count: Tensor, size: int, source: int) -> Tensor:
    """`[batch, size, source]`: linear interpolation from `source` points to the last `count` of `size`."""
    place = torch.arange(size, device=count.device) - (size - count[:, None])
    origin = ((place + 0.5) * source / count[:, None] - 0.5).clamp(0, source - 1)
    weights = (1 - (origin[..., None] - torch.arange(source, device=count.device)).abs()).clamp(min=0)
    return weights * (place >= 0)[..., None]


def whole_resizing(size: int, source: int, device: torch.device) -> Tensor:
    """`[size, source]`: `resizing` where nothing is padding. Do not write to it."""
    return (_whole_resizing if torch.compiler.is_compiling() else _remembered)(size, source, device)


def _whole_resizing(size: int, source: int, device: torch.device) -> Tensor:
    return resizing(torch.full((1,), size, device=device), size, source)[0]


# Training could not use what was made in inference mode.
_remembered = lru_cache(1024)(torch.inference_mode(False)(_whole_resizing))


@dataclass(frozen=True)
class Layout:
    prompts: int
    patches: int
    # [batch or 1], the patches that are not padding.
    count: Tensor
    # [batch or 1, token], 1 where a token is not padding.
    real: Tensor
    # [batch or 1, token, 3, token], picking each token's previous, own and next token across padding.
    neighbours: Tensor
    padded: bool

    @classmethod
    def of(cls, prompts: int, patches: int, count: Tensor, *, with_cls: bool, padded: bool) -> "Layout":
        count = count if padded else count[:1]
        token = torch.arange(prompts + patches + with_cls, device=count.device)
        real = ((token < prompts) | (token >= prompts + patches - count[:, None])).float()
        order = real.cumsum(1)
        wanted = order[:, :, None] + torch.arange(-1, 2, device=count.device)
        neighbours = (wanted[..., None] == order[:, None, None]) * real[:, None, None] * real[..., None, None]
        return cls(prompts, patches, count, real, neighbours, padded)

    @property
    def mask(self) -> Tensor | None:
        """`[batch, token]`, to add to attention scores."""
        return self.real.log() if self.padded else None

    def to_patches(self, source: int) -> Tensor:
        """`[patch, source]`, or with padding `[batch, patch, source]`: `resizing` to the real patches."""
        if self.padded:
            return resizing(self.count, self.patches, source)
        return whole_resizing(self.patches, source, self.count.device)

    def mean(self, x: Tensor) -> Tensor:
        """`[batch, variable, token, width]` to `[batch, variable, width]` in fp32, padding aside."""
        real = self.real[:, None, :, None]
        return (x * real.to(x.dtype) if self.padded else x).sum(2) / real.sum(2)

    @property
    def positions(self) -> Tensor:
        """`[batch or 1, patch]`, counted from the first real patch."""
        patch = torch.arange(self.patches, device=self.count.device)
        return (patch - (self.patches - self.count[:, None])).clamp(min=0)
