"""A batch as rows of one target each, with the steps at which the network looks closely."""

from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.data.datasets.calendar import CLOCK, DAYS_A_YEAR
from tsloom.models.batch import Batch
from tsloom.models.units.lookback.statistics import take
from tsloom.models.units.lookback.views import Views

# A forecast samples this many steps from before its recent ones, over three long seasons or `LEAST_SPAN`.
SAMPLES, LEAST_SPAN = 64, 640
# In a forecast's scale, a value this many steps old counts half as much as the last.
HALF_WEIGHT_AGE = 32
GOLDEN = 0.618034


class Window(NamedTuple):
    views: Views
    values: Tensor  # [row, view, past step], 0 where not seen
    seen: Tensor  # [row, past step], 0 or 1
    first: Tensor  # [row, 1], the first step that is seen
    # [row, 3]: the steps in a season, in a longer one, and in a year or an hour. Under 2 is none.
    periods: Tensor
    year: Tensor  # [row, 1], in steps; 0 is unknown
    calendar: Tensor  # [row, column, step], past and ahead
    # [row, place]: samples of the long history, then the recent steps, then those ahead.
    places: Tensor
    stride: Tensor  # [row, place], how many steps each place stands for
    ahead: int
    floor: Tensor  # [row, 1], the lowest value to expect

    @classmethod
    def of(cls, batch: Batch, past: Tensor, ahead: int, recent: int) -> Self:
        """`past` is `[batch, target, step]` in whole patches. With nothing `ahead`, all of it is recent."""
        targets, end = past.shape[1:]
        past = past.flatten(0, 1)
        recent = min(recent, end) if ahead else end
        steps, is_seen = torch.arange(end, device=past.device), ~past.isnan()
        past, seen = past.nan_to_num(), is_seen.float()
        first = torch.where(is_seen, steps, end - 1).amin(1, keepdim=True)
        age = (torch.where(is_seen, steps, 0).amax(1, keepdim=True) - steps).clamp(min=0)
        zero = batch.extras["zero"][:, :targets].reshape(-1, 1)
        weights = seen / (1 + age / HALF_WEIGHT_AGE) if ahead else seen
        season, long_season, year = (
            batch.extras["seasonality"].repeat_interleave(targets, dim=0).split(1, dim=1)
        )
        views = Views.of(past, weights, is_seen & (age < recent), age < recent + 2 * season, zero)
        # A series that has never been negative stays so. The more it has been, the less the floor binds.
        floor = zero + 4 * ((past - zero).clamp(max=0) * seen).sum(1, keepdim=True)

        periods = _periods(season, long_season, year)
        calendar = batch.extras["dates"].mT
        calendar = functional.pad(
            calendar, (end - batch.inputs.shape[1], ahead - batch.horizon * (ahead > 0))
        )
        span = torch.minimum((3 * periods[:, 1:2]).clamp(min=LEAST_SPAN), end - first)
        places, stride = _places(end, recent, ahead, span)
        return cls(
            views,
            views.transformed(views.in_units(past) * seen),
            seen,
            first,
            periods,
            year,
            calendar.repeat_interleave(targets, dim=0),
            places,
            stride,
            ahead,
            floor,
        )

    @property
    def end(self) -> int:
        return self.seen.shape[1]

    @property
    def past_places(self) -> int:
        return self.places.shape[1] - self.ahead

    def at_places(self, values: Tensor) -> Tensor:
        """`[row, channel, step]` to `[row, channel, place]`."""
        return take(values, self.places[:, None])

    def seen_at_places(self) -> Tensor:
        return take(self.seen, self.places) * (self.places >= 0) * (self.places < self.end)

    def bounded(self, viewed: Tensor) -> Tensor:
        """`[row, view, step]`, at most half the range of the past beyond it. Only a trend leads farther."""
        low, high = self.values.amin(2, keepdim=True), self.values.amax(2, keepdim=True)
        return viewed.clamp(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low)

    def phase(self) -> Tensor:
        """`[row, step]`: how many steps into its season each step is by the clock. The last seen ends one."""
        steps = torch.arange(self.calendar.shape[2], device=self.seen.device) - self.end
        return (steps + self.calendar[:, CLOCK] + 0.5).remainder(self.periods[:, :1].clamp(min=1))


def _periods(season: Tensor, long_season: Tensor, year: Tensor) -> Tensor:
    # Weeks do not divide a year, and weekdays come back after 364 days.
    season = torch.where(season == year.round(), year, season)
    return torch.cat(
        [season, long_season // season * season, torch.where(year < 400, year, year / DAYS_A_YEAR / 24)],
        dim=1,
    )


def _places(end: int, recent: int, ahead: int, span: Tensor) -> tuple[Tensor, Tensor]:
    near = torch.arange(end - recent, end + ahead, device=span.device).expand(len(span), -1)
    back = torch.arange(min(SAMPLES, end - recent), device=span.device).flip(0)
    stride = ((span - recent) / SAMPLES).clamp(min=1)
    # Jittered, or a stride of whole seasons would see one phase alone.
    far = end - recent - 1 - ((back + back * GOLDEN % 1) * stride).long()
    return torch.cat([far, near], dim=1), torch.cat([stride.expand_as(far), torch.ones_like(near)], dim=1)
