"""The shape of a series' week, or else of its day, as its last eight show it.

At steps of minutes the network's window holds no two weeks, and would take a Saturday for another Friday.
At longer steps it sees them, but scales its working days by its weekends.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.data.datasets.long_past import WEEKS
from tsloom.models.batch import Batch
from tsloom.models.layers.gaps import Gaps
from tsloom.models.model import Output
from tsloom.models.units.anchored.smoothing import average, median, moving_trend, ratio, rms
from tsloom.models.units.anchored.steps.past import floor_of, steps_a_day, whole_past
from tsloom.models.units.config import LONGEST_HISTORY

# A shape counts if it leaves under this share of what the next shorter cycle does. Where the network sees the
# cycle too, or it came only twice, it must be PLAIN.
CLEAR, PLAIN = 0.85, 0.5
# It is given up if the last day, or its last quarter, strays this many times as far from it as is usual.
STRAY = 2.5
# In steps. It is smoothed over whichever predicts best, up to a fortieth of its cycle.
WIDTHS = (1, 3, 9, 27, 81)


class _Shape(NamedTuple):
    """`[series, step]`: a series is `factor * rest + shift`. The forecast of that rest has this `share`."""

    factor: Tensor
    shift: Tensor
    share: Tensor


def with_week_shape(forecast: Callable[[Batch], Output], batch: Batch) -> Output:
    """Covariates have weeks of their own, whose effect the shape would hide from the regression."""
    days = steps_a_day(batch)
    day, context = round(float(days[0])), batch.inputs.shape[1]
    if day < 4 or ((days - day).abs() > 0.02).any() or "future" in batch.extras:
        return forecast(batch)
    past, zero = whole_past(batch).mT[:, : batch.targets], batch.extras["zero"][:, : batch.targets, None]
    shape = None
    for cycle, inner in ((day, 1), (7 * day, day)):
        # Days that the network sees are its own business.
        if past.shape[2] >= (_least_turns(cycle) - 0.5) * cycle and (inner > 1 or not _in_view(cycle)):
            own = _shape((past.double() - zero).flatten(0, 1), day, cycle, inner, context, batch.horizon)
            shape = _Shape(*(a.where(own.share > 0, b) for a, b in zip(own, shape or own, strict=True)))
    if shape is None or not shape.share.any():
        return forecast(batch)

    factor, shift, share = (part.unflatten(0, past.shape[:2]).mT for part in shape)
    factor, shift, share = (part.float() for part in (factor, shift + (1 - factor) * zero.mT, share))
    inputs = batch.inputs.clone()
    inputs[..., : batch.targets] = (inputs[..., : batch.targets] - shift[:, :context]) / factor[:, :context]
    output, factor, shift = forecast(replace(batch, inputs=inputs)), factor[:, context:], shift[:, context:]
    floor = floor_of(batch, batch.inputs)
    shaped = {name: (output[name] * factor + shift).clamp(min=floor) for name in ("values", "quantiles")}
    shaped |= {"unit": output["unit"] * factor}
    if (halved := share == 0.5).any():
        plain = forecast(batch)
        shaped = {name: ((part + plain[name]) / 2).where(halved, part) for name, part in shaped.items()}
    return shaped | {"floor": floor}


def _in_view(cycle: int) -> bool:
    return 2 * cycle <= LONGEST_HISTORY


def _least_turns(cycle: int) -> int:
    return 3 if _in_view(cycle) else 2


def _shape(values: Tensor, day: int, cycle: int, inner: int, context: int, horizon: int) -> _Shape:
    """Over the last `context` of `values`, which count from zero, and the `horizon`."""
    turns = min(WEEKS, -(-values.shape[1] // cycle))
    values = functional.pad(values, (turns * cycle - values.shape[1], 0), value=torch.nan)
    whole = (~values.isnan()).unflatten(1, (turns, cycle)).double().mean(2) >= 0.5
    given = values.where(whole.repeat_interleave(cycle, 1), torch.nan)
    values, trend = _at_last_level(given, cycle)
    smooth, misses = _best_smoothing(values, cycle)
    left = ratio(misses.nanmean(1), _best_smoothing(values, inner)[1].nanmean(1))[:, None]
    count, in_view = whole.sum(1, keepdim=True), _in_view(cycle)
    found = (count >= _least_turns(cycle)) & (left < torch.where((count < 3) | in_view, PLAIN, CLEAR))

    # A past step is left out of its own shape, or the rest would look calmer than it will be.
    steps = torch.arange(turns * cycle - context, turns * cycle + horizon, device=values.device)
    others = smooth.unflatten(1, (turns, cycle)).mT[:, steps % cycle]
    others = others.masked_fill(steps[:, None] // cycle == torch.arange(turns).to(steps), torch.nan)
    level = values.nanmean(1, keepdim=True)
    usual = median(others)
    usual = usual.where(~usual.isnan(), level)
    # The noise grows with the shape, as far as the past shows that.
    seen, swings = ~misses.isnan(), (smooth - level).nan_to_num()
    noise = average(misses.nan_to_num(), seen)
    slope = ratio(average((misses.nan_to_num() - noise) * swings, seen), average(swings.square(), seen))
    factor = (1 + ratio(slope, noise) * (usual - level)).clamp(min=0.2)
    # It must outweigh the trend, as a meter's does not, and still hold, as it does not after a stop.
    found &= (trend[:, -1:] - trend[:, -cycle, None]).abs() < 2 * rms(swings, seen)
    typical = misses.unflatten(1, (turns, cycle)).nanmean(2).nanmedian(1, keepdim=True).values
    for lately in {min(span, context, given.shape[1]) for span in (day // 4, day)}:
        recent, expected = given[:, -lately:], slice(context - lately, context)
        strays = ((recent - usual[:, expected]) / factor[:, expected]).abs().nanmean(1, keepdim=True)
        # A stop strays little from a quiet night's shape, but unlike that night it has no noise.
        is_still = (recent == recent[:, -1:]).all(1, keepdim=True) & (strays > typical / 2)
        found &= ~(strays > STRAY * typical) & ~is_still
    return _Shape(factor.where(found, 1), (usual - factor * level).where(found, 0), found / (1.0 + in_view))


def _at_last_level(values: Tensor, cycle: int) -> tuple[Tensor, Tensor]:
    """Without the trend, which would pass for a shape that rises through each cycle; and that trend."""
    gaps, mean = Gaps(~values.isnan()), values.nanmean(1, keepdim=True)
    trend = mean + moving_trend(gaps.interpolate((values - mean).nan_to_num().float()).double(), gaps, cycle)
    now = trend[:, -1:]
    in_proportion = ~(values < -1e-4).any(1, keepdim=True) & (trend > 0.1 * now.abs()).all(1, keepdim=True)
    return torch.where(in_proportion, values * now / trend, values + now - trend), trend


def _best_smoothing(values: Tensor, cycle: int) -> tuple[Tensor, Tensor]:
    """`values` smoothed, and each one's distance from the mean of those in its phase of the other cycles."""
    sums = functional.pad(torch.stack([values.nan_to_num(), ~values.isnan()]).cumsum(2), (1, 0))
    step, tried = torch.arange(values.shape[1], device=values.device), []
    for width in (width for width in WIDTHS if width == 1 or 40 * width <= cycle):
        start, stop = (step - width // 2).clamp(min=0), (step + width // 2 + 1).clamp(max=len(step))
        total, count = sums[..., stop] - sums[..., start]
        smooth = (total / count).where(~values.isnan(), torch.nan)
        parts = torch.stack([smooth.nan_to_num(), ~smooth.isnan()]).unflatten(2, (-1, cycle))
        total, count = (parts.sum(2, keepdim=True) - parts).flatten(2)
        tried.append(torch.stack([smooth, (values - total / count).abs().where(count > 0, torch.nan)]))
    options = torch.stack(tried, dim=2)
    best = options[1].nanmean(2).nan_to_num(torch.inf).argmin(1)
    smooth, misses = options[:, torch.arange(len(values)), best]
    return smooth, misses
