"""The weights of an ensemble: those with the least quantile loss, held towards a prior."""

from collections.abc import Mapping

import numpy as np

from tsloom.common.metrics import pinball, pinball_slope
from tsloom.forecasters.validation import Validation
from tsloom.tasks.quantiles import DECILES

# The prior's pull against one window of one series.
STRENGTH = 1.0
# How far the series of one window are taken to agree by chance on the better candidate.
CORRELATION = 0.3
# A member with less is not worth its time.
LEAST_WEIGHT = 0.03


def fit_weights(
    validation: Validation, prior: Mapping[str, float], strength: float = STRENGTH
) -> dict[str, float]:
    """A weight for each candidate that was validated. They add up to 1.

    They minimise the log of the ensemble's scaled quantile loss plus their divergence from the prior, which
    counts for less as the evidence grows. Series of one window tend to err together, so however many they
    are, they count as only a few independent ones.

    Args:
        validation: The candidates' errors.
        prior: A positive number for each candidate, in proportion to its weight if there were no evidence.
        strength: The factor on the divergence.
    """
    weights = np.array([prior[name] for name in validation.misses], float)
    weights /= weights.sum()
    if validation.windows:
        counts = np.bincount(validation.windows)
        evidence = (counts / (1 + CORRELATION * (counts - 1))).sum()
        weights = _minimum(_scaled_misses(validation), weights, strength / evidence)
    weights[weights < min(LEAST_WEIGHT, weights.max())] = 0
    return dict(zip(validation.misses, (weights / weights.sum()).tolist(), strict=True))


def _scaled_misses(validation: Validation) -> np.ndarray:
    """`[candidate, value, decile]`. A series that all candidates miss by far cannot decide alone."""
    misses = np.array(list(validation.misses.values()))
    typical = np.median(np.nanmean(np.abs(misses), axis=(2, 3)), axis=0)
    scaled = misses / (validation.scales + typical)[:, None, None]
    return scaled[:, np.isfinite(scaled).all(axis=(0, 3))]


def _minimum(misses: np.ndarray, prior: np.ndarray, penalty: float) -> np.ndarray:
    levels = np.array(DECILES)

    # scipy is slow to import, and every forecast loads this module.
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    def objective(logits: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(logits)
        weights, surprise = np.exp(logs), logs - np.log(prior)
        combined = np.tensordot(weights, misses, 1)
        loss = pinball(combined, levels).mean() + 1e-9
        slopes = np.tensordot(misses, pinball_slope(combined, levels), 2) / combined.size / loss
        slopes += penalty * surprise
        return np.log(loss) + penalty * weights @ surprise, weights * (slopes - weights @ slopes)

    return np.exp(log_softmax(minimize(objective, np.log(prior), jac=True, method="L-BFGS-B").x))
