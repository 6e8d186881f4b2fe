"""From a sum of evidence to its rarity, which is -log10 of the share of normal steps above it."""

from collections.abc import Sequence

import numpy as np

# Normal data holds few independent stretches, and new data will outdo its extremes.
MARGIN = 1.75
_SHARES = np.array([1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001])


def fit_tail(sums: np.ndarray, margin: float) -> np.ndarray:
    """The sums that each of some shares of normal steps exceed: as seen, or as an exponential tail has it.

    Args:
        sums: Those of normal steps.
        margin: The factor on the length of the exponential tail.
    """
    seen = np.quantile(sums, 1 - _SHARES) if len(sums) else 0 * _SHARES
    start = seen[_SHARES == 0.2]
    excess = max(sums[sums >= start].mean() - start.item(), 0.05) if len(sums) else 1
    margin += 100 / max(len(sums), 1)
    modelled = np.maximum(seen, start + margin * excess * np.log(0.2 / _SHARES))
    return np.where(_SHARES < 0.2, modelled, seen) + 1e-6 * np.arange(len(seen))


def rarity(sums: np.ndarray, tail: Sequence[float]) -> np.ndarray:
    """Beyond the end of `tail`, which `fit_tail` gave, it goes on rising in a straight line."""
    rarities = -np.log10(_SHARES)
    slope = (rarities[-1] - rarities[2]) / (tail[-1] - tail[2])
    return np.interp(sums, tail, rarities) + (sums - tail[-1]).clip(0) * slope
