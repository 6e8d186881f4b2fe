"""How a day has stood out whenever it came before: by its date, its place in the month, or from Easter."""

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.data.datasets.calendar import FIRST_NAME, NAMES
from tsloom.models.units.lookback.statistics import take, typical_size
from tsloom.models.units.lookback.window import Window


@torch.no_grad()
def special_days(window: Window) -> Tensor:
    """`[row, naming, step]`: the mean excess of the other days of the same name, where they agree on one."""
    names = window.calendar[:, FIRST_NAME:].long()
    excess, known = _excess(window)
    own = functional.pad(torch.stack([known, excess, excess.square()]), (0, window.ahead))[:, :, None]
    own, places = torch.broadcast_tensors(own, names)
    sums = own.new_zeros(*own.shape[:3], NAMES).scatter_add(3, places, own)
    count, total, squares = sums.gather(3, places) - own
    usual = total / count.clamp(min=1)
    noise = typical_size(excess, known)[..., None].square()
    doubt = (squares - usual * total).clamp(min=0) / count.clamp(min=1) + 6 * noise
    return usual * (names > 0) * usual.square() / (usual.square() + 3 * doubt / count.clamp(min=1) + 1e-6)


def _excess(window: Window) -> tuple[Tensor, Tensor]:
    """`[row, past step]`: each value less the median of its weekday in four nearby weeks, and where known."""
    values, seen = window.values[:, 1], window.seen
    weeks = torch.arange(4, device=seen.device)[:, None]
    steps = torch.arange(window.end, device=seen.device)
    near = steps + (weeks - 2 + (weeks > 1)) * window.periods[:, :1, None].long()
    exists = take(seen[:, None], near) * (near >= 0) * (near < window.end)
    around, count = take(values[:, None], near), exists.sum(1)
    highest, lowest = ((around * sign - 1e4 * (1 - exists)).amax(1) * sign for sign in (1, -1))
    middle = ((around * exists).sum(1) - highest - lowest) / (count - 2).clamp(min=1)
    known = seen * (count > 2)
    return (values - middle) * known, known
