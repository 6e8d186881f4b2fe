"""Blending an adapted network's forecasts with a linear fit to its data, as far as validation rewards that.

A network sees one window. The fit remembers all that it was shown, such as what a Monday morning is like.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tsloom.config.info import Blend, FittedInfo
from tsloom.config.job import Metric
from tsloom.data.datasets.covariates import local_times
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.packing import packed, unpacked
from tsloom.io.time.calendar import Step
from tsloom.models.baselines.seasonal_ridge import SeasonalRidge, fit_ridges, last_steps
from tsloom.tasks.held_out import HeldOut
from tsloom.tasks.quantiles import BAND, at_levels, covers

PENALTIES = (0.03, 0.3, 3.0)
SHARES = np.arange(11) / 10
LONGEST_CONTEXT = 512
FITTED_WINDOWS, VALIDATION_WINDOWS = 4096, 256
# Fitting reads about this many values at a time, and in all.
BATCH_VALUES, FITTED_VALUES = 1_000_000, 4_000_000
# A blend is kept if this many separate horizons validate it, and lowers their errors by this much.
LEAST_HORIZONS, LEAST_GAIN = 8, 0.01


def fit_blend(dataset: Dataset, collect: Collect) -> Blend | None:
    """From the training windows alone. Validation chooses among the fits, and their share."""
    if not (fits := linear_fits(dataset)):
        return None
    held = HeldOut.of(dataset.validation, collect, VALIDATION_WINDOWS, partial(shifts_to, fits))
    return choose_blend(fits, held, "sql")


def linear_fits(dataset: Dataset) -> list[Blend]:
    """One for each season and penalty, as yet without a share. None, if too little data validates them."""
    train = dataset.train
    if (
        not len(train)
        or train.options.is_synthetic
        or _separate_horizons(dataset.validation) < LEAST_HORIZONS
    ):
        return []
    periods = sorted({*Seasonality.of(_calendar(train))[:2]})
    return [fit for period in periods for fit in _fits(train, int(period), PENALTIES)]


def refitted(blend: Blend, train: Loader) -> Blend:
    """The same season, penalty and share, fitted to other windows."""
    assert blend.penalty
    (fit,) = _fits(train, _ridge(blend, train.info).profile.shape[1], [blend.penalty])
    return fit.but(share=blend.share, gain=blend.gain)


def _fits(train: Loader, period: int, penalties: Sequence[float]) -> Iterator[Blend]:
    ridges = fit_ridges(partial(_examples, train), period, penalties, train.info.covariates)
    for penalty, ridge in zip(penalties, ridges, strict=True):
        yield Blend(
            share=0.0,
            gain=0.0,
            frequency=train.info.frequency,
            context=len(ridge.weights),
            profile=packed(ridge.profile),
            weights=packed(ridge.weights),
            effects=None if ridge.effects is None else packed(ridge.effects),
            penalty=penalty,
            bounded=True,
        )


def choose_blend(fits: Sequence[Blend], held: HeldOut, metric: Metric) -> Blend | None:
    """The fit and share with the best point forecasts. `held` has the `shifts_to` these fits."""
    points = {name: held.output[name] for name in ("values", "floor")}

    def loss(fit: int, share: float, metric: Metric) -> float:
        return held.with_output(_moved(points, share * held.shifts[:, fit])).losses(metric).sum() + 1e-12

    if not fits:
        return None
    least, best, share = min(
        (loss(fit, share, metric), fit, share) for fit in range(len(fits)) for share in SHARES
    )
    if not least < (1 - LEAST_GAIN) * loss(0, 0, metric):
        return None
    return fits[best].but(share=float(share), gain=float(1 - loss(best, share, "mse") / loss(0, 0, "mse")))


def with_blend(held: HeldOut, fits: Sequence[Blend], blend: Blend | None) -> HeldOut:
    """What `blended` would make of these forecasts. `blend` is one of the `fits`, with its share."""
    if blend is None:
        return held
    number = [fit.weights for fit in fits].index(blend.weights)
    return held.with_output(_moved(held.output, blend.share * held.shifts[:, number]))


def blended(output: Arrays, arrays: Arrays, split: Split) -> Arrays:
    """The network's `output`, with the forecast and all its quantiles moved alike."""
    blend = split.info.blend
    assert blend
    return _moved(output, blend.share * _shift(blend, split, arrays, output))


def shifts_to(fits: Sequence[Blend], split: Split, arrays: Arrays, output: Arrays) -> np.ndarray:
    return np.stack([_shift(fit, split, arrays, output) for fit in fits], axis=1).astype(np.float32)


def blend_of_part(info: FittedInfo, positions: np.ndarray) -> Blend | None:
    """A dataset's blend, for the variables at these positions alone."""
    if info.blend is None:
        return None
    ridge, first = _ridge(info.blend, info), len(info.variables) - info.covariates
    targets, covariates = positions[positions < info.targets], positions[positions >= first] - first
    if ridge.effects is None or not len(covariates):
        return info.blend.but(profile=packed(ridge.profile[targets]), effects=None)
    profile = ridge.profile[np.r_[targets, info.targets + covariates]]
    return info.blend.but(profile=packed(profile), effects=packed(ridge.effects[targets][:, covariates]))


def _ridge(blend: Blend, info: FittedInfo) -> SeasonalRidge:
    effects = unpacked(blend.effects, info.targets) if blend.effects else None
    profile = unpacked(blend.profile, info.targets + (0 if effects is None else effects.shape[1]))
    return SeasonalRidge(profile, unpacked(blend.weights, blend.context), effects)


def _moved(output: Arrays, shift: np.ndarray) -> Arrays:
    moved = {
        name: output[name] + shift.astype(np.float32) for name in ("values", "quantiles") if name in output
    }
    return output | {name: np.maximum(part, output.get("floor", -np.inf)) for name, part in moved.items()}


def _shift(blend: Blend, split: Split, arrays: Arrays, output: Arrays) -> np.ndarray:
    """The way from the network's forecast to the fit's: less of it for a shorter past or a longer horizon."""
    fit, (_, horizon, targets) = _ridge(blend, split.info), output["values"].shape
    context, fitted = fit.weights.shape
    past = last_steps(_past(split, arrays), context)[:, : len(fit.profile)]
    planned = None if fit.effects is None else arrays["future"].swapaxes(1, 2)
    forecast = fit.forecast(past, _positions(split, arrays), horizon, planned)
    seen = np.isfinite(past[:, :targets]).mean(axis=2, keepdims=True)
    trust = seen * np.minimum(1, fitted / np.arange(1, horizon + 1))
    shift = ((forecast - output["values"].swapaxes(1, 2)) * trust).swapaxes(1, 2)
    if not (blend.bounded and "quantiles" in output and covers(output["levels"], BAND)):
        return shift
    # Where the network is sure, as of a shop's closed hours, a straight line knows no better.
    width = np.abs(np.diff(at_levels(output, BAND), axis=0)[0])
    return shift.clip(-width, width)


def _examples(train: Loader) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    span = min(train.windows.span, _context(train) + train.info.horizon)
    train, values = (
        replace(train, windows=replace(train.windows, span=span), features=()),
        span * len(train.info.variables),
    )
    numbers = train.numbers(int(np.clip(FITTED_VALUES // values, VALIDATION_WINDOWS, FITTED_WINDOWS)))
    count = min(len(numbers), -(-len(numbers) * values // BATCH_VALUES))
    for first in range(count):
        # Each batch reaches over the whole period, so that all agree on what is typical.
        arrays = train.fixed_batch(numbers[first::count])
        future = np.concatenate([arrays[name] for name in ("target", "future") if name in arrays], axis=2)
        yield _past(train, arrays), future.swapaxes(1, 2).astype(np.float64), _positions(train, arrays)


def _context(train: Loader) -> int:
    """No more steps than half of a typical series has to train on."""
    rows = np.diff(train.rows[:, train.windows.series], axis=0)
    return int(np.clip(np.median(rows) // 2, 1, LONGEST_CONTEXT))


def _past(split: Split, arrays: Arrays) -> np.ndarray:
    """`[window, variable, step]`: the targets, then the covariates."""
    inputs, info = arrays["inputs"], split.info
    columns = np.r_[: info.targets, inputs.shape[2] - info.covariates : inputs.shape[2]]
    return np.ascontiguousarray(inputs[..., columns].swapaxes(1, 2), np.float64)


def _positions(split: Split, arrays: Arrays) -> np.ndarray:
    """Of each window's first forecast step, counted on the wall clock from a fixed day."""
    store, frequency = split.windows.store, _calendar(split)
    last = store.index.starts[arrays["series"]] + np.maximum(arrays["ends"] - split.info.horizon - 1, 0)
    if not frequency or (times := local_times(store, last)) is None:
        return np.zeros_like(last)
    step = Step.of(frequency)
    return step.ticks(times) // step.size + 1


def _calendar(split: Split) -> str | None:
    """The step of all its series, if they have times and share one."""
    store = split.windows.store
    shared = "times" in store.manifest.columns and len(set(store.index.frequencies or ())) < 2
    return split.info.frequency if shared else None


def _separate_horizons(split: Split) -> int:
    return int(((split.windows.last - split.windows.first) // split.info.horizon + 1).sum())
