"""The optimizers: AdamW, or Muon for the matrices of the blocks beside AdamW for the rest."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from tsloom.config.job import Train
from tsloom.models.model import Model

MOMENTUM = 0.95
# A quintic that, repeated, takes every singular value close to 1 (Jordan et al., 2024).
QUINTIC, REPEATS = (3.4445, -4.7750, 2.0315), 5


def make_optimizer(model: Model, trainable: Mapping[str, nn.Parameter], train: Train) -> torch.optim.AdamW:
    settings: dict[str, Any] = {"lr": train.lr, "betas": train.betas, "weight_decay": train.weight_decay}
    if train.optimizer == "adamw":
        return torch.optim.AdamW(trainable.values(), **settings, fused=True)
    layers = (layer for part in model.hidden_parts() for layer in part.modules())
    hidden = {id(layer.weight) for layer in layers if isinstance(layer, nn.Linear) and layer.out_features > 1}
    groups = [
        {"params": chosen, "muon": muon}
        for muon in (False, True)
        if (chosen := [tensor for tensor in trainable.values() if (id(tensor) in hidden) == muon])
    ]
    return Muon(groups, **settings, fused=True)


class Muon(torch.optim.AdamW):
    """Groups marked `muon` step along their orthogonalised momentum, by about as much as AdamW would.

    torch's own Muon works in bf16, which is slow on most CPUs, and whose rounding would make the
    weights depend on the number of workers.
    """

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        groups = self.param_groups
        self.param_groups = [group for group in groups if not group["muon"]]
        super().step()
        self.param_groups = groups
        for group in groups:
            if group["muon"]:
                self._step_matrices(group)

    def _step_matrices(self, group: dict[str, Any]) -> None:
        by_shape = defaultdict(list)
        for matrix in group["params"]:
            if matrix.grad is not None:
                by_shape[matrix.shape].append(matrix)
        for shape, matrices in by_shape.items():
            directions = orthogonalised(torch.stack([self._look_ahead(matrix) for matrix in matrices]))
            for matrix, direction in zip(matrices, directions, strict=True):
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.sub_(direction, alpha=group["lr"] * 0.2 * max(shape) ** 0.5)

    def _look_ahead(self, matrix: Tensor) -> Tensor:
        """Nesterov's momentum."""
        assert matrix.grad is not None
        if not self.state[matrix]:
            self.state[matrix]["momentum_buffer"] = torch.zeros_like(matrix)
        return matrix.grad.lerp(
            self.state[matrix]["momentum_buffer"].lerp_(matrix.grad, 1 - MOMENTUM), MOMENTUM
        )


def orthogonalised(matrices: Tensor) -> Tensor:
    """`[matrix, row, column]`, each with its singular vectors kept, by Newton-Schulz iteration."""
    tall = matrices.shape[1] > matrices.shape[2]
    x = matrices.mT if tall else matrices
    x = x / x.norm(dim=(1, 2), keepdim=True).clamp(min=1e-7)
    first, third, fifth = QUINTIC
    for _ in range(REPEATS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=third, alpha=fifth), x, beta=first)
    return x.mT if tall else x
