"""Blending an adapted network's forecasts with a linear fit to its data, as far as validation rewards that.

A network sees one window. The fit remembers all that it was shown, such as what a Monday morning is like.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tsloom.config.info import Blend
from tsloom.data.datasets.covariates import local_times
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.packing import packed, unpacked
from tsloom.io.time.calendar import Step
from tsloom.models.baselines.seasonal_ridge import SeasonalRidge, fit_ridges, last_steps

PENALTIES = (0.03, 0.3, 3.0)
SHARES = np.arange(11) / 10
LONGEST_CONTEXT = 1024
FITTED_WINDOWS, VALIDATION_WINDOWS = 4096, 256
# Fitting reads about this many values at a time, and in all.
BATCH_VALUES, FITTED_VALUES = 1_000_000, 8_000_000
# A blend is kept if this many separate horizons validate it, and lowers their errors by this much.
LEAST_HORIZONS, LEAST_GAIN = 8, 0.01


def fit_blend(dataset: Dataset, collect: Collect) -> Blend | None:
    """From the training windows alone. Validation chooses among the fits, and their share."""
    train, validation = dataset.train, dataset.validation
    # The fit reads no covariates, and would water down the effect of a plan.
    if train.info.covariates or not len(train) or _separate_horizons(validation) < LEAST_HORIZONS:
        return None
    cycles = Seasonality.of(_calendar(train))
    examples = partial(_examples, train)
    fits = [fit for period in sorted({*cycles[:2]}) for fit in fit_ridges(examples, int(period), PENALTIES)]
    record = partial(_record_errors, fits)
    errors = collect(validation, record, validation.numbers(VALIDATION_WINDOWS))["errors"].sum(axis=0)
    # Squared errors alone would trade a sparse series' zeros for its mean.
    losses = (errors / np.maximum(errors[:, :1], 1e-12)).mean(axis=2)
    best, share = np.unravel_index(losses.argmin(), losses.shape)
    if not share or losses[best, share] > 1 - LEAST_GAIN:
        return None
    return Blend(
        share=SHARES[share],
        gain=1 - errors[best, share, 0] / errors[best, 0, 0],
        frequency=train.info.frequency,
        context=len(fits[best].weights),
        profile=packed(fits[best].profile),
        weights=packed(fits[best].weights),
    )


def blended(output: Arrays, arrays: Arrays, split: Split) -> Arrays:
    """The network's `output`, with the forecast and all its quantiles moved alike."""
    blend = split.info.blend
    assert blend
    fit = SeasonalRidge(unpacked(blend.profile, split.info.targets), unpacked(blend.weights, blend.context))
    shift = (blend.share * _shift(fit, split, arrays, output)).astype(np.float32)
    moved = {name: output[name] + shift for name in ("values", "quantiles") if name in output}
    return output | {name: np.maximum(part, output.get("floor", -np.inf)) for name, part in moved.items()}


def _shift(fit: SeasonalRidge, split: Split, arrays: Arrays, output: Arrays) -> np.ndarray:
    """The way from the network's forecast to the fit's: less of it for a shorter past or a longer horizon."""
    (context, reach), horizon = fit.weights.shape, output["values"].shape[1]
    past = last_steps(_past(split, arrays), context)
    forecast = fit.forecast(past, _positions(split, arrays), horizon)
    trust = np.isfinite(past).mean(axis=2, keepdims=True) * np.minimum(1, reach / np.arange(1, horizon + 1))
    return ((forecast - output["values"].swapaxes(1, 2)) * trust).swapaxes(1, 2)


def _record_errors(fits: list[SeasonalRidge], split: Split, arrays: Arrays, output: Arrays) -> Arrays:
    """`[window, fit, share, 2]`: the squared errors and the absolute ones."""

    def errors(shift: np.ndarray) -> np.ndarray:
        values = np.maximum(output["values"] + shift, output.get("floor", -np.inf))
        misses = np.nan_to_num(values - arrays["target"])
        return np.stack([np.square(misses).sum((1, 2)), np.abs(misses).sum((1, 2))], axis=1)

    shifts = (_shift(fit, split, arrays, output) for fit in fits)
    table = np.array([[errors(share * shift) for share in SHARES] for shift in shifts])
    return {"errors": np.moveaxis(table, 2, 0)}


def _examples(train: Loader) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    values = train.windows.span * len(train.info.variables)
    numbers = train.numbers(int(np.clip(FITTED_VALUES // values, VALIDATION_WINDOWS, FITTED_WINDOWS)))
    count = min(len(numbers), -(-len(numbers) * values // BATCH_VALUES))
    for first in range(count):
        # Each batch reaches over the whole period, so that all agree on what is typical.
        arrays = train.fixed_batch(numbers[first::count])
        future = arrays["target"].swapaxes(1, 2).astype(np.float64)
        yield _past(train, arrays)[..., -LONGEST_CONTEXT:], future, _positions(train, arrays)


def _past(split: Split, arrays: Arrays) -> np.ndarray:
    return np.ascontiguousarray(arrays["inputs"][..., : split.info.targets].swapaxes(1, 2), np.float64)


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
