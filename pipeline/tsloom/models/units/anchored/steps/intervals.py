"""An interval at which a series stands out from its neighbours, more regularly than by luck."""

import torch
from torch import Tensor

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.anchored.smoothing import autocovariance, median_distances, nearby_median

# In median distances from the neighbours: an event lies this far out.
FAR = 6.0
# An event recurs if it came in this share of its turns and in the last, and luck would do that this rarely.
LEAST_SHARE, CHANCE = 0.75, 0.05
# An interval that was searched for had about this many rivals for each season in it.
RIVALS = 20


def recurring_steps(values: Tensor, season: Tensor, lag: Tensor, long: Tensor) -> tuple[Tensor, Tensor]:
    """Each series' interval, and `[series, step]`: where its events fall, also among the blanks.

    The interval is the calendar's `season`, or else the commonest between events. What recurs with `lag` or
    `long`, the seasons that are followed anyway, is no event. Neighbours lie `lag` steps apart.
    """
    excess = values - nearby_median(values, lag)
    sizes, (distances, typical) = excess.abs(), median_distances(values)
    noise = sizes.nanmedian(1, keepdim=True).values.minimum(typical)
    # Without noise, rounding must not count.
    limit = FAR * noise + 0.02 * sizes.nan_to_num().amax(1, keepdim=True)
    # The steps beside a peak look like dips, but only the peak is far from the series' middle too.
    hits = excess * (excess * distances * (sizes > limit)).nansum(1, keepdim=True).sign() > limit
    period, steps = season.clone(), torch.zeros_like(hits)
    if (some := hits.sum(1) > 1).any():
        period[some], steps[some] = _search(
            *(part[some] for part in (hits, ~values.isnan(), season, lag, long))
        )
    return period, steps


def by_phase(values: Tensor, age: Tensor, period: Tensor) -> Tensor:
    """For each step, the sum of the `values` in its phase."""
    phase = age % period
    return values.new_zeros(len(values), int(period.max())).scatter_add_(1, phase, values).gather(1, phase)


def _search(hits: Tensor, seen: Tensor, season: Tensor, lag: Tensor, long: Tensor) -> tuple[Tensor, Tensor]:
    hits = hits.float()
    interval = autocovariance(hits, hits.shape[1]).round()[:, 2:].argmax(1, keepdim=True) + 2
    is_new = (lag % interval != 0) & ((long == 1) | (interval % long != 0))
    searched = _regular(hits, seen, interval, season) & is_new
    seasonal = _regular(hits, seen, season, season) & (lag < season)
    by_season = seasonal.any(1, keepdim=True)
    return season.where(by_season, interval), seasonal.where(by_season, searched)


def _regular(hits: Tensor, seen: Tensor, period: Tensor, season: Tensor) -> Tensor:
    """`[series, step]`: whether the step's phase of `period` has too many `hits` for luck."""
    age = Gaps(seen).last - torch.arange(seen.shape[1], device=seen.device)
    count, turns = by_phase(hits, age, period), by_phase(seen.float(), age, period)
    regular = (count > 1) & (count >= LEAST_SHARE * turns)
    # Where only Mondays are lively, a run of events on every third Monday is no surprise.
    shared = torch.where(season % period == 0, 1, period.gcd(season))
    rate = (by_phase(hits * ~regular, age, shared) + 1) / (by_phase(seen.float(), age, shared) + 1)
    ways = (turns + 1).lgamma() - (count + 1).lgamma() - (turns - count + 1).lgamma()
    tries = period * torch.where(period == season, 1, RIVALS * period / shared)
    ended = by_phase(seen * (age < period) * (1 - hits), age, period) > 0
    return regular & ~ended & ((ways + count * rate.log()).exp() * tries < CHANCE)
