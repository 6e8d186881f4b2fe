"""Spikes, which would otherwise be taken for a season and forecast to return."""

import torch
from torch import Tensor

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.anchored.smoothing import average, fading, moved

# In typical changes over a season: a spike is this far out, and this much of it is left in the series.
FAR, LEFT = 8.0, 2.0
LEAST_STEPS, LEAST_SEASONS = 48, 4
MEMORY = 256


def spikes_of(values: Tensor, raw: Tensor, seasonality: Tensor) -> Tensor:
    """`[series, step]`: how far each value lies beyond all that its neighbours make plausible.

    A spike stands out from the same phase of the seasons around it, and from the steps on both its sides.
    So a recurring peak is none, nor is growth, a shift of level, or the last value. `raw` is the series
    before the effect of other variables was taken out.
    """
    seen, step = ~values.isnan(), torch.arange(values.shape[1], device=values.device)
    last, count = Gaps(seen).last, seen.sum(1, keepdim=True)
    season, long = seasonality[:, :2].long().split(1, dim=1)
    lag = torch.where(count >= LEAST_SEASONS * season, season, 1)

    # Near the end, earlier seasons stand in for the later ones.
    earlier = [
        moved(values, turns * lag).where(step + (5 - turns) * lag > last, torch.nan) for turns in (3, 4)
    ]
    around = [values, *(moved(values, turns * lag) for turns in (-2, -1, 1, 2)), *earlier]
    excess = (values - torch.stack(around, dim=2).nanmedian(2).values).nan_to_num()
    aside = 1 + (lag // 4).clamp(1, 6)
    sides = excess - moved(excess, aside), excess - excess.gather(1, (step + aside).minimum(last))
    for bound in (
        *sides,
        *(values - moved(values, way * long).where(long > 1, torch.nan) for way in (1, -1)),
    ):
        excess = torch.where(bound.isnan(), excess, excess.clamp(bound.clamp(max=0), bound.clamp(min=0)))

    changes = values - moved(values, lag)
    weights, changes = fading(last - step, MEMORY) * ~changes.isnan(), changes.nan_to_num()
    level = values.nan_to_num()
    size = _typical(changes, weights).maximum(_typical(level - average(level, weights), weights) / 2)
    # Where values often repeat, as in sparse counts, every event would look like a spike.
    varied = (average((raw == moved(raw, lag)).float(), weights) < 0.3) & (count >= LEAST_STEPS)
    sure = (2 * excess.abs() / (FAR * size + 1e-9) - 1).clamp(0, 1) * varied
    return sure * (excess - excess.clamp(-LEFT * size, LEFT * size))


def _typical(deviations: Tensor, weights: Tensor) -> Tensor:
    """A mean size that a few huge ones hardly move."""
    return average(deviations.abs().sqrt(), weights).square()
