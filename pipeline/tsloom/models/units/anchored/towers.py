"""From a window's anchors to tokens, and from tokens back to quantiles."""

import torch
from torch import Tensor, nn

from tsloom.models.layers.basic import mlp
from tsloom.models.units.anchored.anchors import Anchors, Sizes
from tsloom.models.units.config import UniTSConfig

# Beyond this many patches from the present, all are equally far.
FARTHEST = 96
WAVES = 6


class Embedding(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.patch, sizes = config.patch, Sizes.of(config.robust)
        self.linear = nn.Linear(sizes.channels * config.patch, config.width, bias=False)
        self.mlp = mlp(sizes.channels * config.patch, 2 * config.width, config.width)
        # Stored weights have this name.
        self.facts = mlp(sizes.statistics, 2 * config.width, config.width)
        self.place = nn.Linear(2 * WAVES + 2, config.width, bias=False)

    def forward(self, anchors: Anchors, future: int) -> tuple[Tensor, Tensor]:
        """`[series, patch, width]`, whose last `future` lie ahead; and the statistics as one such patch."""
        patches = anchors.channels.unflatten(1, (-1, self.patch)).flatten(2)
        place = torch.arange(future - patches.shape[1], future, device=patches.device)[:, None] + 0.5
        far = place.sign() * place.abs().clamp(max=FARTHEST).log1p()
        angles = far * 0.4 * 1.6 ** torch.arange(WAVES, device=far.device)
        places = self.place(torch.cat([place.sign(), far / 2, angles.sin(), angles.cos()], dim=1))
        statistics = self.facts(anchors.statistics)[:, None]
        return self.linear(patches) + self.mlp(patches) + places + statistics, statistics


class QuantileTower(nn.Module):
    """For each patch: a weight for each component, a scale, and each step's quantiles in that scale."""

    shape: Tensor

    def __init__(self, config: UniTSConfig, components: int) -> None:
        super().__init__()
        self.patch, self.sizes = config.patch, (components, 2, config.patch * len(config.levels))
        self.norm = nn.LayerNorm(config.width)
        self.hidden = nn.Linear(config.width, 2 * config.width)
        self.out = nn.Linear(2 * config.width, sum(self.sizes))
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)
        self.register_buffer("shape", torch.tensor(config.levels).logit() / 2, persistent=False)

    def forward(self, tokens: Tensor, anchors: Anchors) -> Tensor:
        """`[series, patch, width]` to `[series, step, level]`, in the anchors' units and not yet ordered."""
        hidden = nn.functional.gelu(self.hidden(self.norm(tokens)))
        with torch.autocast(tokens.device.type, enabled=False):
            shares, scale, offsets = self.out(hidden.float()).split(self.sizes, dim=-1)
            steps = slice(-tokens.shape[1] * self.patch, None)
            components = anchors.components[:, steps].unflatten(1, (-1, self.patch))
            centre = anchors.guess[:, steps] + (components * shares[:, :, None]).sum(-1).flatten(1) / 2
            scale = (scale[..., 0] / 2 + (0.6 + scale[..., 1] / 4) * anchors.noise.log()).clamp(max=6).exp()
            offsets = (offsets.unflatten(-1, (self.patch, -1)) / 2 + self.shape) * scale[..., None, None]
            return centre[..., None] + offsets.flatten(1, 2)
