"""Guesses at the remainder where it was not seen, from the steps that the network trusts."""

from typing import NamedTuple

import torch
from torch import Tensor

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.lookback.decomposition import Parts
from tsloom.models.units.lookback.statistics import take, window_mean
from tsloom.models.units.lookback.window import Window

# Levels ahead forget at rates that fall by this factor, from a third of a step to thousands of steps.
LEVELS, FACTOR = 8, 3.2
SLOPES, RADII = 4, (2, 8, 32)
# A slope goes on for about this many times the steps over which it was measured.
LASTING = 8


class Guesses(NamedTuple):
    levels: Tensor  # [row, view, level, place], of which the network takes a weighted mean
    slopes: Tensor  # [row, view, slope, place], of which it adds what it likes
    # [row, view, correction, place]: likewise the season, the effect and each pattern.
    corrections: Tensor


def extrapolated(window: Window, parts: Parts, trust: Tensor) -> Guesses:
    """`trust` is `[row, past place]`, as a logarithm."""
    past = window.past_places
    age, remainder = (window.end - 1 - window.places[:, None, :past]).float(), parts.remainder[..., :past]
    memory = FACTOR ** torch.arange(-1, LEVELS - 1, device=age.device)[:, None]
    scores = trust + window.stride[:, :past].log() + (parts.seen[:, :past] - 1) * 1e6
    weights = (scores[:, None] - age / memory).softmax(2)
    levels = remainder @ weights.mT

    sloped, memory = weights[:, 2 : 2 + SLOPES], memory[2 : 2 + SLOPES]
    middle = (sloped * age).sum(2, keepdim=True)
    centred = sloped * (middle - age)
    slopes = remainder @ (centred / ((centred * (middle - age)).sum(2, keepdim=True) + 0.05)).mT
    lead = torch.arange(1, window.ahead + 1, device=age.device)
    run = LASTING * memory * -(-lead / (LASTING * memory)).expm1()

    corrections = _corrections(parts)
    usual = corrections[..., :past] @ weights[:, None, 3, :, None].detach()
    return Guesses(
        levels[..., None].expand(-1, -1, -1, window.ahead),
        slopes[..., None] * run,
        corrections[..., past:] - usual,
    )


def interpolated(window: Window, parts: Parts, trust: Tensor) -> Guesses:
    remainder, gaps = parts.remainder, Gaps(parts.seen[:, None] > 0)
    steps = window.places[:, None]
    share = ((steps - gaps.before) / (gaps.after - gaps.before).clamp(min=1)).clamp(0, 1)

    def edges(values: Tensor) -> tuple[Tensor, Tensor]:
        return take(values, gaps.before), take(values, gaps.after)

    line = torch.lerp(*edges(remainder), share)
    weights = (parts.seen * (trust.sigmoid() + 0.02))[:, None]
    means = [
        window_mean(remainder, weights, gaps.before - radius + 1, gaps.after + radius) for radius in RADII
    ]
    before, after = edges(remainder)
    # The slopes into the gap and out of it, less the line's own, as in a cubic spline.
    slope = (after - before) / (gaps.after - gaps.before).clamp(min=1)
    into, out = before - take(line, gaps.before - 1) - slope, take(line, gaps.after + 1) - after - slope
    since, until = (steps - gaps.before).abs().clamp(max=6), (gaps.after - steps).abs().clamp(max=6)
    bends = [into * since * (1 - share) ** 2, -out * until * share**2]

    def off_the_line(values: Tensor) -> Tensor:
        flat = values.flatten(1, 2)
        return (flat - torch.lerp(*edges(flat), share)).view_as(values)

    return Guesses(
        torch.stack([line, before, after, *means], dim=2),
        torch.cat([torch.stack(bends, dim=2), off_the_line(parts.shared)], dim=2),
        off_the_line(_corrections(parts)),
    )


def _corrections(parts: Parts) -> Tensor:
    return torch.cat([parts.season[:, :, None], parts.effect[:, :, None], parts.patterns / 2], dim=2)
