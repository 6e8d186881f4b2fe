"""Daylight saving. What people do follows the clock, and so moves by an hour against a season of steps."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.models.batch import Batch
from tsloom.models.model import Output
from tsloom.models.units.anchored.smoothing import average
from tsloom.models.units.anchored.steps.past import steps_a_day, whole_past

# The days on either side of a change that show whether a series has followed it.
DAYS = 7


def by_the_clock(forecast: Callable[[Batch], Output], batch: Batch) -> Output:
    """Each target with a daily pattern on the wall clock, unless it ignored a change, as sunshine does."""
    if "clock" not in batch.extras:
        return forecast(batch)
    before, ahead = batch.extras["clock"].split(
        [batch.extras["clock"].shape[1] - batch.horizon, batch.horizon], 1
    )
    # Room for the hour by which the past may move out of the window, and the horizon beyond it.
    spare = int(batch.extras["clock"].abs().max())
    past = whole_past(batch)
    past, before = functional.pad(past, (0, 0, spare, 0), value=torch.nan), _extended(before, spare, 0)
    on_wall = _taken(past, -before)
    day = round(float(steps_a_day(batch)[0]))
    follows = (_is_daily(on_wall, day) & ~_ignores(past, on_wall, before, day))[..., : batch.targets]
    if not follows.any():
        return forecast(batch)

    # Where there are earlier steps, the spare ones join those.
    cut = past.shape[1] - batch.inputs.shape[1]
    cut *= cut > spare
    extras = batch.extras | {"earlier": on_wall[:, :cut]}
    if "future" in extras:
        extras["future"] = _taken(extras["future"], -_extended(ahead, 0, spare))
    output = forecast(replace(batch, inputs=on_wall[:, cut:], horizon=batch.horizon + spare, extras=extras))
    output = {name: part if name == "floor" else _taken(part, ahead) for name, part in output.items()}
    if follows.all():
        return output
    return {name: output[name].where(follows, part) for name, part in forecast(batch).items()}


def _extended(leads: Tensor, before: int, after: int) -> Tensor:
    return torch.cat([leads[:, :1].expand(-1, before), leads, leads[:, -1:].expand(-1, after)], dim=1)


def _taken(values: Tensor, leads: Tensor) -> Tensor:
    """`[..., batch, step, variable]`: for each step of `leads`, the value so many steps on."""
    steps = (torch.arange(leads.shape[1], device=leads.device) + leads).clamp(0, values.shape[-2] - 1)
    return values.gather(-2, steps[..., None].expand(*values.shape[:-2], -1, values.shape[-1]))


def _is_daily(past: Tensor, day: int) -> Tensor:
    """`[batch, 1, variable]`: whether a day foretells the next better than it does an hour out."""
    early, exact, late = (
        (past[:, lag:] - past[:, :-lag]).abs().sqrt().nanmean(1, keepdim=True)
        for lag in (day - day // 24, day, day + day // 24)
    )
    return exact < 0.98 * early.minimum(late)


def _ignores(past: Tensor, on_wall: Tensor, leads: Tensor, day: int) -> Tensor:
    """`[batch, 1, variable]`: whether the days across a change are more alike as they stand."""
    misses = past.new_zeros(2, len(past), past.shape[2], 1)
    for lag in range(day, min(DAYS * day + 1, past.shape[1]), day):
        apart = torch.stack([(x[:, lag:] - x[:, :-lag]).mT for x in (past, on_wall)])
        across = (leads[:, lag:] != leads[:, :-lag])[:, None] & ~apart.isnan().any(0)
        apart = apart.nan_to_num()
        misses += ((apart - average(apart, across)).abs() * across).sum(-1, keepdim=True)
    return (misses[0] < misses[1]).mT
