"""The towers that turn tokens into values and into class embeddings."""

import torch
from torch import Tensor, nn

from tsloom.models.layers.basic import for_matmuls, mlp
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.dylinear import DyLinear
from tsloom.models.units.layout import Layout

DYLINEAR_SIZE = 128


class GenTower(nn.Module):
    def __init__(self, config: UniTSConfig, prefix_columns: int) -> None:
        super().__init__()
        self.mix = DyLinear(DYLINEAR_SIZE, DYLINEAR_SIZE, prefix_columns)
        self.mlp = mlp(config.width, 4 * config.width, config.width, config.dropout)
        self.unpatch = nn.Linear(config.width, config.patch)

    def forward(self, tokens: Tensor, layout: Layout) -> Tensor:
        """`[batch, variable, prefix + patch, width]` to `[batch, step, variable]`."""
        patches = tokens[:, :, -layout.patches :] + self.mix.mix(tokens, layout)
        return self.unpatch(self.mlp(patches)).flatten(2).mT


class ClsTower(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        width, self.heads = config.width, config.heads
        self.norm, self.mlp_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.query = nn.Linear(width, width, bias=False)
        self.kv = nn.Linear(width, 2 * width, bias=False)
        self.out = nn.Linear(width, width)
        self.mlp = mlp(width, 4 * width, width, config.dropout)

    def forward(self, tokens: Tensor, layout: Layout) -> Tensor:
        """All tokens, of which CLS is the last, to `[batch, variable, 1, width]`."""
        normal = for_matmuls(self.norm(tokens))
        query = self.query(normal[:, :, -1]).unflatten(-1, (self.heads, -1))
        # With a single query, projecting it and its answer costs less than projecting every token.
        # The weights are read by calling the layer, which LoRA and ZeRO-3 need.
        weights = self.kv(torch.eye(tokens.shape[-1], device=tokens.device))
        to_key, to_value = weights.mT.unflatten(0, (2, self.heads, -1))
        scores = torch.einsum("bvhs,hsw->bvhw", query * query.shape[-1] ** -0.5, to_key) @ normal.mT
        scores = scores if layout.mask is None else scores + layout.mask[:, None, None]
        mixed = torch.einsum("bvhw,hsw->bvhs", scores.float().softmax(-1) @ normal, to_value)
        summary = tokens[:, :, -1:] + self.out(mixed.flatten(2))[:, :, None]
        return summary + self.mlp(self.mlp_norm(summary))


class QuantileTower(nn.Module):
    """How far each quantile lies from the point output, before ordering."""

    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.patch = config.patch
        self.norm = nn.LayerNorm(config.width)
        self.mlp = mlp(config.width, config.width, len(config.levels) * config.patch)

    def forward(self, patches: Tensor) -> Tensor:
        """`[batch, variable, patch, width]` to `[level, batch, step, variable]`."""
        raw = self.mlp(self.norm(patches)).unflatten(-1, (-1, self.patch))
        return raw.permute(3, 0, 2, 4, 1).flatten(2, 3)
