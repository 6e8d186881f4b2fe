"""How the errors of a forecast's steps depend on each other.

Each candidate is a model of exponential smoothing. A shock moves the level by `alpha` times its size and
the trend by `beta` times, and the level decays by `phi` a step. They run from independent errors to a random
walk and beyond. A series weighs them by how well they explain its errors at earlier origins.
"""

from functools import cache

import numpy as np

_CANDIDATES = [
    *((alpha, 0.0, 1.0) for alpha in (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.3)),
    *((alpha, 0.0, phi) for alpha in (0.15, 0.3, 0.6, 0.9) for phi in (0.5, 0.8, 0.95)),
    *((alpha, beta, 1.0) for alpha, beta in ((0.3, 0.03), (1.0, 0.1), (1.0, 0.5))),
]
ALPHA, BETA, PHI = np.array(_CANDIDATES).T


def posterior(errors: np.ndarray) -> np.ndarray:
    """`[row, candidate]`, the probability of each. Without errors, all are equally likely.

    Args:
        errors: `[row, origin, step]`, each step standardised, with NaN where there is none.
    """
    return _weighed(errors, growth(errors.shape[2]))


def error_growth(errors: np.ndarray) -> np.ndarray:
    """`[row, step]`, how the size of the errors grows from the first step on.

    Args:
        errors: `[row, origin, step]`, in the data's units, with NaN where there is none.
    """
    sizes = growth(errors.shape[2])
    return np.exp(_weighed(errors, np.ones_like(sizes)) @ np.log(sizes))


def correlate(shocks: np.ndarray, weights: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """`[row, step, sample]`: standard normal paths, each of a candidate that is drawn by its row's weights.

    Args:
        shocks: `[row or 1, step, sample]`, standard normal and independent from step to step.
        weights: `[row, candidate]`.
        choices: `[sample]`, uniform between 0 and 1.
    """
    chosen = (weights.cumsum(axis=1)[:, :-1, None] < choices).sum(axis=1)
    alpha, beta, phi = ALPHA[chosen], BETA[chosen], PHI[chosen]
    paths = np.empty((len(weights), *shocks.shape[1:]))
    level, trend = np.zeros((2, *chosen.shape))
    for step, sizes in enumerate(growth(shocks.shape[1]).T):
        shock = shocks[:, step]
        paths[:, step] = (level + shock) / sizes[chosen]
        trend += beta * shock
        level = phi * level + trend + alpha * shock
    return paths


@cache
def growth(horizon: int) -> np.ndarray:
    """`[candidate, step]`, the standard deviation of each step's error, for shocks of 1."""
    lags = np.arange(horizon - 1)
    responses = ALPHA[:, None] * PHI[:, None] ** lags + BETA[:, None] * (lags + 1)
    return np.sqrt(np.column_stack([np.ones(len(ALPHA)), responses**2]).cumsum(axis=1))


def _weighed(errors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """By the likelihood of `errors` times each candidate's `sizes`, at the variance that fits them best."""
    seen = ~np.isnan(errors)
    level, trend, squares = np.zeros((3, *errors.shape[:2], len(ALPHA)))
    for step in range(errors.shape[2]):
        shock = np.where(seen[..., step, None], errors[..., step, None] * sizes[:, step] - level, 0)
        squares += shock**2
        trend += BETA * shock
        level = PHI * level + trend + ALPHA * shock
    count = seen.sum(axis=(1, 2))[:, None]
    fit = seen.sum(axis=1) @ np.log(sizes).T - count / 2 * np.log(squares.sum(axis=1).clip(1e-300))
    weights = np.exp(fit - fit.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
