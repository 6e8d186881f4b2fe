"""Days of the year on which a series stands out, such as a closing at Christmas or a rush on Black Friday.

A yearly season would blur them, and miss them by a day after each leap year, or by weeks around Easter.
"""

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.data.datasets.days import DATES
from tsloom.models.batch import Batch
from tsloom.models.units.anchored.regression import Effect
from tsloom.models.units.anchored.smoothing import average, median, moved, nearby_median, ratio, trust
from tsloom.models.units.anchored.steps.calendar import FAR, Calendar
from tsloom.models.units.anchored.steps.recurrence import MEAN_TO_DEVIATION, Recurrence

# A day is measured against the noise of this many around it.
AROUND = 121
# The yearly season follows weeks well, so a week must stand this many times further out than a day.
WEEKLY = 3.0
# The relative error of a size that was seen once.
PRIOR_ERROR = 0.3
# As a share of the usual.
GREATEST_SINGLE = 4.0


def holidays_of(batch: Batch, values: Tensor, effect: Effect, ahead: int) -> Recurrence | None:
    """In what `effect` leaves of `values`, `[batch, variable, step]`, which end in `ahead` blanks."""
    if "year_day" not in batch.extras:
        return None
    calendar = Calendar.of(batch, values.shape[2], ahead)
    values, factor, shift, zero = (
        part[:, : batch.targets] for part in (values, *effect, batch.extras["zero"][..., None])
    )
    rest = ((values - shift) / factor).flatten(0, 1)
    usual = _usual(rest, calendar.week)
    noise, typical = _noise(rest - usual), calendar.by_weekday(rest)
    noise = noise * torch.where(calendar.week == 1, WEEKLY, 1)
    heights, seen = (rest - usual) / noise, ~rest.isnan()
    lull = typical.where(seen, torch.nan).nanmedian(1, keepdim=True).values - typical
    is_off = lull > FAR * average(noise, seen)
    name, way = calendar.holidays(heights, is_off)
    if not way.any():
        return None

    levels, excess = usual - zero.flatten(0, 1), (rest - usual).where(heights * way > FAR, torch.nan)
    positive = ~(values < zero).flatten(0, 1).any(1, keepdim=True)
    size, error, is_share = (part.gather(1, name) for part in _sizes(excess, levels, positive, calendar))
    # A date that falls on a day off goes no lower than it does on a working day.
    own = typical - zero.flatten(0, 1)
    lower = (size * (own + lull).where(is_share, 1) + lull).clamp(max=0)
    size = ratio(lower, own.where(is_share, 1)).where(is_off & (way < 0) & (name < DATES), size)
    way = way * ~size.isnan()
    size = size.nan_to_num() * way.abs()
    past, usual, amount, share, error = (
        part.view_as(values)
        for part in ((way != 0) & seen, usual, size * ~is_share, (size * is_share).clamp(min=-1), error)
    )
    return Recurrence(zero, past, usual * factor + shift, amount * factor, share, error)


def _sizes(excess: Tensor, levels: Tensor, positive: Tensor, calendar: Calendar) -> tuple[Tensor, ...]:
    """`[series, name]` each: its size or NaN, the relative error of that, and whether it is a share."""
    excess, levels = calendar.table(excess), calendar.table(levels)
    is_share = positive & ~(levels <= 0.02 * excess.abs()).any(2)
    sizes = excess / levels.where(is_share[..., None], 1)
    # Of two middle turns the smaller counts, and a single one must be no typing error.
    turns = (~sizes.isnan()).sum(2).clamp(min=1)
    size = sizes.abs().nanmedian(2).values * sizes.nansum(2).sign()
    size = size.where((turns > 1) | (excess.abs() <= GREATEST_SINGLE * levels.abs()).any(2), torch.nan)
    misses = ratio((sizes - size[..., None]).abs().nansum(2), size.abs()).nan_to_num()
    return size, (MEAN_TO_DEVIATION * misses + PRIOR_ERROR) / turns, is_share


def _usual(values: Tensor, week: Tensor) -> Tensor:
    """`[series, step]`: what each day would have been by the same weekday of nearby weeks."""

    def around(x: Tensor, lag: Tensor, turns: tuple[int, ...]) -> Tensor:
        return median(torch.stack([moved(x, turn * lag) for turn in turns], dim=2))

    # Without their own holidays, since Christmas and New Year are a week apart.
    rough = around(values, week, (-3, -2, -1, 0, 1, 2, 3))
    is_far = (values - rough).abs() > 2 * FAR * _noise(values - rough)
    usual = nearby_median(values.masked_fill(is_far, torch.nan), week)
    usual = usual.where(~usual.isnan(), rough)
    # Where departures last, as those by the weather do, a day is expected to share its neighbours'.
    excess = values - usual
    shared = around(excess, torch.ones_like(week), (-3, -2, -1, 1, 2, 3)).nan_to_num()
    lasting = trust(excess.nan_to_num().sign(), shared.sign(), ~excess.isnan())
    return usual + shared * (2 * lasting).clamp(max=1)


def _noise(excess: Tensor) -> Tensor:
    """`[series, step]`: a moving mean size that a few huge ones hardly move."""
    parts = torch.stack([excess.nan_to_num().abs().sqrt(), ~excess.isnan()]).double()
    sums = functional.pad(parts, (AROUND // 2 + 1, AROUND // 2)).cumsum(2)
    # Without noise, rounding must not count.
    return ratio(*(sums[..., AROUND:] - sums[..., :-AROUND])).square().float() + 1e-3
