"""From a window with gaps to sample tokens."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.layers.basic import sinusoids
from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.block import PROMPT_COLUMNS
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.dylinear import DyLinear
from tsloom.models.units.layout import Layout
from tsloom.models.units.towers import DYLINEAR_SIZE

# Later positions stay plain sinusoids.
LEARNT_POSITIONS = 128


class Embedding(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.patch = config.patch
        self.values = nn.Linear(config.patch, config.width, bias=False)
        self.gaps = nn.Parameter(torch.zeros(config.patch, config.width))
        self.fill = DyLinear(DYLINEAR_SIZE, DYLINEAR_SIZE, PROMPT_COLUMNS)
        # Learnt as a difference from the sinusoids, which is where they start.
        self.positions = nn.Parameter(torch.zeros(LEARNT_POSITIONS, config.width))

    def forward(self, values: Tensor, visible: Tensor, tokens: dict[str, Tensor], layout: Layout) -> Tensor:
        """`values` and `visible` are `[batch, variable, step]`. A patch with nothing visible becomes GEN."""
        missing = ~visible.unflatten(-1, (-1, self.patch))
        patches = self.values(Gaps(visible).interpolate(values).view(missing.shape))
        patches = patches + missing.float() @ (self.gaps + tokens["gap"] if "gap" in tokens else self.gaps)
        empty = missing.all(-1, keepdim=True)
        draft = torch.cat([tokens["prompt"], torch.where(empty, tokens["gen"], patches)], dim=2)
        patches = torch.where(empty, self.fill.mix(draft, layout), patches)

        learnt = functional.pad(self.positions, (0, 0, 0, layout.patches - LEARNT_POSITIONS))
        return (
            patches
            + (learnt + sinusoids(layout.patches, learnt.shape[1], learnt.device))[layout.positions][:, None]
        )
