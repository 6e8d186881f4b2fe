"""Gaps along the last dimension of a tensor."""

import torch
from torch import Tensor

from tsloom.compat import released


@released("bridge")
class Gaps:
    """Where each step's nearest observed neighbours lie."""

    def __init__(self, seen: Tensor) -> None:
        size = seen.shape[-1]
        step = torch.arange(size, device=seen.device)
        before = torch.where(seen, step, -1).cummax(-1).values
        after = torch.where(seen, step, size).flip(-1).cummin(-1).values.flip(-1)
        self.before = torch.where(before < 0, after, before).clamp(max=size - 1)
        self.after = torch.where(after == size, self.before, after)
        self.first, self.last = self.after[..., :1], self.before[..., -1:]
        self._share = (step - self.before) / (self.after - self.before).clamp(min=1)

    def interpolate(self, values: Tensor) -> Tensor:
        """Straight lines across the gaps, and the nearest value beyond the ends."""
        return torch.lerp(values.gather(-1, self.before), values.gather(-1, self.after), self._share)

    def bend(self, values: Tensor) -> Tensor:
        """What those lines miss. It is zero at every observed step."""
        return values - self.interpolate(values)
