"""Quantile forecasts: reading them at any level, calibrating them, and scoring them."""

from collections.abc import Sequence

import numpy as np

from pipeline.data.loading.feed import Arrays, Feed
from pipeline.errors import UserError

DECILES = np.arange(1, 10) / 10
BAND = (0.1, 0.9)


def covers(levels: Sequence[float] | np.ndarray, wanted: Sequence[float]) -> bool:
    return len(levels) > 0 and min(levels) - 1e-6 <= min(wanted) and max(wanted) <= max(levels) + 1e-6


def require_levels(levels: Sequence[float], wanted: Sequence[float]) -> None:
    if not levels:
        raise UserError("The model gives no quantiles. Train it with, say, model.quantiles=[0.1,0.5,0.9].")
    if not covers(levels, wanted):
        raise UserError(
            f"The model's quantiles run from {min(levels)} to {max(levels)}. Ask for levels within."
        )


def at_levels(output: Arrays, wanted: "Sequence[float] | np.ndarray") -> np.ndarray:
    """`[level, batch, step, target]`, interpolated between the model's levels, so never crossing."""
    levels = output["levels"]
    weights = np.stack([np.interp(wanted, levels, corner) for corner in np.eye(len(levels))], axis=1)
    return np.tensordot(weights, output["quantiles"], 1)


def stretched(output: Arrays, factor: float) -> np.ndarray:
    median = at_levels(output, [0.5])
    return median + factor * (output["quantiles"] - median)


def record_stretches(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    """For each observed value, the factor by which the 80% band must be stretched to just reach it."""
    low, median, high = at_levels(output, [BAND[0], 0.5, BAND[1]])
    miss = arrays["target"] - median
    needed = np.abs(miss) / np.maximum(np.where(miss > 0, high - median, median - low), 1e-9)
    return {"stretch": needed[~np.isnan(needed)].astype(np.float32)}


def record_intervals(feed: Feed, arrays: Arrays, output: Arrays) -> Arrays:
    """The weighted quantile loss is in the user's units. A point forecast stands for all its quantiles."""
    target, scale = arrays["target"], feed.windows.scale.select(arrays["series"])
    mean, std = (part[:, None, : target.shape[2]] for part in (scale.mean, scale.std))
    records = {"magnitude": np.nansum(np.abs(target * std + mean), (1, 2))}
    if "quantiles" not in output or not covers(output["levels"], BAND):
        return records | {"pinball": np.nansum(np.abs(target - output["values"]) * std, (1, 2)) / 2}
    misses = target - at_levels(output, DECILES)
    pinball = (misses * (DECILES[:, None, None, None] - (misses < 0))).mean(0)
    covered = (misses[0] >= 0) & (misses[-1] <= 0)
    return records | {"pinball": np.nansum(pinball * std, (1, 2)), "covered": covered.sum((1, 2))}
