"""A window taken apart by classical statistics: a first answer, ways to move it, and what to decide by."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.anchored.regression import Effect
from tsloom.models.units.anchored.smoothing import (
    average,
    between,
    fading,
    lagged,
    likeliest_period,
    local_lines,
    moving_trend,
    profile,
    ratio,
    rms,
    trust,
)
from tsloom.models.units.anchored.spikes import spikes_of

# In steps: of the levels and slopes on offer, and of the weights behind a window's units.
HALF_LIVES = (1.5, 5.0, 16.0, 64.0, 512.0)
MEMORY = 256
# In seasons: of the profile that follows a changing season, and of those that average out noise.
QUICK, STEADY = 1.5, 8.0
SEARCHED_STEPS = 1024
# Fewer steps cannot show that changes are uncorrelated.
WALK_STEPS = 220
# Beyond this many steps from an observed value, all are equally far.
FARTHEST = 720


class Sizes(NamedTuple):
    """How many of each the anchors hold."""

    channels: int
    statistics: int
    forecast_components: int
    fill_components: int

    @classmethod
    def of(cls, robust: bool) -> "Sizes":
        return cls(13, 41, 21, 11) if robust else cls(10, 39, 20, 10)


@dataclass(frozen=True)
class Anchors:
    """For each series. All but `origin`, `unit` and `effect` are free of the series' units."""

    # [series, 1]: a value is `origin + unit * x`.
    origin: Tensor
    unit: Tensor
    constant: Tensor
    # [series, 1], the typical change from step to step once the seasons are out.
    noise: Tensor
    # [series, step]: the seasons, on a line from one observed value to the next.
    guess: Tensor
    # [series, step, component], added to the guess in whatever shares the network chooses.
    components: Tensor
    channels: Tensor  # [series, step, channel]
    statistics: Tensor  # [series, statistic]
    # [series, 1], the first observed step.
    first: Tensor
    # [series, 1], from 0 to 1: how much its changes look like those of a random walk.
    walk: Tensor
    # [series, 1]: whether it mostly stands still, and otherwise comes in spells, as rain or a valve does.
    still: Tensor

    @classmethod
    def of(
        cls,
        values: Tensor,
        effect: Effect,
        zero: Tensor,
        seasonality: Tensor,
        horizon: int,
        kept: int,
        robust: bool,
        blind: Tensor,
    ) -> "Anchors":
        """`values` is `[series, step]`, ending in `horizon` steps of NaN. Its last `kept` are described.

        `blind` is the share of the other variables that are missing at each step.
        """
        seen, past = ~values.isnan(), values.shape[1] - horizon
        gaps, step = Gaps(seen), torch.arange(values.shape[1], device=values.device)
        age, count = gaps.last - step, seen.sum(1, keepdim=True)
        recent = fading(age, MEMORY) * seen
        rest = (values - effect.shift) / effect.factor
        spikes = spikes_of(rest, values, seasonality) if robust else torch.zeros_like(rest)
        rest = (rest - spikes).nan_to_num()
        origin = rest.gather(1, gaps.last)
        rest = (rest - origin) * seen
        unit = rms(rest - average(rest, recent), recent)
        # A few equal values are no proof of a constant, and get a band in proportion to their size.
        constant = unit == 0
        unit = torch.where(constant, (origin - zero).abs() * (4 - count).clamp(min=0) / 30, unit)
        x, floor = ratio(rest, unit), ratio(zero - origin, unit).clamp(-1e4, 1e4)
        positive = ~(values < zero).any(1, keepdim=True)

        seasons = _Seasons(x, seen, gaps, age, past, seasonality, torch.where(positive, floor, -1e4))
        level, paired = seasons.level, recent * lagged(seen, 1)
        changes = (level - lagged(level, 1)) * (paired > 0)
        noise = average(changes.abs(), paired) + 0.01
        spread = rms(level - average(level, recent), recent) + 0.01
        now, started = level[:, past - 1 : past], step[:past] >= gaps.first
        half_lives = values.new_tensor(HALF_LIVES)
        means, ends, slopes = local_lines(level[:, :past] - now, started, half_lives)
        moved = ratio(effect.shift + (effect.factor - 1) * origin, unit).clamp(-100, 100)

        guess, shown = level + seasons.total, slice(-kept, None)
        profiles, driven = seasons.profiles, moved
        if robust and not horizon:
            # Within a gap, taking more or less of a part must not move the gap's edges.
            profiles, driven = seasons.within_gaps(paired), gaps.bend(moved)
            guess = gaps.interpolate(x) + (profiles[0] + profiles[1]) / 2 + profiles[2] + profiles[3]
        to_floor = (floor - guess - moved * robust).clamp(-3, 3 if robust else None) * positive
        shared = [*profiles, gaps.interpolate(seasons.total), driven, to_floor]
        if robust:
            spikes = ratio(spikes, unit).clamp(-1e3, 1e3)
            if horizon:
                lately = fading(age, QUICK * seasons.season) * seen
                shared.append(profile(spikes, lately, age % seasons.season.clamp(max=len(step))))
            else:
                # Where spikes come in bursts, a gap within one is part of it.
                guess = guess + gaps.interpolate(spikes) * trust(spikes, between(spikes), paired)
                shared.append(gaps.interpolate(spikes).clamp(-1, 1))
        components = [torch.stack([component[:, shown] for component in shared], dim=2)]
        if horizon:
            ahead = (step[shown, None] + 1 - past).clamp(min=0)
            damped = ahead / (1 + ahead / (6 * half_lives))
            levels = torch.cat([means, ends[:, 1:4]], dim=1)[:, None].expand(-1, kept, -1)
            components += [levels, slopes[:, None] * damped]
        else:
            smooth = [moving_trend(level, gaps, width) - level for width in (3, 9, 49) if not robust]
            smooth += [
                gaps.interpolate(_denoising(level, width, gaps, seen)) for width in (5, 13, 49) if robust
            ]
            components.append(torch.stack(smooth, dim=2)[:, shown])

        is_zero = values == zero
        quick, steady, long, found = seasons.profiles
        channels = [x, seen, changes / noise, is_zero, (level - now) * seen / spread, seasons.total]
        channels += [(quick - steady) / noise, long / noise, found / noise, moved * (step < past)]
        latest = fading(age, 8) * seen
        persistence = torch.cat([_persistence(changes, lag, paired) for lag in (1, 2, seasons.season)], dim=1)
        statistics = [
            torch.cat([count, seasonality[:, :2], seasons.period], dim=1).log() / 3,
            torch.where(seasonality[:, 2:] > 0, seasonality[:, 2:].log1p() / 5, -1),
            torch.cat([noise, spread, rms(changes, paired) + 0.01], dim=1).log() / 2,
            ((average(changes.abs(), latest) + 0.01) / noise).log(),
            (-floor).asinh() / 3 * positive,
            positive,
            average(is_zero, recent),
            average(is_zero, latest),
            average((x < lagged(x, 1) - 1e-4).float(), paired),
            persistence,
            *seasons.trusts,
            (means / spread).asinh(),
            (ends[:, 1:4] / noise).asinh(),
            (slopes * half_lives.clamp(max=16).sqrt() / noise).asinh(),
            (now - x.gather(1, gaps.last)).asinh(),
            rms(moved, recent).asinh(),
            (past - 1 - gaps.last).log1p() / 3,
            ratio(count, past - gaps.first),
            (level - average(level, recent))
            .div(spread)
            .pow(3)
            .mul(recent)
            .sum(1, keepdim=True)
            .div(recent.sum(1, keepdim=True) + 1e-6)
            .asinh(),
        ]
        if robust:
            distance = (step - gaps.before).abs().minimum((gaps.after - step).abs())
            unexplained = blind * rms(moved - lagged(moved, 1), paired) / noise
            channels += [spikes, distance.clamp(max=FARTHEST).log1p() / 2, unexplained]
            # Seasons that fit the level may still add noise from step to step.
            sharp = trust(x - lagged(x, 1), seasons.total - lagged(seasons.total, 1), paired)
            statistics += [sharp, rms(spikes, recent).asinh()]
        return cls(
            origin,
            unit,
            constant,
            noise,
            guess[:, shown],
            torch.cat(components, dim=2),
            torch.stack([channel[:, shown].float() for channel in channels], dim=2).asinh(),
            torch.cat([statistic.float() for statistic in statistics], dim=1).nan_to_num(0, 0, 0),
            gaps.first,
            (1 - 3 * persistence.abs().sum(1, keepdim=True)).clamp(min=0) * (count > WALK_STEPS),
            (average((values == lagged(values, 1)).float(), paired) > 0.5)
            & (_persistence(x - average(x, recent), 1, paired) > 0.3),
        )


def seasons_of(values: Tensor, seasonality: Tensor) -> Tensor:
    """`[series, step]`: the seasons alone, also where the values are missing."""
    seen = ~values.isnan()
    gaps, step = Gaps(seen), torch.arange(values.shape[1], device=values.device)
    x = (values - values.nan_to_num().gather(1, gaps.last)).nan_to_num()
    unit = rms(x, seen)
    return (
        unit
        * _Seasons(
            ratio(x, unit), seen, gaps, gaps.last - step, len(step), seasonality, x.new_tensor(-1e4)
        ).total
    )


class _Seasons:
    """The calendar's season, its longer one, and the period that the rest shows, taken out in turn."""

    def __init__(
        self, x: Tensor, seen: Tensor, gaps: Gaps, age: Tensor, past: int, seasonality: Tensor, floor: Tensor
    ) -> None:
        self._x, self._seen, self._gaps, self._age, self._floor = x, seen, gaps, age, floor
        self.season, self.long = seasonality[:, :2].long().split(1, dim=1)
        self.level, self.total = gaps.interpolate(x), torch.zeros_like(x)
        self.profiles: list[Tensor] = []
        self.trusts: list[Tensor] = []
        self._take_out(self.season, quick=True)
        self._take_out(self.long)
        self.period = self._search(past)
        self._take_out(self.period, searched=True)

    def within_gaps(self, paired: Tensor) -> list[Tensor]:
        """How each profile bends across a gap, as far as it can be trusted over a gap of that length.

        A profile may fit the level well, and from step to step be only noise.
        """
        gaps, changes = self._gaps, self._x - lagged(self._x, 1)
        periods, bends = (self.season, self.season, self.long, self.period), []
        for fit, whole, period in zip(self.profiles, self.trusts, periods, strict=True):
            sharp = trust(changes, fit - lagged(fit, 1), paired)
            width = torch.where(gaps.after == gaps.before, period, gaps.after - gaps.before - 2)
            bends.append(gaps.bend(fit) * torch.lerp(sharp, whole, (4 * width / period).clamp(0, 1)))
        return bends

    def _take_out(self, period: Tensor, *, quick: bool = False, searched: bool = False) -> None:
        gaps = self._gaps
        usable = (period > 1) & (period <= gaps.last + 1 - gaps.first)
        trend = moving_trend(self.level, gaps, period)
        swing, phase = self.level - trend, self._age % period.clamp(max=self._age.shape[1])
        # An interpolated step counts a little, for the phases that were observed in no other cycle.
        inside = (self._age >= 0) & (self._age <= gaps.last - gaps.first)
        present = torch.where(self._seen, 1, 0.03 * inside) * usable
        weights = fading(self._age, STEADY * period) * present
        # Above a true zero, seasons swell with the level.
        size = (trend - self._floor).clamp(min=0.05)
        fits = [profile(swing, weights, phase, size / size[:, -1:])]
        if quick:
            fits.insert(0, profile(swing, fading(self._age, QUICK * period) * present, phase))
        trusts = [trust(swing, fit, weights * self._seen) for fit in fits]
        if searched:
            # The best of many periods fits a little by chance alone.
            fits = [fits[0] * trusts[0]]
        self.profiles += fits
        self.trusts += trusts
        self.total = self.total + sum(fit * share for fit, share in zip(fits, trusts, strict=True)) / len(
            fits
        )
        self.level = gaps.interpolate(self._x - self.total)

    def _search(self, past: int) -> Tensor:
        seen = self._seen[:, :past][:, -SEARCHED_STEPS:]
        level = self.level[:, :past][:, -SEARCHED_STEPS:]
        time = torch.arange(level.shape[1], device=level.device).float()
        time, level = (part - average(part, seen) for part in (time, level))
        level = (level - time * ratio(average(level * time, seen), average(time**2, seen))) * seen
        changes = (level - lagged(level, 1)) * (seen & lagged(seen, 1))
        return likeliest_period(level, changes, seen.sum(1, keepdim=True))


def _denoising(level: Tensor, width: int, gaps: Gaps, seen: Tensor) -> Tensor:
    """The way to a moving mean, as far as that predicts observed steps better than their neighbours do."""
    mean, line = moving_trend(level, gaps, width), between(level)
    others, whole = (mean * width - level) / (width - 1), seen & lagged(seen, 1) & seen.roll(-1, 1)
    return (mean - level) * trust(level - line, others - line, whole)


def _persistence(changes: Tensor, lag: Tensor | int, weights: Tensor) -> Tensor:
    return average(changes * lagged(changes, lag), weights) / (average(changes.square(), weights) + 1e-6)
