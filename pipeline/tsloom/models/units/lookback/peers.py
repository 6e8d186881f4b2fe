"""What the other variables say of a gap. Each variable's remainder is regressed on those of its peers."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.lookback.ridge import LearnedRidge, moments
from tsloom.models.units.lookback.statistics import lagged, tempered, typical_size

MOST_PEERS = 8
# Variables may move together over a few steps and not over many, so each span gets its own regression.
SPANS = ((1, 2), (5, 20))
# Peers have gaps too, which are filled from their own peers in this many rounds.
ROUNDS, DAMPING = 3, 0.7


class Shared(NamedTuple):
    by_span: Tensor  # [row, view, span, step], the part of a remainder that its peers explain
    deviation: Tensor  # [row, view, step], how much of that rests on peers that were not seen


class Peers(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.ridge = LearnedRidge(len(SPANS[0]), kinds=1, traits=2)

    def forward(self, remainder: Tensor, seen: Tensor, variables: int) -> Shared:
        """`remainder` is `[row, view, step]`, and each `variables` rows are one window."""
        if variables == 1:
            nothing = torch.zeros_like(remainder)
            return Shared(nothing[:, :, None].expand(-1, -1, len(SPANS), -1), nothing)
        seen = seen[:, None]
        gaps = Gaps(seen.expand_as(remainder) > 0)
        line = gaps.interpolate(remainder.detach())
        moves = (line - lagged(line, 1)) * seen * lagged(seen, 1)
        unit = typical_size(line - lagged(line, 4), seen * lagged(seen, 4)) + 1e-3
        line, chosen = line / unit, _closest((moves / unit)[:, 0].tanh(), variables)

        def of_peers(values: Tensor) -> Tensor:
            return values[chosen].transpose(1, 2)

        weights = self._weights(torch.cat([of_peers(line), line[:, :, None]], dim=2), seen)
        with torch.no_grad():
            usual = weights.mean(2, keepdim=True)
            for _ in range(ROUNDS):
                explained = (usual @ of_peers(line))[:, :, 0]
                line = line.lerp(gaps.interpolate(line - explained) + explained, DAMPING)
            deviation = (usual.square() @ of_peers(1 - seen))[:, :, 0].sqrt() * unit
        return Shared(weights @ of_peers(line) * unit[..., None], deviation)

    def _weights(self, table: Tensor, seen: Tensor) -> Tensor:
        """`[row, view, span, peer]` for a `table` of the peers and then the variable itself."""
        rows, views, columns, _ = table.shape
        table, seen = table.flatten(0, 1), seen.expand(-1, views, -1).flatten(0, 1)
        evidence = []
        for lag in (lag for span in SPANS for lag in span):
            # How far a step lies off the line between two others, which is what a gap hides.
            bend = lagged(table, lag) - (table + lagged(table, 2 * lag)) / 2
            whole = seen * lagged(seen, lag) * lagged(seen, 2 * lag)
            evidence.append(moments(bend.mT, tempered(whole, bend.abs().amax(1), 6, 1e-3), ()))
        sums, counts = (
            torch.cat(part, 1).unflatten(1, (len(SPANS), -1)).flatten(0, 1)
            for part in zip(*evidence, strict=True)
        )
        peer = torch.arange(columns - 1, device=table.device)
        span = (torch.arange(len(sums), device=table.device) % len(SPANS))[:, None]
        traits = torch.stack(torch.broadcast_tensors(span.float(), peer.float().log1p()), dim=2)
        found, _ = self.ridge(sums, counts, 0 * peer, peer, traits, torch.zeros_like(traits[..., 0]))
        return found.view(rows, views, len(SPANS), -1)


def _closest(moves: Tensor, variables: int) -> Tensor:
    """`[row, peer]`: the rows of the same window that move most with each."""
    moves = functional.normalize(moves, dim=1).unflatten(0, (-1, variables))
    ties = (moves @ moves.mT).abs() - 2 * torch.eye(variables, device=moves.device)
    first = variables * torch.arange(len(moves), device=moves.device)[:, None, None]
    return (ties.topk(min(variables - 1, MOST_PEERS)).indices + first).flatten(0, 1)
