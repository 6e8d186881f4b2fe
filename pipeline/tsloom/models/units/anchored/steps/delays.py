"""Covariates that act late: a dip after an offer, an advert that wears off, orders that ship in days."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.models.units.anchored.regression import Changes, Effect, covariate_effect
from tsloom.models.units.anchored.smoothing import average, fading, interpolated, lagged, ratio

LONGEST_LAG, HALF_LIVES = 14, (1, 2, 4, 8)
MOST_DELAYS = 3
# A delay must explain this share of what is left, and have this t statistic.
LEAST_SHARE, LEAST_T = 0.05, 5.0
# By agreeing wherever it moves, as many terms reach the root of their number. One event makes four.
LEAST_AGREEMENT = 3.0


def with_delays(effect: Effect, values: Tensor, zero: Tensor, covariates: Tensor, season: Tensor) -> Effect:
    """`effect`, fitted anew with those delays of `covariates` that luck would not explain.

    `values` is `[series, 1, step]`, and `covariates` `[series, covariate, step]`.
    """
    effect, rows = Effect(*(part.clone() for part in effect)), torch.arange(len(values), device=values.device)
    drivers = covariates = interpolated(covariates)
    for _ in range(MOST_DELAYS):
        changes, before = Changes.within(values[rows], season[rows]), Effect(*(part[rows] for part in effect))
        delayed, found = _likeliest_delay(
            changes.unexplained(values[rows], before), drivers, covariates[rows], changes
        )
        if not found.any():
            break
        rows, drivers = rows[found], torch.cat([drivers, delayed], dim=1)[found]
        for part, fitted in zip(
            effect, covariate_effect(values[rows], zero[rows], drivers, season[rows]), strict=True
        ):
            part[rows] = fitted
    return effect


def _likeliest_delay(
    rest: Tensor, drivers: Tensor, covariates: Tensor, changes: Changes
) -> tuple[Tensor, Tensor]:
    """The delayed covariate that explains most of the `rest` that `drivers` leave, and whether it counts."""
    weights = changes.weights * lagged(changes.weights > 0, 1)

    def whitened(x: Tensor) -> Tensor:
        # Smooth series often agree by chance, and their changes seldom.
        x = x - lagged(x, 1)
        return (x - average(x, weights)) * weights.sqrt()

    known = functional.normalize(whitened(changes.of(drivers)), dim=-1)
    inverse = torch.linalg.inv(known @ known.mT + 1e-3 * torch.eye(known.shape[1]).to(known))

    def beyond_drivers(x: Tensor) -> Tensor:
        return functional.normalize(x - x @ known.mT @ inverse @ known, dim=-1)

    rest, count = beyond_drivers(whitened(rest)), weights.sum(-1) - known.shape[1] - 2
    most, best, memory = torch.zeros_like(count), torch.zeros_like(rest), _autocorrelation(rest)
    for delayed in _delayed(covariates):
        moves = beyond_drivers(whitened(changes.of(delayed)))
        terms, shared = moves * rest, memory * _autocorrelation(moves)
        share = terms.sum(-1).square()
        # Bartlett's count of independent steps.
        t_squared = ratio(share, (1 - share).abs()) * count * ((1 - shared) / (1 + shared)).clamp(max=1)
        counts = (t_squared > LEAST_T**2) & (share > LEAST_AGREEMENT**2 * terms.square().sum(-1))
        share, which = share.where(counts, 0).max(1, keepdim=True)
        best = delayed.take_along_dim(which[..., None], 1).where((share > most)[..., None], best)
        most = most.maximum(share)
    return best, most[:, 0] > LEAST_SHARE


def _autocorrelation(normalised: Tensor) -> Tensor:
    return (normalised * lagged(normalised, 1)).sum(-1)


def _delayed(covariates: Tensor) -> Iterator[Tensor]:
    """Each lag, then each fading mean of the steps before. The first value stands for earlier ones."""
    covariates, steps = covariates - covariates[..., :1], covariates.shape[-1]
    yield from (lagged(covariates, lag) for lag in range(1, LONGEST_LAG + 1))
    spectrum = torch.fft.rfft(lagged(covariates, 1), 2 * steps)
    for half_life in HALF_LIVES:
        weights = fading(torch.arange(steps).to(covariates), half_life)
        yield torch.fft.irfft(spectrum * torch.fft.rfft(weights / weights.sum(), 2 * steps))[..., :steps]
