"""Lone values far outside the range of all others, such as typing errors.

Even set aside as spikes they would set a series' units, and a short series has no spikes set aside at all.
"""

import torch
from torch import Tensor

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.anchored.smoothing import median_distances, moved, nearby_median

# From the median, in median distances; and in the greatest distance of any ordinary value.
FAR, BEYOND = 12.0, 4.0
LEAST_STEPS, GREATEST_SHARE = 12, 0.05


def outliers_of(values: Tensor, seasonality: Tensor) -> Tensor:
    """`[batch, variable, step]`. A peak that the seasons may bring again is none."""
    shape, values = values.shape, values.flatten(0, 1)
    season, long = seasonality[:, :2].long().repeat_interleave(shape[1], 0).split(1, dim=1)
    seen, (distances, typical) = ~values.isnan(), median_distances(values)
    count = seen.sum(1, keepdim=True)
    far = (distances > FAR * typical) & (typical > 0) & (count >= LEAST_STEPS)
    if not far.any():
        return far.view(shape)
    lone = far & ((values - nearby_median(values, torch.ones_like(season))).abs() > distances / 2)
    # Two or more at the end may be the start of a new level.
    ending = far & (torch.arange(shape[2], device=values.device) > Gaps(seen & ~far).last)
    lone &= ~ending | (ending.sum(1, keepdim=True) == 1)
    near, distant = (torch.stack([moved(distances, lag), moved(distances, -lag)]) for lag in (season, long))
    lone &= ~near.isnan().all(0)
    for period, away in ((season, near), (long, distant)):
        lone &= ~(away > distances / BEYOND).any(0) | (period == 1)
    # Only the farthest few can be errors. Frequent peaks are ordinary.
    few = (GREATEST_SHARE * count).ceil().long().clamp(max=shape[2] - 1)
    lone &= distances > distances.nan_to_num().sort(descending=True).values.gather(1, few)
    return (lone & (distances > BEYOND * distances.where(seen & ~lone, 0).amax(1, keepdim=True))).view(shape)


def unexplained_outliers(values: Tensor, covariates: Tensor, seasonality: Tensor) -> Tensor:
    """Those at which no covariate is unusual. A rare offer may well bring ten times the sales."""
    distances, typical = median_distances(covariates)
    return outliers_of(values, seasonality) & ~(distances > BEYOND * typical).any(1, keepdim=True)


def extremes_of(covariates: Tensor) -> Tensor:
    """The few values far beyond all others. Unlike an outlier, one may stand in a price that seldom moves."""
    distances = median_distances(covariates)[0].nan_to_num()
    few = (GREATEST_SHARE * (~covariates.isnan()).sum(-1, keepdim=True)).ceil()
    ranked = distances.sort(descending=True).values
    farther, nearer = ranked[..., :-1], ranked[..., 1:]
    is_leap = (farther > BEYOND * nearer) & (nearer > 0)
    is_leap &= torch.arange(farther.shape[-1], device=covariates.device) < few
    return distances >= farther.where(is_leap, torch.inf).amin(-1, keepdim=True)
