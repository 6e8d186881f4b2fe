"""What other variables explain of a series, by regressions within its own window."""

from typing import NamedTuple

import torch
from torch import Tensor

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.anchored.smoothing import average, fading, interpolated, lagged, ratio, rms

# Covariates' effects drift, so older steps count less.
HALF_LIFE = 512
# Of estimating how variables move together, and within each round of filling their gaps.
ROUNDS, ITERATIONS = 3, 3


class Effect(NamedTuple):
    """A series is `factor * rest + shift`. Both are `[batch, target, step]`."""

    factor: Tensor
    shift: Tensor

    @classmethod
    def none(cls, values: Tensor) -> "Effect":
        return cls(torch.ones_like(values), torch.zeros_like(values))

    def where(self, condition: Tensor, other: "Effect") -> "Effect":
        return Effect(*(mine.where(condition, theirs) for mine, theirs in zip(self, other, strict=True)))


class Changes(NamedTuple):
    """Changes over a season are regressed, so that a shared trend or season is not taken for an effect."""

    lag: Tensor
    # How much each observed step counts, and each change between two of them.
    recent: Tensor
    weights: Tensor

    @classmethod
    def within(cls, values: Tensor, season: Tensor) -> "Changes":
        seen, step = ~values.isnan(), torch.arange(values.shape[-1], device=values.device)
        lag = torch.where(seen.sum(-1, keepdim=True) >= 3 * season, season, 1)
        recent = fading(Gaps(seen).last - step, HALF_LIFE) * seen
        return cls(lag, recent, recent * lagged(seen, lag))

    def of(self, values: Tensor) -> Tensor:
        return values - lagged(values, self.lag)

    def unexplained(self, values: Tensor, effect: Effect) -> Tensor:
        return self.of((values.nan_to_num() - effect.shift) / effect.factor) * effect.factor

    def misfit(self, values: Tensor, effect: Effect) -> Tensor:
        return rms(self.unexplained(values, effect), self.weights)


def covariate_effect(values: Tensor, zero: Tensor, covariates: Tensor, season: Tensor) -> Effect:
    """The effect of `covariates` on `values`, added or in proportion, whichever fits the past better.

    Both are `[batch, variable, step]`, with NaN where unknown.
    """
    changes = Changes.within(values, season)
    drivers = _drivers(covariates, changes.recent)
    moves = drivers - lagged(drivers, changes.lag[..., None])

    def fitted(series: Tensor) -> Tensor:
        return (_ridge(changes.of(series), moves, changes.weights)[..., None] * drivers).sum(2)

    values = torch.where(values.isnan(), zero, values)
    # A floor a little under zero keeps the logarithm of a count finite.
    floor = zero - 0.1 * average((values - zero).abs(), changes.recent) - 1e-9
    factor = fitted((values - floor).clamp(min=1e-9).log()).clamp(-4, 4).exp()
    added, scaled = Effect(torch.ones_like(values), fitted(values)), Effect(factor, floor * (1 - factor))
    is_better = changes.misfit(values, scaled) < 0.98 * changes.misfit(values, added)
    return scaled.where((values >= zero).all(-1, keepdim=True) & is_better, added)


def peer_effect(values: Tensor, seasons: Tensor | None = None) -> Effect:
    """For filling gaps: each variable as the others' movements predict it.

    The others' own gaps are straight lines. Given each one's `seasons`, they are instead filled together, by
    expectation maximisation, and follow those seasons where all are missing.
    """
    seen = ~values.isnan()
    gaps, paired = Gaps(seen), (seen & lagged(seen, 1)).float()
    lines = gaps.interpolate(values.nan_to_num())
    changes = (lines - lagged(lines, 1)) * paired
    spread = rms(changes, paired) + 1e-9
    changes, lines = changes / spread, (lines - average(lines, seen)) / spread
    count = values.shape[1]
    identity = torch.eye(count, device=values.device)
    moves, ridge = changes, (count + 2) * identity / (1 if seasons is None else 2)
    for turn in range(1 if seasons is None else ROUNDS):
        # One inverse holds the regression of every variable on all the others.
        precision = torch.linalg.inv(moves @ moves.mT + ridge)
        if seasons is not None:
            # A variable that has hardly been seen to move has no unit, and must not sway the others.
            swings = seasons / spread * (spread > 1e-6)
            rest = lines * (spread > 1e-6) - swings
            lines = swings + _likeliest(rest if turn else gaps.interpolate(rest), precision, gaps)
            moves = lines.diff(prepend=lines[..., :1])
    slopes = identity - precision / precision.diagonal(dim1=1, dim2=2)[..., None]
    fit = slopes @ moves
    # Gaps that count as no change flatten the slopes.
    agreement = average(changes * fit, paired)
    gain = ratio(agreement, average(fit.square(), paired)).clamp(0, 3)
    by_chance = (count - 1) / paired.sum(-1, keepdim=True).clamp(min=1)
    shrink = gain * (1 - ratio(by_chance, gain * agreement.abs())).clamp(0, 1)
    return Effect(torch.ones_like(values), shrink * spread * (slopes @ lines))


def _likeliest(lines: Tensor, precision: Tensor, gaps: Gaps) -> Tensor:
    """`lines`, moved within their gaps to where this `precision` of their changes makes them likeliest.

    Conjugate gradients, with each variable's straight lines as the preconditioner.
    """
    weights = precision.diagonal(dim1=1, dim2=2)[..., None]

    def pull(x: Tensor) -> Tensor:
        return gaps.bend(precision @ x / weights)

    def dot(a: Tensor, b: Tensor) -> Tensor:
        return (a.diff() * b.diff() * weights).sum((1, 2), keepdim=True)

    direction = residual = -pull(lines)
    for _ in range(ITERATIONS):
        pulled, size = pull(direction), dot(residual, residual)
        stride = ratio(size, dot(direction, pulled).abs())
        lines, residual = lines + stride * direction, residual - stride * pulled
        direction = residual + ratio(dot(residual, residual), size) * direction
    return lines


def _drivers(covariates: Tensor, weights: Tensor) -> Tensor:
    """`[batch, target, driver, step]`: each covariate, standardised, and a bend at its mean."""
    lines = interpolated(covariates)[:, None]
    centred = lines - average(lines, weights[:, :, None])
    spread = rms(centred, weights[:, :, None])
    standard = torch.where(spread > 1e-6, ratio(centred, spread), 0).clamp(-30, 30)
    bend = standard.abs()
    return torch.cat([standard, 0.15 * (bend - average(bend, weights[:, :, None]))], dim=2)


def _ridge(changes: Tensor, drivers: Tensor, weights: Tensor) -> Tensor:
    """`[batch, target, driver]`: slopes, shrunk by as much as chance would explain (James and Stein)."""
    changes = changes - average(changes, weights)
    drivers = drivers - average(drivers, weights[:, :, None])
    weighted = drivers * weights[:, :, None]
    gram, cross = weighted @ drivers.mT, (weighted * changes[:, :, None]).sum(-1)
    size = weights.sum(-1)[..., None, None]
    slopes = torch.linalg.solve(gram + (0.5 + 0.003 * size) * torch.eye(gram.shape[-1]).to(gram), cross)
    explained = (slopes * cross).sum(-1, keepdim=True)
    rest = (changes.square() * weights).sum(-1, keepdim=True) - explained
    by_chance = drivers.shape[2] * rest / (size[..., 0] - drivers.shape[2]).clamp(min=1)
    return slopes * (1 - ratio(by_chance, explained)).clamp(0, 1)
