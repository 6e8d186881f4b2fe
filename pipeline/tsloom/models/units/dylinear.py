"""DyLinear: a linear map along time whose weights are resized to the length at hand."""

import torch
from torch import Tensor, nn

from tsloom.models.units.layout import Layout, whole_resizing


class DyLinear(nn.Module):
    """Maps `prefix` leading tokens and the patches to the patches, or to the prompts if `to_prompts`.

    Bilinear resizing is a product with two interpolation matrices, which lets each sample of a batch
    have its own length. The columns of the leading tokens are resized apart from the rest.
    """

    def __init__(self, rows: int, columns: int, prefix_columns: int, *, to_prompts: bool = False) -> None:
        super().__init__()
        self.prefix_columns, self.to_prompts = prefix_columns, to_prompts
        self.weight = nn.Parameter(torch.empty(rows, columns).uniform_(-1, 1) / columns**0.5)
        self.bias = nn.Parameter(torch.zeros(rows, 1))

    def forward(self, layout: Layout, prefix: int) -> tuple[Tensor, Tensor]:
        """The matrix `[batch or 1, out, prefix + patch]` and the bias `[batch or 1, out, 1]`."""
        rows, columns = self.weight.shape
        leading, rest = self.weight.split([self.prefix_columns, columns - self.prefix_columns], dim=1)
        device = self.weight.device
        with torch.autocast(device.type, enabled=False):
            down = whole_resizing(prefix, rows, device) if self.to_prompts else layout.to_patches(rows)
            across = [
                down @ leading @ whole_resizing(prefix, self.prefix_columns, device).mT,
                down @ rest @ layout.to_patches(rest.shape[1]).mT,
            ]
            size = (len(layout.count), down.shape[-2], -1)
            return torch.cat([part.expand(size) for part in across], dim=2), (down @ self.bias).expand(size)

    def mix(self, tokens: Tensor, layout: Layout) -> Tensor:
        """`[batch, variable, prefix + patch, width]` to `[batch, variable, patch, width]`."""
        matrix, bias = self(layout, tokens.shape[2] - layout.patches)
        return matrix[:, None] @ tokens + bias[:, None]
