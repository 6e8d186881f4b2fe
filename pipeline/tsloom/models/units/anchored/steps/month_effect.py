"""Days of the month on which a series stands out, such as paydays and closings."""

import torch
from torch import Tensor

from tsloom.data.datasets.days import NOWHERE, PLACES
from tsloom.models.units.anchored.regression import Effect, covariate_effect
from tsloom.models.units.anchored.smoothing import median, nearby_median

# A day counts if luck would rank it so high, or so low, at most this often. That takes about six months.
CHANCE = 1e-4


def with_month_days(effect: Effect, values: Tensor, zero: Tensor, places: Tensor, season: Tensor) -> Effect:
    """`effect`, and that of the days that stand out in what it leaves. Without such days it is unchanged.

    `values` is `[batch, target, step]`; `places`, `season` and `zero` broadcast to it.
    """
    shape, rest = values.shape, (values - effect.shift) / effect.factor
    rest, places = (part.expand(shape).flatten(0, 1) for part in (rest, places))
    zero, season = (part.expand(*shape[:2], 1).flatten(0, 1) for part in (zero, season))
    usual = _usual_excess(rest - nearby_median(rest, season), places)
    own = Effect.none(rest)
    if (some := usual.any(1)).any():
        # Apart, since in proportion a dip is larger than a rise by the same amount.
        drivers = torch.stack([usual[some].clamp(min=0), usual[some].clamp(max=0)], dim=1)
        found = covariate_effect(rest[some, None], zero[some, None], drivers, season[some, None])
        for part, known in zip(own, found, strict=True):
            part[some] = known[:, 0]
    factor, shift = (part.view(shape) for part in own)
    return Effect(effect.factor * factor, effect.factor * shift + effect.shift)


def _usual_excess(excess: Tensor, places: Tensor) -> Tensor:
    """`[series, step]`: the median excess of each step's day of the month, or 0 if luck could explain it."""
    excess = excess.masked_fill(places == NOWHERE, torch.nan)
    seen, place = ~excess.isnan(), places.clamp(min=0)

    def by_day(x: Tensor) -> Tensor:
        return x.new_zeros(len(x), PLACES).scatter_add_(1, place, x.where(seen, 0))

    def stands_out(x: Tensor) -> Tensor:
        # Fisher's test on ranks, which assumes nothing of the noise. Ties count against a day.
        x = x.nan_to_num(torch.inf)
        rank = torch.searchsorted(x.sort().values, x, right=True) / seen.sum(1, keepdim=True)
        return torch.special.gammaincc(by_day(torch.ones_like(x)).clamp(min=1), by_day(-rank.log())) < CHANCE

    month = (place.diff(prepend=place[:, :1]) < 0).cumsum(1)
    table = excess.new_full((len(excess), int(month.max()) + 1, PLACES), torch.nan)
    series = torch.arange(len(excess), device=excess.device)[:, None].expand_as(place)
    table[series[seen], month[seen], place[seen]] = excess[seen]
    usual = median(table.mT).where(stands_out(excess) | stands_out(-excess), 0)
    return usual.gather(1, place) * (places != NOWHERE)
