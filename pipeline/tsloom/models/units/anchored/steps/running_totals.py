"""Meters and other running totals, whose increments are forecast and added up.

Beside a total's rise its seasons are all but invisible, and the network's slightest error would turn it back.
"""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from tsloom.models.batch import Batch
from tsloom.models.model import Output
from tsloom.models.units.anchored.steps.past import floor_of, whole_past

# Fewer rises may be growth or an epidemic's first wave, which are better forecast as they stand. And the mean
# of rarer increments is lost in their tail.
LEAST_RISES, LEAST_SHARE = 200, 1 / 3
# The increments' uncertainties add up in this norm: 1 if they all erred alike, and 2 if each erred by itself.
NORM = 1.15


def by_increments(forecast: Callable[[Batch], Output], levels: Tensor, batch: Batch) -> Output:
    totals = batch.inputs[..., : batch.targets]
    moves = totals.diff(dim=1)
    rises, count = (part.sum(1, keepdim=True) for part in (moves > 0, ~moves.isnan()))
    found = (rises >= LEAST_RISES) & (rises >= LEAST_SHARE * count) & ~totals[:, -1:].isnan()
    # Most batches have no candidate, and are spared the search for falls.
    if found.any():
        highest = totals.nan_to_num(-torch.inf).cummax(1).values
        found &= (totals.nan_to_num(torch.inf) >= highest).all(1, keepdim=True)
    if not found.any():
        return forecast(batch)

    past, usual = whole_past(batch), moves.nanmean(1, keepdim=True).where(found, 1)
    increments = past[..., : batch.targets].diff(dim=1, prepend=torch.full_like(usual, torch.nan)) / usual
    past = torch.cat([increments.where(found, past[..., : batch.targets]), past[..., batch.targets :]], dim=2)
    zero = batch.extras["zero"].clone()
    zero[:, : batch.targets] *= ~found[:, 0]
    earlier, inputs = past.split([past.shape[1] - totals.shape[1], totals.shape[1]], dim=1)
    output = forecast(replace(batch, inputs=inputs, extras=batch.extras | {"zero": zero, "earlier": earlier}))

    # Means add up, where medians would fall short.
    edges = torch.cat([levels.new_zeros(1), (levels[1:] + levels[:-1]) / 2, levels.new_ones(1)])
    middle = (output["quantiles"] * edges.diff().view(-1, 1, 1, 1)).sum(0).clamp(min=0).cumsum(1)
    uncertainties = (output["quantiles"] - output["values"]).abs().pow(NORM).cumsum(2).pow(1 / NORM)
    rise = (middle + (levels - 0.5).sign().view(-1, 1, 1, 1) * uncertainties).clamp(min=0).cummax(2).values
    summed = {
        "values": totals[:, -1:] + usual * middle,
        "quantiles": totals[:, -1:] + usual * rise,
        "unit": usual * output["unit"].cumsum(1),
        "floor": floor_of(batch, batch.inputs),
    }
    return {name: summed[name].where(found, part) for name, part in output.items()}
