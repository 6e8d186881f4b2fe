"""The formulas behind every forecast score. Those that say so take torch tensors too."""

from typing import Any

import numpy as np


def pinball_slope(misses: Any, levels: Any) -> Any:
    """The pinball loss for each unit of a miss, in arrays or tensors.

    Args:
        misses: The actual values less their quantiles.
        levels: The quantiles' levels, in a shape that broadcasts against `misses`.
    """
    return levels - 1.0 * (misses < 0)


def pinball(misses: Any, levels: Any) -> Any:
    """The pinball loss of each miss, in arrays or tensors. Twice its mean over levels is the quantile loss.

    Args:
        misses: The actual values less their quantiles.
        levels: The quantiles' levels, in a shape that broadcasts against `misses`.
    """
    return misses * pinball_slope(misses, levels)


def seasonal_error(past: np.ndarray, season: int, lengths: np.ndarray | None = None) -> np.ndarray:
    """`[row]`, the scale of MASE: the mean absolute change across a season, or NaN if nothing changed.

    Args:
        past: `[row, step]`, with NaN for what is missing.
        season: The lag of the changes. A row no longer than that has those across one step.
        lengths: `[row]`, how many last steps are not padding. By default all are.
    """

    def across(rows: np.ndarray, lag: int) -> np.ndarray:
        changes = np.abs(rows[:, lag:] - rows[:, :-lag])
        total = np.nansum(changes, axis=1)
        return np.where(total > 0, total, np.nan) / np.maximum((~np.isnan(changes)).sum(axis=1), 1)

    short = np.broadcast_to((past.shape[1] if lengths is None else lengths) <= season, len(past))
    errors = across(past, season)
    errors[short] = across(past[short], 1)
    return errors
