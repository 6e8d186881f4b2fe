"""What may explain a target: other variables at the same step, and at the lags at which they lead it."""

from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.lookback.statistics import lagged, mean, take

# Of more known covariates, those that move most with the target are read.
MOST_COVARIATES = 16
LEADS, LONGEST_LEAD, SCREENED_STEPS = 3, 32, 768
# In deviations.
LARGEST = 10


class Sources(NamedTuple):
    values: Tensor  # [row, source, step], standardised, with blanks filled; the last `leads` are shifted
    unknown: Tensor  # likewise, the share of a value's variance that filling it could not recover
    leads: int

    @classmethod
    def of(cls, variables: Tensor, targets: int, known: int, end: int, season: Tensor) -> Self:
        """`variables` is `[batch, variable, step]`, with targets first and `known` covariates last."""
        size, count, steps = variables.shape
        if count == targets:
            nothing = variables.new_zeros(size * targets, 0, steps)
            return cls(nothing, nothing, 0)
        values, unknown = _filled(variables, end)
        moves = _surprises(values[..., :end], variables[..., :end].isnan(), season)
        own, others = moves[:, :targets], moves[:, targets:]
        at_once = (own @ moves[:, count - known :].mT).abs().topk(min(known, MOST_COVARIATES)).indices
        later = functional.pad(own, (0, LONGEST_LEAD)).unfold(2, own.shape[2], 1)[:, :, 1:].flatten(1, 2)
        leading = (later @ others.mT).abs().view(size, targets, -1).topk(LEADS).indices
        chosen = torch.cat([at_once + count - known, leading % (count - targets) + targets], dim=2)
        lags = torch.cat([0 * at_once, leading // (count - targets) + 1], dim=2)

        windows = torch.arange(size, device=lags.device)[:, None, None]
        shifted = torch.arange(steps, device=lags.device) - lags[..., None]
        values, unknown = (
            take(part[windows, chosen], shifted) * (shifted >= 0) for part in (values, unknown)
        )
        return cls(values.flatten(0, 1), unknown.flatten(0, 1), LEADS)


def _filled(variables: Tensor, end: int) -> tuple[Tensor, Tensor]:
    """A blank is drawn from its neighbours towards the mean, as fast as its variable forgets."""
    is_seen, steps = ~variables.isnan(), torch.arange(variables.shape[2], device=variables.device)
    values, weights = variables.nan_to_num(), (is_seen & (steps < end)).float()
    # About one of its own values first, so that a constant leaves no rounding error.
    values = values - values.gather(2, weights.argmax(2, keepdim=True))
    values = (4 * (_standardised(values, weights) * is_seen / 4).asinh()).clamp(-LARGEST, LARGEST)
    change = mean((values - lagged(values, 1)).square(), weights * lagged(weights, 1))
    gaps = Gaps(is_seen)
    distance = torch.minimum((steps - gaps.before).abs(), (gaps.after - steps).abs())
    kept = (-distance * change / (2 - change).clamp(min=0.05)).exp()
    return gaps.interpolate(values) * kept, (1 - kept.square()) * (steps >= gaps.first)


def _standardised(values: Tensor, weights: Tensor) -> Tensor:
    """By the mean and deviation of all but the few farthest values, unless only those differ."""

    def by(weights: Tensor) -> tuple[Tensor, Tensor]:
        centred = values - mean(values, weights)
        deviation = mean(centred.square(), weights).sqrt()
        return centred / torch.where(deviation > 0, deviation, torch.inf), deviation > 0

    plain, _ = by(weights)
    trimmed, varies = by(weights * (LARGEST - 2 - plain.abs()).clamp(0, 1))
    return torch.where(varies, trimmed, plain)


def _surprises(values: Tensor, blank: Tensor, season: Tensor) -> Tensor:
    """The last changes from step to step and from season to season, as vectors of length 1."""
    changes = (values - lagged(values, 1)).masked_fill(blank | lagged(blank, 1), 0)
    changes = functional.pad(changes[..., 1:], (1, 0))
    before = torch.arange(values.shape[2], device=values.device) - season.long()[:, None]
    changes = (changes - take(changes, before) * (season[:, None] > 1))[..., -SCREENED_STEPS:]
    return functional.normalize(changes, dim=2)
