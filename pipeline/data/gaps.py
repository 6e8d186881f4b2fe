"""Filling gaps, for what cannot take missing values."""

import numpy as np


def bridged(values: np.ndarray) -> np.ndarray:
    """`[step]`, with straight lines across gaps and the nearest value at its ends. All NaN stays so."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else values
