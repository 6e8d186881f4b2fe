"""A series as effects, a season and a remainder, and what the blocks are shown of each."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from tsloom.data.datasets.calendar import HOLIDAY, REST
from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.lookback.analogs import HEADS, PATTERNS, PERIODS, Analogs, Patterns
from tsloom.models.units.lookback.effects import Effect, Effects
from tsloom.models.units.lookback.peers import Peers, Shared
from tsloom.models.units.lookback.ridge import LearnedRidge, moments
from tsloom.models.units.lookback.sources import Sources
from tsloom.models.units.lookback.statistics import lagged, mean, squashed, tempered, typical_size
from tsloom.models.units.lookback.views import VIEWS
from tsloom.models.units.lookback.window import Window

# Patterns are fitted to differences at these lags, in parts of the places that end at these ages.
LAGS, AGES = (1, 4, 19), (32, 128)
# How far the remainder moves in each of these numbers of steps says how long a level lasts.
VARIOGRAM = (2, 3, 6, 12, 24, 48)
# Before any evidence, the weight of the mean season, of each head of each period, and of smoothed periods.
EXPECTED = (0.3, 0.15, 0.1, 0.15, 0.05, 0.05, 0.02, 0.02, 0.02, 0.05, 0.05, 0.05, 0.02)
CHANNELS = VIEWS * 8 + 3 * PERIODS + 9
SUMMARY = VIEWS * (len(VARIOGRAM) + 6 + PATTERNS) + 2 * PERIODS + 10


class Parts(NamedTuple):
    """Each is `[row, view, place]`, unless it says otherwise."""

    effect: Tensor
    shared: Tensor  # [row, view, span, place], the peers' part of the effect
    season: Tensor
    remainder: Tensor  # 0 where not seen
    patterns: Tensor  # [row, view, pattern, place]
    seen: Tensor  # [row, place]
    noise: Tensor  # [row, view, 1], a typical step of the remainder
    # [row, view, kind, place]: guesses at the size of an error.
    deviations: Tensor
    channels: Tensor  # [row, channel, place]
    summary: Tensor  # [row, statistic]
    sources: Tensor  # [row, source, channel, place]


class Decomposition(nn.Module):
    expected: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.effects, self.analogs, self.peers = Effects(), Analogs(), Peers()
        self.ridge = LearnedRidge(len(LAGS) * (len(AGES) + 1), PATTERNS, traits=6)
        self.register_buffer("expected", torch.tensor(EXPECTED), persistent=False)

    def forward(self, window: Window, sources: Sources, peers: int) -> Parts:
        """Each `peers` rows may fill one another's gaps."""
        effect: Effect = self.effects(window, sources)
        patterns: Patterns = self.analogs(window, effect.total)
        seen, values, moved = window.seen_at_places(), *map(window.at_places, (window.values, effect.total))
        weights = self._weights(window, patterns, values - moved, seen)
        season = (weights[:, :, None] @ patterns.values)[:, :, 0]
        remainder = (values - moved - season) * seen[:, None]
        shared: Shared = self.peers(remainder, seen, peers)
        moved, remainder = moved + shared.by_span.mean(2), remainder - shared.by_span.mean(2) * seen[:, None]
        with torch.no_grad():
            effect = Effect(moved, effect.deviation + shared.deviation, effect.by_source)
            shown = _shown(window, sources, effect, patterns, weights, season, remainder, seen)
        return Parts(moved, shared.by_span, season, remainder, patterns.values, seen, *shown)

    def _weights(self, window: Window, patterns: Patterns, values: Tensor, seen: Tensor) -> Tensor:
        """`[row, view, pattern]`: how much of each pattern the series has lately shown."""
        past = slice(window.past_places)
        table = torch.cat([patterns.values, values[:, :, None]], dim=2).flatten(0, 1)[..., past]
        seen = seen[:, past].repeat_interleave(VIEWS, dim=0)
        evidence = []
        for lag in LAGS:
            changes, both = table - lagged(table, lag), seen * lagged(seen, lag)
            miss = (changes[:, -1] - self.expected @ changes[:, :-1]).detach()
            evidence.append(moments(changes.mT, tempered(both, miss, 4, 1e-3), AGES))
        sums, counts = (torch.cat(part, dim=1) for part in zip(*evidence, strict=True))

        kinds = torch.arange(PATTERNS, device=seen.device)
        period = torch.where(
            kinds > PERIODS * HEADS, kinds - 1 - PERIODS * HEADS, (kinds - 1).clamp(min=0) // HEADS
        )
        steps = patterns.periods[:, None, period].clamp(min=1)
        traits = [
            steps.log() / 3,
            ((window.end - window.first)[..., None] / steps).log().clamp(max=4) / 2,
            3 * patterns.strength[..., None],
            window.year[..., None].log1p() / 5,
            torch.arange(VIEWS, device=seen.device)[:, None].float(),
            steps.new_full((), float(window.ahead > 0)),
        ]
        described = torch.stack(torch.broadcast_tensors(*traits), dim=3).flatten(0, 1)
        weights, _ = self.ridge(sums, counts, kinds, period, described, self.expected.expand(len(sums), -1))
        return weights.unflatten(0, (-1, VIEWS))


def _shown(
    window: Window,
    sources: Sources,
    effect: Effect,
    patterns: Patterns,
    weights: Tensor,
    season: Tensor,
    remainder: Tensor,
    seen: Tensor,
) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
    """The last five fields of `Parts`. Here the `effect` is that at the places."""
    values, moved = window.at_places(window.values), effect.total
    age = (window.end - window.places) * (window.ahead > 0)
    seen, gaps = seen[:, None], Gaps(seen[:, None].expand_as(remainder) > 0)
    close, line = (
        seen * (window.stride[:, None] == 1) / (1 + age[:, None].abs() / 64),
        gaps.interpolate(remainder),
    )
    close = close + 1e-4 * seen
    move = line - torch.cat([line[..., :1], line[..., :-1]], dim=2)
    noise = mean(move.abs(), close * lagged(seen, 1) + 1e-6 * seen) + 2e-3
    noise = (noise * typical_size(move, close).clamp(min=2e-3)).sqrt()
    around = line - mean(line, close)
    swing = mean(around.abs(), close) + 2e-3
    is_lowest = seen * (
        values[:, :1] <= torch.where(seen > 0, values[:, :1], torch.inf).amin(2, keepdim=True)
    )
    angle = 2 * torch.pi * window.at_places(window.phase()[:, None]) / patterns.periods[:, :1, None]
    sharp, smooth = patterns.values[:, :, 1:-PERIODS:HEADS], patterns.values[:, :, -PERIODS:]
    channels = [
        squashed(values) * seen,
        squashed(around / swing),
        squashed(move / noise),
        squashed(season / swing),
        squashed((moved - mean(moved, close)) / swing),
        (effect.deviation / noise).log1p(),
        (patterns.spread[:, :, 0] / noise).log1p(),
        (patterns.spread[:, :, 1:3].sum(2) / noise).log1p(),
        squashed((sharp - smooth)[:, 1] / swing[:, 1:]),
        squashed((sharp - smooth)[:, 1] / (patterns.spread[:, 1] + noise[:, 1:] / 2)),
        squashed(smooth[:, 1] / swing[:, 1:]),
        squashed(patterns.level[:, :1]) * seen,
        seen,
        is_lowest,
        patterns.support[:, 2:3],
        patterns.support[:, :1],
        window.at_places(window.calendar[:, REST : HOLIDAY + 1]),
        angle.sin(),
        angle.cos(),
    ]

    def change(lag: int) -> Tensor:
        return mean((line - lagged(line, lag)).abs(), close * lagged(seen, lag))

    length = (window.end - window.first).float()
    of_views = [
        *(((change(lag) + 0.1 * noise) / noise).log() for lag in VARIOGRAM),
        noise.log() / 2,
        (swing / noise).log(),
        squashed(3 * mean(move, close) / noise),
        mean(move.sign(), close) * 2,
        squashed(mean(squashed(around / swing) ** 3, close)),
        (mean(move.square(), close).sqrt() / noise + 0.1).log(),
        squashed(2 * weights),
    ]
    summary = [
        torch.cat(of_views, dim=2).flatten(1),
        patterns.periods.log1p() / 3,
        (length / patterns.periods.clamp(min=1)).log1p().clamp(max=4) / 2,
        3 * patterns.strength,
        length.log() / 3,
        window.year.log1p() / 5,
        (window.year < 2).float(),
        window.views.varies.float(),
        squashed(window.views.offset[:, 1]),
        squashed(window.views.in_units(window.floor).clamp(min=-100)) / 2,
        mean(is_lowest, close)[:, 0] * 2,
        mean((values[:, :1] == lagged(values[:, :1], 1)).float(), close)[:, 0] * 2,
        mean(window.seen, (torch.arange(window.end, device=seen.device) >= window.first).float()),
    ]
    kinds = [noise, swing, patterns.spread[:, :, 0] + noise / 8, effect.deviation + noise]
    own = [window.at_places(part) for part in (sources.values, sources.unknown)]
    own.append(squashed((effect.by_source - mean(effect.by_source, close)) / swing[:, :1]))
    return (
        noise,
        torch.stack(torch.broadcast_tensors(*kinds), dim=2),
        torch.cat(channels, dim=1) * (window.places >= window.first)[:, None],
        torch.cat(summary, dim=1),
        torch.stack(own, dim=2) * (window.places >= window.first)[:, None, None],
    )
