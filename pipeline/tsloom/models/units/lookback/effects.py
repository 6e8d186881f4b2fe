"""What covariates, leading variables and dates add to a series, as learnt from its own history."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from tsloom.data.datasets.calendar import EVENTS, FIRST_EVENT, FIRST_NAME, NAMINGS, REST
from tsloom.models.units.lookback.ridge import LearnedRidge, moments
from tsloom.models.units.lookback.sources import Sources
from tsloom.models.units.lookback.special_days import special_days
from tsloom.models.units.lookback.statistics import lagged, take, tempered, window_mean
from tsloom.models.units.lookback.views import VIEWS
from tsloom.models.units.lookback.window import Window

# The regression reads this many last steps, in parts that end at these ages.
FITTED_STEPS, AGES = 2048, (96, 512)
DIFFERENCES, SHAPES = 4, 11


class Effect(NamedTuple):
    total: Tensor  # [row, view, step]
    deviation: Tensor  # [row, view, place], how unsure the total is
    by_source: Tensor  # [row, source, place], in the linear view


class Effects(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.ridge = LearnedRidge(
            DIFFERENCES * (len(AGES) + 1), SHAPES + 1 + len(EVENTS) + len(NAMINGS), traits=3
        )

    def forward(self, window: Window, sources: Sources) -> Effect:
        rows, count, steps = sources.values.shape
        events = window.calendar[:, FIRST_EVENT:FIRST_NAME]
        if window.calendar.shape[1] > FIRST_NAME:
            events = torch.cat([events, special_days(window)], dim=1)
        if not count + events.shape[1]:
            total = sources.values.new_zeros(rows, VIEWS, steps)
            return Effect(total, window.at_places(total), window.at_places(sources.values))

        shaped, leads = sources.values.split([count - sources.leads, sources.leads], dim=1)
        shapes = _shapes(shaped, window)
        features = torch.cat([shapes.flatten(1, 2), leads, events], dim=1)
        kinds, groups = _labels(shapes, sources.leads, events.shape[1])
        sums, counts = _evidence(features, window)
        traits = features.new_zeros(rows, VIEWS, len(kinds), 3)
        traits[:, 1, :, 0], traits[..., 1], traits[..., 2] = 1, float(window.ahead > 0), count**0.5 / 2
        found, covariance = self.ridge(
            sums, counts, kinds, groups, traits.flatten(0, 1), features.new_zeros(rows * VIEWS, len(kinds))
        )
        found = found.view(rows, VIEWS, -1)

        with torch.no_grad():
            near = window.at_places(features)
            novel = (near - features[..., window.end - 1, None])[:, None]
            variance = (covariance.unflatten(0, (rows, VIEWS)) @ novel * novel).sum(2)
            members = (torch.arange(count, device=groups.device)[:, None] == groups).float()
            variance = variance + found.square() @ members.T @ window.at_places(sources.unknown)
            by_source = members * found[:, :1] @ near
        return Effect(found @ features, variance.clamp(min=0).sqrt(), by_source)


def _shapes(values: Tensor, window: Window) -> Tensor:
    """`[row, source, shape, step]`: an effect may be straight, late, bent, or act at some times alone."""
    season, steps = window.periods[:, :1, None], torch.arange(values.shape[2], device=values.device)
    angle = 2 * torch.pi * window.phase()[:, None] / season
    waves = [angle.sin() * (season > 2), angle.cos() * (season > 1)]
    memory, after = (season / 2).clamp(3, 48).long(), steps[None, None] + 1
    shapes = [
        values,
        lagged(values, 1),
        values.relu(),
        (values - 0.9).relu(),
        (-values - 0.9).relu(),
        window_mean(values, torch.ones_like(values[:, :1]), after - memory, after),
        values * window.calendar[:, None, REST],
        *(part * wave for part in (values, values.abs()) for wave in waves),
    ]
    return torch.stack(shapes, dim=2)


def _labels(shapes: Tensor, leads: int, events: int) -> tuple[Tensor, Tensor]:
    """Each feature's kind, and its group: the number of its source, or one more for each kind of date."""
    (_, count, each, _), device = shapes.shape, shapes.device
    shaped = torch.arange(count * each, device=device)
    lead, event = torch.arange(leads, device=device), torch.arange(events, device=device)
    kinds = torch.cat([shaped % each, 0 * lead + SHAPES, event + SHAPES + 1])
    return kinds, torch.cat([shaped // each, lead + count, (event >= len(EVENTS)) + count + leads])


@torch.no_grad()
def _evidence(features: Tensor, window: Window) -> tuple[Tensor, Tensor]:
    """The `moments` of the features and the target, with a row for each view."""
    rows, size, _ = features.shape
    table = torch.cat([features[..., : window.end], window.values], dim=1)[
        ..., -FITTED_STEPS:
    ].mT.contiguous()
    seen = window.seen[:, -FITTED_STEPS:]
    steps, own = torch.arange(seen.shape[1], device=seen.device), torch.arange(rows, device=seen.device)

    def differences(table: Tensor, seen: Tensor, lag: Tensor | int) -> tuple[Tensor, Tensor]:
        before = (steps - lag).expand_as(seen)
        earlier = table.flatten(0, 1).index_select(
            0, (before.clamp(min=0) + own[:, None] * len(steps)).flatten()
        )
        return table - earlier.view_as(table), seen * take(seen, before) * (before >= 0)

    season, long_season = window.periods[:, :1].round().long(), window.periods[:, 1:2].long()
    seasonal = differences(table, seen, season.clamp(min=2))
    # A week at fast steps, four at daily ones, and a few steps at slower ones.
    other = torch.where(window.year > 400, long_season, torch.where(window.year > 100, 4 * season, 3))
    all_four = [
        differences(table, seen, 1),
        seasonal,
        differences(*seasonal, 1),
        differences(table, seen, other),
    ]
    # Tempered, or one typing error in the target would drown all other evidence.
    evidence = [moments(moves, tempered(both, moves[..., -1], 8, 1e-4), AGES) for moves, both in all_four]
    sums, counts = (torch.cat(part, 1) for part in zip(*evidence, strict=True))
    columns = [torch.arange(size + 1, device=seen.device) for _ in range(VIEWS)]
    columns = [torch.where(column == size, size + view, column) for view, column in enumerate(columns)]
    by_view = torch.stack([sums.index_select(2, column).index_select(3, column) for column in columns], dim=1)
    return by_view.flatten(0, 1), counts.repeat_interleave(VIEWS, dim=0)
