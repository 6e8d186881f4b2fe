"""Which of the names of a year's days, such as 25 December or Easter Monday, a series keeps as holidays."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.data.datasets.days import DATES, FAMILIAR, NAMES, NOWHERE, YEAR_WEEKS
from tsloom.models.batch import Batch
from tsloom.models.units.anchored.smoothing import moved, ratio

# In typical departures from the usual: a holiday lies this far out.
FAR = 2.5
# At most this share of the holidays that are found may be luck.
FALSE_SHARE = 0.25
# Of this many turns or more, one may be missed.
FORGIVING = 4


@dataclass(frozen=True)
class Calendar:
    # [series, 1], the steps in a week.
    week: Tensor
    weekday: Tensor  # [series, step]
    # [series, step, column], as in `days.py`. A name that is lacking is NAMES. Years count from 0.
    names: Tensor
    years: Tensor

    @classmethod
    def of(cls, batch: Batch, steps: int, ahead: int) -> "Calendar":
        """For each target of each window, padded to `steps` of which the last `ahead` are forecast."""
        days, spare = batch.extras["year_day"].repeat_interleave(batch.targets, 0), ahead - batch.horizon
        week = days[:, :1, 0].clamp(min=1)
        days = functional.pad(days, (0, 0, steps - days.shape[1] - spare, spare), value=NOWHERE)
        named, years = days[..., 2:] != NOWHERE, days[..., 2:] // NAMES
        years = years - years.where(named, years.max()).amin((1, 2), keepdim=True)
        return cls(
            week, days[..., 1].clamp(min=0), (days[..., 2:] % NAMES).where(named, NAMES), years * named
        )

    def by_weekday(self, values: Tensor) -> Tensor:
        """`[series, step]`: the mean of each step's weekday."""
        parts, weekday = torch.stack([values.nan_to_num(), ~values.isnan()]), self.weekday.expand(2, -1, -1)
        return ratio(*parts.new_zeros(2, len(values), 7).scatter_add_(2, weekday, parts).gather(2, weekday))

    def table(self, values: Tensor) -> Tensor:
        """`[series, name, year]`, from a value for each step or for each of its names."""
        values, years = values.view(*self.weekday.shape, -1).expand_as(self.names), int(self.years.max()) + 1
        cells = (self.names * years + self.years).where(~values.isnan(), NAMES * years)
        table = values.new_full((len(values), (NAMES + 1) * years), torch.nan)
        return table.scatter_(1, cells.flatten(1), values.flatten(1)).view(-1, NAMES + 1, years)[:, :NAMES]

    def holidays(self, heights: Tensor, is_off: Tensor) -> tuple[Tensor, Tensor]:
        """`[series, step]` each: a day's likeliest name, and 1 for a peak, -1 for a dip or 0 for no holiday.

        `heights` are the days' departures from the usual, and `is_off` marks the quiet days of the week.
        """
        # A closing that falls on a day off shows nothing, which is nothing against it.
        depths = (-heights).masked_fill(is_off & (heights > -FAR), torch.nan)
        chances, is_dip = torch.stack([self._chances(heights), self._chances(depths)]).min(0)
        chance, place = self._by_step(self._kept(chances, ~heights.isnan())).min(2, keepdim=True)
        name = self.names.gather(2, place)[..., 0].clamp(max=NAMES - 1)
        return name, (1 - 2 * is_dip.gather(1, name)) * chance[..., 0].isfinite()

    def _chances(self, heights: Tensor) -> Tensor:
        """`[series, name]`: how often luck would rank a day so high year after year, times its rivals."""
        # A payroll every two or four weeks keeps its names for years, too.
        beside = torch.fmin(moved(heights, 4 * self.week), moved(heights, -4 * self.week))
        is_plain = (heights <= FAR) | (beside > heights.clamp(min=2 * FAR) / 2)
        # A date is ranked among all days, and the other names among those of their weekday.
        ranks = torch.stack([_ranks(heights, group) for group in (0 * self.weekday, self.weekday)], dim=2)
        ranks = ranks.masked_fill((is_plain & ~heights.isnan())[..., None], 1)
        ranks = self.table(ranks[..., [0] + [1] * (self.names.shape[2] - 1)]).sort().values
        turns = (~ranks.isnan()).sum(2)
        hits = (turns - (turns >= FORGIVING).long()).clamp(min=1)
        worst = ranks.gather(2, hits[..., None] - 1)[..., 0].nan_to_num(1)
        # Peaks and dips share the luck that is allowed, and the few familiar days get half of it.
        rivals = torch.full((NAMES,), 4 * NAMES, device=heights.device)
        rivals[list(FAMILIAR)] = 4 * len(FAMILIAR)
        return worst**hits * turns.where(hits < turns, 1) * rivals

    def _kept(self, chances: Tensor, seen: Tensor) -> Tensor:
        """The `chances` of the holidays, and infinity for the rest."""
        chances = _discovered(chances.where(seen.sum(1, keepdim=True) >= YEAR_WEEKS * self.week, torch.inf))
        # A step is explained by its likeliest name, and by a date before any other.
        is_date = torch.arange(NAMES, device=chances.device) < DATES
        best = self._by_step(chances.log() - 1000 * is_date).argmin(2)
        is_best = functional.one_hot(best, self.names.shape[2]).where(seen[..., None], torch.nan)
        return _discovered(chances.where(self.table(is_best).nanmean(2) > 0.5, torch.inf))

    def _by_step(self, chances: Tensor) -> Tensor:
        padded = functional.pad(chances, (0, 1), value=torch.inf)
        return padded.gather(1, self.names.flatten(1)).view_as(self.names)


def _discovered(chances: Tensor) -> Tensor:
    """Those that pass Benjamini and Hochberg's rule, and infinity for the rest."""
    ordered = chances.sort().values
    passed = ordered <= FALSE_SHARE * torch.arange(1, NAMES + 1, device=chances.device)
    return chances.where(chances <= ordered.where(passed, 0).amax(1, keepdim=True), torch.inf)


def _ranks(heights: Tensor, group: Tensor) -> Tensor:
    """`[series, step]`: the share of its group that is as high or higher."""
    # One sort serves all groups: each has the keys between its number and the next.
    keys = group + (1 - heights.double().atan() / 2) / 2
    ordered = keys.nan_to_num(torch.inf).sort().values
    edges = torch.searchsorted(ordered, torch.arange(8).to(keys).repeat(len(keys), 1))
    start, stop = edges.gather(1, group), edges.gather(1, group + 1)
    place = torch.searchsorted(ordered, keys, right=True)
    return ((place - start) / (stop - start)).where(~heights.isnan(), torch.nan)
