"""Peaks and dips that recur at a fixed interval, such as a fortnightly payroll or two Christmases in weeks.

The network would set them aside as spikes, or amid zeros take them for chance demand. So it is shown the
series without them, and their sizes are forecast from those of their last turns.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from tsloom.models.batch import Batch
from tsloom.models.layers.gaps import Gaps
from tsloom.models.model import Output
from tsloom.models.units.anchored.regression import Effect
from tsloom.models.units.anchored.smoothing import average, fading, interpolated, lagged, nearby_median, ratio
from tsloom.models.units.anchored.spikes import LEAST_SEASONS
from tsloom.models.units.anchored.steps.intervals import by_phase, recurring_steps

# With this share of zeros, the network follows no season.
SPARSE = 0.7
# An event's size is a mean over this many turns, with whichever half-life has foretold it best.
TURNS, HALF_LIVES = 8, (0.5, 2.0, 16.0)
# The relative error of a size, as far as too few turns show none.
PRIOR_ERROR = 0.15
# Of a normal distribution: its deviation over its mean absolute one.
MEAN_TO_DEVIATION = 1.25


@dataclass(frozen=True)
class Recurrence:
    """Each broadcasts to `[batch, target, step]`."""

    zero: Tensor
    # The past's events, and what the series would have been without them.
    past: Tensor
    usual: Tensor
    # An event adds `amount`, or `share` of what the series would have been. Both are zero where none comes.
    amount: Tensor
    share: Tensor
    # The deviation of a size, over that size.
    error: Tensor

    @classmethod
    def of(cls, batch: Batch, values: Tensor, effect: Effect) -> "Recurrence | None":
        """In what `effect` leaves of `values`, `[batch, variable, step]`, which end in blanks."""
        values, factor, shift, zero = (
            part[:, : batch.targets] for part in (values, *effect, batch.extras["zero"][..., None])
        )
        season, long = (
            batch.extras["seasonality"][:, :2].long().repeat_interleave(batch.targets, 0).split(1, 1)
        )
        count, zeros = (x.flatten(0, 1).sum(1, keepdim=True) for x in (~values.isnan(), values == zero))
        followed = (count >= LEAST_SEASONS * season) & (zeros < SPARSE * count)
        rest, lag = ((values - shift) / factor).flatten(0, 1), season.where(followed, 1)
        period, events = recurring_steps(rest, season, lag, long.where(followed, 1))
        if not (some := events.any(1)).any():
            return None
        usual, amount, share, error = (
            part.new_zeros(len(some), part.shape[1]).index_put_((some,), part).unflatten(0, zero.shape[:2])
            for part in _sizes(rest[some], zero.flatten(0, 1)[some], events[some], period[some], lag[some])
        )
        past = events.view_as(values) & ~values.isnan()
        return cls(zero, past, usual * factor + shift, amount * factor, share, error)

    def removed(self, values: Tensor) -> Tensor:
        targets = self.past.shape[1]
        return torch.cat([self.usual.where(self.past, values[:, :targets]), values[:, targets:]], dim=1)

    def restored(self, output: Output, ahead: int, levels: Tensor) -> Output:
        """With the events, and the uncertainty about their sizes. The forecast began `ahead` from the end."""
        middle, quantiles = output["values"], output["quantiles"]
        parts = torch.broadcast_tensors(self.amount, self.share, self.error)
        amount, share, error = (part[..., -ahead:].mT[:, : middle.shape[1]] for part in parts)
        size = amount + share * (middle - self.zero.mT)
        band = widened((quantiles - middle) * (1 + share), error * size.abs(), levels)
        moved = {"values": middle + size, "quantiles": (middle + size + band).where(size != 0, quantiles)}
        return output | {name: part.clamp(min=output["floor"]) for name, part in moved.items()}


def widened(band: Tensor, deviation: Tensor, levels: Tensor) -> Tensor:
    """`band`, `[level, ...]` from the median, with an independent normal uncertainty of this `deviation`."""
    spread = torch.special.ndtri(levels).view(-1, 1, 1, 1)
    return spread.sign() * (spread * deviation).hypot(band)


def _sizes(values: Tensor, zero: Tensor, events: Tensor, period: Tensor, lag: Tensor) -> tuple[Tensor, ...]:
    """A recurrence's `usual`, `amount`, `share` and `error`, for `values` of `[series, step]`."""
    usual, seen = nearby_median(values.masked_fill(events, torch.nan), lag), events & ~values.isnan()
    usual = interpolated(usual)
    excess, level = (values - usual).where(seen, 0), usual - zero
    positive = ((level > 0.02 * excess.abs()) | ~seen).all(1, keepdim=True)

    def earlier(x: Tensor) -> Tensor:
        return torch.stack([lagged(x, turn * period) for turn in range(1, TURNS + 1)], dim=2)

    # [half-life, series, step]
    half_lives = values.new_tensor(HALF_LIVES).view(-1, 1, 1, 1)
    weights = earlier(seen) * fading(torch.arange(TURNS).to(values), half_lives)
    amounts = average(earlier(excess), weights)[..., 0]
    shares = average(earlier(ratio(excess, level).where(seen & positive, 0)), weights)[..., 0]

    age = Gaps(~values.isnan()).last - torch.arange(values.shape[1], device=values.device)
    judged = (seen & earlier(seen).any(2)) * fading(age, TURNS * period / 2)
    turns, typical = judged.sum(1, keepdim=True), average(excess.abs(), judged)
    misses = ratio(average((excess - torch.cat([amounts, shares * level])).abs(), judged), typical)
    misses = (MEAN_TO_DEVIATION * turns * misses + PRIOR_ERROR) / (turns + 1)
    # Where the level has not moved both fit alike, and in proportion is the likelier.
    misses[: len(HALF_LIVES)] += positive * PRIOR_ERROR / (turns + 1)
    error, best = misses.min(0)
    is_share = positive & (best >= len(HALF_LIVES))

    next_turn = events & (age < 0) & (age >= -period)
    sizes = torch.cat([amounts, shares.where(positive, amounts)]).take_along_dim(best[None], 0)[0]
    size = by_phase(sizes * next_turn, age, period)
    return usual, size * ~is_share, size * is_share, error
