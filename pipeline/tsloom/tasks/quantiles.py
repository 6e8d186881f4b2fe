"""Quantile forecasts: reading them at any level, and widening them."""

from collections.abc import Sequence

import numpy as np

from tsloom.common.errors import UserError
from tsloom.compat import released_names
from tsloom.data.loading.loader import Arrays

BAND = (0.1, 0.9)
DECILES = tuple(level / 10 for level in range(1, 10))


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


def with_scaled_band(output: Arrays, factor: float) -> np.ndarray:
    median = at_levels(output, [0.5])
    quantiles = median + factor * (output["quantiles"] - median)
    return np.maximum(quantiles, output.get("floor", -np.inf))


def with_band(output: Arrays, wanted: Sequence[float], name: str = "values") -> Arrays:
    """The model's values as `name`, and then each wanted level under its own name."""
    if wanted and "quantiles" not in output:
        raise UserError("The model gives no quantiles for this task. Leave them out, or use `base`.")
    bands = at_levels(output, wanted) if wanted else ()
    return {name: output["values"]} | dict(zip(map(str, wanted), bands, strict=True))


__getattr__ = released_names(__name__)
