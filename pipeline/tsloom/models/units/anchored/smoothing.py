"""Classical smoothers over `[series, step]`. Each series may have its own period, start and gaps."""

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.models.layers.gaps import Gaps

TINY = 1e-12


def ratio(top: Tensor, bottom: Tensor) -> Tensor:
    return top / (bottom + TINY)


def fading(age: Tensor, half_life: Tensor | float) -> Tensor:
    """Weights that halve every `half_life` steps. The floor keeps them clear of slow denormals."""
    return torch.exp2((-age / half_life).clamp(-30, 0))


def average(values: Tensor, weights: Tensor) -> Tensor:
    """`[series, 1]`."""
    return ratio((values * weights).sum(-1, keepdim=True), weights.sum(-1, keepdim=True))


def rms(values: Tensor, weights: Tensor) -> Tensor:
    return average(values.square(), weights).sqrt()


def lagged(values: Tensor, lag: Tensor | int) -> Tensor:
    """What stood `lag` steps earlier, and zero before the start."""
    if isinstance(lag, int):
        return functional.pad(values, (lag, 0))[..., : values.shape[-1]]
    source = (torch.arange(values.shape[-1], device=values.device) - lag).expand_as(values)
    return values.gather(-1, source.clamp(min=0)) * (source >= 0)


def moved(values: Tensor, lag: Tensor) -> Tensor:
    """What stood `lag` steps earlier, and NaN beyond the ends."""
    source = torch.arange(values.shape[1], device=values.device) - lag
    inside = source.clamp(0, values.shape[1] - 1)
    return values.gather(1, inside).where(inside == source, torch.nan)


def interpolated(values: Tensor) -> Tensor:
    """With straight lines across its NaN, and the nearest value beyond its ends."""
    return Gaps(~values.isnan()).interpolate(values.nan_to_num())


def between(values: Tensor) -> Tensor:
    """The mean of each step's two neighbours. At an end, the step stands in for the one it lacks."""
    padded = torch.cat([values[..., :1], values, values[..., -1:]], dim=-1)
    return (padded[..., :-2] + padded[..., 2:]) / 2


def median(values: Tensor) -> Tensor:
    """Of the last axis. torch's own takes the lower of two middle values."""
    return (values.nanmedian(-1).values - values.neg().nanmedian(-1).values) / 2


def nearby_median(values: Tensor, season: Tensor) -> Tensor:
    """For each step, the median of its phase in the two seasons on either side."""
    return median(torch.stack([moved(values, turn * season) for turn in (-2, -1, 1, 2)], dim=2))


def median_distances(values: Tensor) -> tuple[Tensor, Tensor]:
    """Each step's distance from the median, and the median of those."""
    distances = (values - values.nanmedian(-1, keepdim=True).values).abs()
    return distances, distances.nanmedian(-1, keepdim=True).values


def moving_trend(line: Tensor, gaps: Gaps, width: Tensor | int) -> Tensor:
    """A centred mean of `width` steps, carried to the ends along its slope and flat beyond them."""
    step = torch.arange(line.shape[-1], device=line.device).clamp(gaps.first, gaps.last)
    width = (gaps.last + 1 - gaps.first).clamp(max=width)
    sums = functional.pad(line.cumsum(-1), (1, 0))

    def window(start: Tensor) -> tuple[Tensor, Tensor]:
        start = start.clamp(gaps.first, gaps.last + 1 - width)
        return start, (sums.gather(-1, start + width) - sums.gather(-1, start)) / width

    start, mean = window(step - width // 2)
    (early, low), (late, high) = window(start - width), window(start + width)
    return mean + (high - low) / (late - early).clamp(min=1) * (step - start - (width - 1) / 2)


def profile(values: Tensor, weights: Tensor, phase: Tensor, size: Tensor | float = 1.0) -> Tensor:
    """For each step, the mean of the other steps in its `phase`, in proportion to `size`.

    Leaving the step itself out makes the fit to the past an honest sign of the fit to the future.
    """
    parts = torch.stack([values * weights, size * weights])
    phase = phase.expand_as(parts)
    total, weight = torch.zeros_like(parts).scatter_add_(-1, phase, parts).gather(-1, phase) - parts
    return size * ratio(total, weight + 1e-3 * parts[1])


def trust(values: Tensor, fit: Tensor, weights: Tensor) -> Tensor:
    """`[series, 1]`: the share of `fit`, from 0 to 1, that best explains `values`."""
    uncertainty = average(values.square(), weights) * 0.5
    agreement, power = ((part * fit * weights).sum(-1, keepdim=True) for part in (values, fit))
    return ratio(agreement, power + uncertainty).clamp(0, 1)


def local_lines(line: Tensor, started: Tensor, half_lives: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Recency-weighted means, and the ends and slopes of straight fits. Each is `[series, half-life]`."""
    time = torch.arange(1 - line.shape[-1], 1, device=line.device, dtype=torch.float64)[:, None]
    weights = fading(-time, half_lives)
    powers = torch.cat([weights, weights * time, weights * time**2], dim=1)
    count, moment, inertia = (started.double() @ powers).chunk(3, dim=1)
    total, cross, _ = ((line * started).double() @ powers).chunk(3, dim=1)
    mean, centre = ratio(total, count), ratio(moment, count)
    slope = (cross - total * centre) / (inertia - moment * centre + 1e-3)
    return mean.float(), (mean - slope * centre).float(), slope.float()


def autocovariance(values: Tensor, longest: int) -> Tensor:
    """The sums of each value times the one that stood 0 to `longest` steps earlier."""
    spectrum = torch.fft.rfft(values, 1 << (values.shape[-1] + longest).bit_length())
    return torch.fft.irfft(spectrum.real.square() + spectrum.imag.square())[..., : longest + 1]


def likeliest_period(values: Tensor, changes: Tensor, count: Tensor) -> Tensor:
    """`[series, 1]`: the lag at which the autocorrelation has risen most from its low at shorter lags."""
    size = values.shape[-1]
    if size < 8:
        return torch.ones_like(count, dtype=torch.long)
    sums = autocovariance(torch.stack([values, changes]), size // 2)
    lags = torch.arange(1, sums.shape[-1], device=values.device)
    levels, steps = ratio(sums[..., 1:], sums[..., :1])
    score = levels - levels.cummin(-1).values + steps
    return score.masked_fill((2 * lags > count) | (lags < 2), -9).argmax(-1, keepdim=True) + 1
