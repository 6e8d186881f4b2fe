"""Daily data of little more than a year, which cannot show whether last year's course was a season.

The few days that overlap always seem to agree, so the network would replay any accident of that year.
"""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from tsloom.models.batch import Batch
from tsloom.models.layers.gaps import Gaps
from tsloom.models.model import Output
from tsloom.models.units.anchored.steps.recurrence import widened

# From this many years on, the overlap is evidence.
ENOUGH = 1.5
WORKING_YEAR = 250


def hedging_one_year(forecast: Callable[[Batch], Output], levels: Tensor, batch: Batch) -> Output:
    """Halfway between the forecasts with that year's season and without, with a band that spans both."""
    output, (_, long, year) = forecast(batch), batch.extras["seasonality"][:, None, None].unbind(-1)
    is_daily = (long >= WORKING_YEAR) & ((long - year).abs() < 1)
    if not is_daily.any():
        return output
    steps, seen = batch.inputs.shape[1], ~batch.inputs[..., : batch.targets].mT.isnan()
    gaps, start = Gaps(seen), steps + 1 - long
    span = (gaps.last + 1 - gaps.first).mT
    hedged = is_daily & (long <= span) & (span < ENOUGH * long) & (gaps.last.mT >= start)
    if not hedged.any():
        return output
    is_old = torch.arange(steps, device=start.device)[:, None] < start
    other = forecast(replace(batch, inputs=batch.inputs.masked_fill(is_old, torch.nan)))
    middle, apart = (output["values"] + other["values"]) / 2, (output["values"] - other["values"]).abs() / 2
    band = widened((output["quantiles"] + other["quantiles"]) / 2 - middle, apart, levels)
    both = {"values": middle, "quantiles": middle + band}
    return output | {
        name: part.clamp(min=output["floor"]).where(hedged, output[name]) for name, part in both.items()
    }
