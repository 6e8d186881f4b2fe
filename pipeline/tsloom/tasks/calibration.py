"""Calibrating a forecast's quantiles: a factor on each one's distance from the median, by lead time.

The factors minimise the quantile loss on validation data. An interval of no width is the same under any
factor, and so has no say in them.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from tsloom.common.metrics import pinball
from tsloom.config.info import Calibration
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.tasks.held_out import HeldOut
from tsloom.tasks.quantiles import BAND, at_levels, covers

# The logarithms of the factors that are tried, from 1/32 to 4.
LOG_FACTORS = np.log(2) * np.arange(-40, 17) / 8
# The shares of the horizon at which one range of lead times ends and the next begins.
LEAD_EDGES = (1 / 8, 1 / 2)
CALIBRATION_WINDOWS, MOST_VALUES = 512, 20_000
# The variance of the right log factor between validation and later use, and between single horizons.
DRIFT, NOISE = 0.15**2, 0.5**2
# The same two, as the price at which one level and lead time may depart from the common factor.
DRIFT_PRICE, NOISE_PRICE = 0.15, 8.0


def fit_calibration(held: HeldOut, share: float = 1.0) -> Calibration | None:
    """The less data there is, the nearer to 1 the factors stay. `share` takes them only part of the way."""
    if (
        "quantiles" not in held.output
        or not covers(held.output["levels"], BAND)
        or not held.counts("sql").any()
    ):
        return None
    horizon, count = held.actual.shape[1], held.separate_horizons
    edges = np.unique(np.ceil(horizon * np.array([0, *LEAD_EDGES, 1])).astype(int))
    losses = np.stack([_losses(held, slice(*ends)) for ends in pairwise(edges)], axis=1)
    # The small price breaks ties in favour of no change.
    common = LOG_FACTORS[(_relative(losses.sum((1, 2))) + 1e-3 * LOG_FACTORS**2).argmin()]
    common *= common**2 / (common**2 + DRIFT + NOISE / count)
    price = (DRIFT_PRICE + NOISE_PRICE / count) * (LOG_FACTORS - common) ** 2
    factors = np.exp(share * LOG_FACTORS[(_relative(losses) + price[:, None, None]).argmin(axis=0)])
    leads = (edges[:-1] + 1 + edges[1:]) / 2
    return Calibration(leads=tuple(leads.tolist()), factors=factors.round(4).tolist())


def with_calibration(output: Arrays, calibration: Calibration | None) -> Arrays:
    """Factors are interpolated between the lead times, and beyond the last one they stay as they are."""
    if calibration is None or "quantiles" not in output:
        return output
    steps, median = 1 + np.arange(output["values"].shape[1]), at_levels(output, [0.5])
    factors = np.array(
        [np.interp(steps, calibration.leads, own) for own in np.transpose(calibration.factors)]
    )
    quantiles = np.sort(median + factors[:, None, :, None] * (output["quantiles"] - median), axis=0)
    return output | {"quantiles": np.maximum(quantiles, output.get("floor", -np.inf)).astype(np.float32)}


def conformal_scale(loader: Loader, collect: Collect) -> float:
    """The one factor with which the 80% interval holds 80% of the values, as earlier releases calibrated."""
    held = HeldOut.of(loader, collect, CALIBRATION_WINDOWS)
    low, median, high = at_levels(held.output, [BAND[0], 0.5, BAND[1]])
    miss = held.actual - median
    needed = np.abs(miss) / np.maximum(np.where(miss > 0, high - median, median - low), 1e-9)
    return float(np.nanquantile(needed, BAND[1] - BAND[0]))


def _losses(held: HeldOut, steps: slice) -> np.ndarray:
    """`[factor, level]`: the pinball loss of these lead times."""
    actual, output = held.actual[:, steps], held.output
    seen = np.flatnonzero(~np.isnan(actual))
    sample = np.random.default_rng(0).permutation(seen)[:MOST_VALUES]
    cells: Any = (..., *np.unravel_index(sample, actual.shape))
    weights = np.broadcast_to(held.weights["sql"], actual.shape)[cells] * len(seen) / max(1, len(sample))
    part = {"quantiles": output["quantiles"][:, :, steps][cells], "levels": output["levels"]}
    median, floor, actual = at_levels(part, [0.5]), output["floor"][:, steps][cells], actual[cells]
    spread, levels = part["quantiles"] - median, output["levels"][:, None]
    return np.array(
        [
            pinball(actual - np.maximum(median + factor * spread, floor), levels) @ weights
            for factor in np.exp(LOG_FACTORS)
        ]
    )


def _relative(losses: np.ndarray) -> np.ndarray:
    """Over the least along the first axis."""
    return (losses + 1e-9) / (losses.min(axis=0) + 1e-9)
