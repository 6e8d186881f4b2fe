"""The UniTS block. Tokens are `[batch, variable, token, width]` throughout."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.layers.attention import self_attention
from tsloom.models.layers.basic import Dropout, for_matmuls, mlp, split_heads
from tsloom.models.layers.permutation import permuted
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.dylinear import DyLinear
from tsloom.models.units.layout import Layout

# The number of prompt columns that DyLinear weights keep, whatever the number of prompts.
PROMPT_COLUMNS = 10


class TimeAttention(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.heads = config.heads
        self.qkv = nn.Linear(config.width, 3 * config.width, bias=False)
        self.out = nn.Linear(config.width, config.width)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        return self.out(self_attention(self.qkv(x), self.heads, layout.mask))


class VariableAttention(nn.Module):
    """One attention map among variables, shared by all tokens."""

    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.heads = config.heads
        self.qk = nn.Linear(config.width, 2 * config.width, bias=False)
        self.value = nn.Linear(config.width, config.width, bias=False)
        self.out = nn.Linear(config.width, config.width)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        # The mean of the projections is the projection of the mean, at a fraction of the cost.
        with torch.autocast(x.device.type, enabled=False):
            query, key = split_heads(self.qk(layout.mean(x)), 2, self.heads)
            weights = (query @ key.mT * query.shape[-1] ** -0.5).softmax(-1)
        value = permuted(self.value(x).unflatten(-1, (self.heads, -1)), 0, 3, 1, 2)
        mixed = (weights @ value.flatten(3)).view(value.shape)
        return self.out(permuted(mixed, 0, 2, 3, 1).flatten(3))


class DynamicFFN(nn.Module):
    """A 3-step convolution widens the tokens; DyLinear mixes half of the channels along time.

    The convolution is a matmul over each token's neighbours. DyLinear commutes with that matmul, so it
    is folded into the choice of neighbours and applied before widening.
    """

    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        width, half = config.width, config.width * config.expansion // 2
        columns = max(2 * width, 2 * PROMPT_COLUMNS)
        if config.prompts:
            self.mix_prompts = DyLinear(PROMPT_COLUMNS, columns, PROMPT_COLUMNS, to_prompts=True)
        self.mix_patches = DyLinear(2 * width, columns, PROMPT_COLUMNS)
        self.widen_mixed = nn.Linear(3 * width, half, bias=False)
        self.mixed_bias = nn.Parameter(torch.zeros(half))
        self.widen_plain = nn.Linear(3 * width, half)
        self.narrow_mixed = nn.Linear(half, width, bias=False)
        self.narrow_plain = nn.Linear(half, width)
        self.dropout = Dropout(config.dropout)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        mixing, bias = self._mixing(layout)
        mixed_neighbours = (mixing @ layout.neighbours.flatten(2)).unflatten(2, (3, -1))
        bias = bias + mixing.sum(2, keepdim=True) * self.mixed_bias

        def gather(neighbours: Tensor) -> Tensor:
            return (neighbours.flatten(1, 2).to(x.dtype)[:, None] @ x).view(*x.shape[:3], -1)

        mixed = self.widen_mixed(gather(mixed_neighbours)).add_(bias[:, None].to(x.dtype))
        mixed = self.dropout(functional.gelu(mixed))
        plain = self.dropout(functional.gelu(self.widen_plain(gather(layout.neighbours))))
        return self.narrow_mixed(mixed) + self.narrow_plain(plain)

    def _mixing(self, layout: Layout) -> tuple[Tensor, Tensor]:
        """Both DyLinears as one `[batch or 1, token, token]` matrix, which leaves CLS alone; and its bias."""
        layers = (self.mix_prompts, self.mix_patches) if layout.prompts else (self.mix_patches,)
        parts = [layer(layout, layout.prompts) for layer in layers]
        matrix, bias = (torch.cat(pair, dim=1) for pair in zip(*parts, strict=True))
        if layout.real.shape[1] > matrix.shape[1]:
            matrix, bias = functional.pad(matrix, (0, 1, 0, 1)), functional.pad(bias, (0, 0, 0, 1))
            matrix[:, -1, -1] = 1
        return matrix, bias


class PlainFFN(nn.Module):
    """An MLP on each token alone."""

    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.mlp = mlp(config.width, config.width * config.expansion, config.width, config.dropout)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        return self.mlp(x)


class Gated(nn.Module):
    """A pre-norm residual branch whose output is scaled by a gate."""

    def __init__(self, branch: nn.Module, config: UniTSConfig) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(config.width)
        self.branch = branch
        self.gate = None if "gates" in config.without else nn.Linear(config.width, 1)
        self.dropout = Dropout(config.dropout)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        update = self.branch(for_matmuls(self.norm(x)), layout)
        return x + self.dropout(update if self.gate is None else update * self.gate(update).sigmoid())


class Block(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        if "time_attention" not in config.without:
            self.time = Gated(TimeAttention(config), config)
        if "variable_attention" not in config.without:
            self.variable = Gated(VariableAttention(config), config)
        if "ffn" not in config.without:
            self.ffn = Gated((PlainFFN if "dylinear" in config.without else DynamicFFN)(config), config)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        for part in self.children():
            x = part(x, layout)
        return x
