"""A block: attention over time, over a target's sources if it has any, and a feed-forward layer."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.units.config import UniTSConfig

SOURCE_WIDTH = 32


class VariableAttention(nn.Module):
    """Each patch of a target reads the same patch of its sources, or none of them."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.query, self.out = nn.Linear(width, SOURCE_WIDTH), nn.Linear(SOURCE_WIDTH, width, bias=False)

    def forward(self, tokens: Tensor, sources: Tensor) -> Tensor:
        """`sources` is `[row, source, token, 2 * SOURCE_WIDTH]`: keys, then values."""
        keys, values = sources.chunk(2, dim=3)
        scores = (keys * self.query(self.norm(tokens))[:, None]).sum(3) / SOURCE_WIDTH**0.5
        weights = functional.pad(scores, (0, 0, 0, 1)).softmax(1)[:, :-1, :, None]
        return self.out((weights * values).sum(1))


class Block(nn.Module):
    def __init__(self, config: UniTSConfig, *, across_variables: bool) -> None:
        super().__init__()
        width, self.heads = config.width, config.heads
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(2))
        self.qkv, self.out = nn.Linear(width, 3 * width, bias=False), nn.Linear(width, width, bias=False)
        self.variables = VariableAttention(width) if across_variables else None
        self.up = nn.Linear(width, config.expansion * width, bias=False)
        self.down = nn.Linear(config.expansion * width, width, bias=False)
        self.dropout = nn.Dropout(config.dropout)

    def forward(self, x: Tensor, mask: Tensor, sources: Tensor) -> Tensor:
        """`x` is `[row, token, width]`, and `mask` `[row, 1, token, token]` is added to the scores."""
        query, key, value = (
            self.qkv(self.norms[0](x)).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        )
        # For so few tokens this is faster on a CPU than the fused kernel.
        scores = torch.add(mask.to(query.dtype), query @ key.mT, alpha=query.shape[3] ** -0.5)
        x = x + self.dropout(self.out((scores.softmax(3) @ value).transpose(1, 2).flatten(2)))
        if self.variables is not None and sources.shape[1]:
            x = x + self.variables(x, sources)
        return x + self.dropout(self.down(self.up(self.norms[1](x)).relu().square()))
