"""Attention to single steps of the long history: those at the same phase of some period.

The periods are those of the calendar, and one that is found in the series itself. Each step scores its
analogs by their age, their agreement, and how alike their day, level and covariates are.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from tsloom.data.datasets.calendar import CLOCK, LEAP, REST
from tsloom.models.units.lookback.statistics import lagged, mean, squashed, take, tempered, window_mean
from tsloom.models.units.lookback.window import Window

PERIODS, CYCLES, HEADS = 4, 8, 2
# The mean season, then for each period what each head finds, and what the first finds when smoothed.
PATTERNS = 1 + PERIODS * (HEADS + 1)
LONGEST_FOUND, MEMORY_SEASONS = 512, 40
# Of each head, at the start: age, disagreement, excess, another kind of day, another effect, another level.
FIRST_SCORES = ((-0.3, -0.6, 0.0, -2.5, -0.3, -0.3), (-2.0, -0.3, 0.0, -1.0, -1.0, -0.3))


class Patterns(NamedTuple):
    values: Tensor  # [row, view, pattern, place], each without the place's own value
    spread: Tensor  # [row, view, period, place], how far the analogs disagree
    support: Tensor  # [row, period, place], the share of the analogs that exist
    level: Tensor  # [row, view, place], the mean of the season around each place
    periods: Tensor  # [row, period]
    strength: Tensor  # [row, 1], the autocorrelation at the period that was found


class Analogs(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scores = nn.Parameter(torch.tensor(FIRST_SCORES).repeat(PERIODS, 1, 1) / 3)

    def forward(self, window: Window, effect: Tensor) -> Patterns:
        seen = window.seen[:, None]
        values = window.values - effect[..., : window.end]
        level = _level(values, window, window.periods[:, :1, None].clamp(min=2))
        profile, others = _profile(values - level, window)
        # The last two periods need not be whole seasons, so the season is taken out for them.
        rest = values - profile[..., : window.end]
        found, strength = _found_period(rest[:, 0].detach(), window)
        periods = torch.cat([window.periods, found], dim=1)

        series = torch.stack([values, rest, rest], dim=2)
        levels = _level(series, window, periods[:, None, 1:, None].clamp(min=2))
        swings = torch.cat([(values - level)[:, :, None], series - levels], dim=2)
        half = (periods[:, None, :, None] / 32).ceil().long()
        steps = torch.arange(window.end, device=seen.device)
        smooth = window_mean(swings, seen[:, None], steps - half, steps + half + 1)

        analogs, exists, age = _analogs(window, periods)
        flat, shape = analogs.flatten(2)[:, None], (len(seen), -1, *analogs.shape[1:])
        sharp, smooth = take(swings, flat).view(shape), take(smooth, flat).view(shape)
        with torch.no_grad():
            traits, spread = _traits(window, sharp, exists, age, flat, effect, level)
        scores = (3 * self.scores @ traits.flatten(4)).unflatten(4, analogs.shape[2:])
        weights = (scores + (exists[:, None, :, None] - 1) * 1e4).softmax(4) * exists[:, None, :, None]
        patterns = [
            window.at_places(others)[:, :, None],
            (weights * sharp[:, :, :, None]).sum(4).flatten(2, 3),
            (weights[:, :, :, 0] * smooth).sum(3),
        ]
        return Patterns(
            torch.cat(patterns, dim=2), spread, exists.mean(2), window.at_places(level), periods, strength
        )


def _level(values: Tensor, window: Window, period: Tensor) -> Tensor:
    """The mean over one period around each step. Near the ends, where none fits, it goes on straight."""
    column = (len(values), *[1] * (values.dim() - 1))
    first, seen, span = window.first.view(column), window.seen.view(*column[:-1], -1), period.round().long()
    wanted = torch.arange(window.end, device=values.device) - span // 2
    latest = torch.maximum(window.end - span, first)
    start = torch.minimum(torch.maximum(wanted, first), latest)
    means = window_mean(values, seen, start, start + span)
    apart = torch.minimum(latest - first, span)
    edges = take(
        means, torch.cat([first + 0 * span, first + apart, latest - apart, latest], dim=-1) + span // 2
    )
    slopes = (edges[..., 1::2] - edges[..., ::2]) / torch.maximum(apart, span // 2)
    beyond = torch.maximum(wanted - start, -span).to(values)
    return means + slopes[..., :1] * beyond.clamp(max=0) + slopes[..., 1:] * beyond.clamp(min=0)


def _profile(swings: Tensor, window: Window) -> tuple[Tensor, Tensor]:
    """`[row, view, step]`: the mean swing at each step's phase, with the step's own value and without."""
    season, end = window.periods[:, :1], window.end
    age = torch.arange(end, 0, -1, device=swings.device) * (window.ahead > 0)
    weights = (window.seen * (season >= 2) * (-age / (MEMORY_SEASONS * season)).exp())[:, None]
    weights = tempered(weights, swings[:, :1].detach(), 8, 1e-4)
    # Counted back from the end, the phases that were seen are fewer than the steps.
    phase = (season - window.phase()).long().clamp(0, end)[:, None]
    own = torch.cat([swings * weights, weights], dim=1)
    sums = own.new_zeros(*own.shape[:2], end + 1).scatter_add(2, phase[..., :end].expand_as(own), own)
    sums = take(sums, phase)
    others = sums - nn.functional.pad(own, (0, window.ahead))
    return sums[:, :-1] / (sums[:, -1:] + 0.003), others[:, :-1] / (others[:, -1:] + 0.003)


def _found_period(values: Tensor, window: Window) -> tuple[Tensor, Tensor]:
    """The lag at which autocorrelation has risen most above its lowest value so far, and by how much."""
    length = window.end - window.first
    values = values - _level(values, window, (length / 4).clamp(2, LONGEST_FOUND))
    values = squashed(values / (mean(values.abs(), window.seen) + 1e-6) / 3) * window.seen
    values = values[:, -4 * LONGEST_FOUND :]
    size = 1 << (2 * values.shape[1] - 1).bit_length()
    spectrum = torch.view_as_real(torch.fft.rfft(values, size))
    products = torch.fft.irfft(spectrum.square().sum(2), size)[:, : min(values.shape[1], LONGEST_FOUND)]
    correlation = products / (products[:, :1] + 1e-6)
    lags = torch.arange(correlation.shape[1], device=values.device)
    rise = correlation + 0.5 * (-correlation).cummax(1).values
    peak = (correlation > lagged(correlation, 1)) & (lags >= 2) & (2 * lags <= length)
    # Multiples of a period do as well as itself, but have fewer analogs.
    best = torch.where(peak, rise * (1 - 0.04 * lags.log1p()), -1.0).argmax(1, keepdim=True)
    return best.to(values), correlation.gather(1, best) * (best > 0)


def _analogs(window: Window, periods: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """`[row, period, cycle, place]`: the nearest steps at each place's phase, which exist, and their age."""
    places, period = window.places[:, None, None], periods[:, :, None, None].clamp(min=1)
    room = (window.end - places - 0.5) / period
    latest = room.floor().clamp(max=CYCLES // 2)
    cycles = latest - torch.arange(CYCLES, device=places.device)[:, None]
    clock, leap = window.calendar[:, CLOCK], take(window.calendar[:, LEAP], window.places)
    by_date = (torch.arange(PERIODS, device=places.device) == 2)[:, None, None]
    steps = places + (cycles * period - leap[:, None, None] * by_date).round().long()
    lead = take(clock, window.places)[:, None, None] - take(clock, steps.flatten(1)).view_as(steps)
    steps = steps + lead.long()
    exists = (steps >= 0) & (steps < window.end) & (cycles != 0) & (period >= 2)
    exists = exists * take(window.seen, steps.flatten(1)).view_as(steps)
    return steps, exists, (cycles - (latest + 1).clamp(max=0)).abs().clamp(min=1).log()


def _traits(
    window: Window, analogs: Tensor, exists: Tensor, age: Tensor, steps: Tensor, effect: Tensor, level: Tensor
) -> tuple[Tensor, Tensor]:
    """`[row, view, period, trait, cycle, place]` as `FIRST_SCORES` names them, and the analogs' spread."""
    share = (exists / exists.sum(2, keepdim=True).clamp(min=1))[:, None]
    excess = analogs - _middle(analogs, exists[:, None])
    spread = (excess.abs().sqrt() * share).sum(3, keepdim=True).square() * 1.5
    excess = squashed(excess / (spread + 1e-4))

    def apart(values: Tensor) -> Tensor:
        there = take(values[:, :, None], steps).unflatten(3, analogs.shape[3:])
        return (there - window.at_places(values)[:, :, None, None]).abs()

    moved = apart(effect)
    traits = [
        age[:, None],
        excess.square(),
        excess,
        apart(window.calendar[:, None, REST]),
        moved / ((moved * share).sum(3, keepdim=True) + spread + 1e-3),
        apart(level).log1p(),
    ]
    return torch.stack(torch.broadcast_tensors(*traits), dim=3), spread[:, :, :, 0]


def _middle(analogs: Tensor, exists: Tensor) -> Tensor:
    """The median over the cycles that exist. So few are ranked faster by comparing all than by sorting."""
    values, rank = torch.where(exists > 0, analogs, torch.inf), torch.zeros_like(analogs)
    for cycle in values.split(1, dim=3):
        rank += cycle < values
    # Of an even number, the mean of the middle two.
    half = exists.sum(3, keepdim=True) / 2
    low, high = (torch.where(rank < half + tie, analogs, -1e9).amax(3, keepdim=True) for tie in (0, 0.1))
    return (low + high) / 2 * (half > 0)
