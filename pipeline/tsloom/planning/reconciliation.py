"""Forecasts of series and of their totals, changed as little as their errors allow so that they add up.

This is MinT (Wickramasuriya, Athanasopoulos and Hyndman, 2019). The errors' covariance is a diagonal plus a
matrix of low rank, and the one system that is solved has a row for each total. So no dense matrix has a row
and a column for each series.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tsloom.config.planning import PlanningOptions, Reconciliation
from tsloom.planning.marginals import Marginals


def reconcile(
    series: Marginals, totals: Marginals, summing: sparse.csr_array, options: PlanningOptions
) -> tuple[Marginals, Marginals]:
    """The series and the totals, with means and effects that add up.

    A total keeps the spread of its own forecast, which allows for its series moving together.

    Args:
        series: A row for each target of each series.
        totals: The same for each total.
        summing: `[total, series]`, 1 where a series is part of a total.
        options: The method and the bounds.
    """
    targets, (low, high) = len(series.mean) // summing.shape[1], options.bounds

    def summed(values: np.ndarray) -> np.ndarray:
        sums = summing @ np.nan_to_num(values).reshape(summing.shape[1], -1)
        return sums.reshape(len(totals.mean), *values.shape[1:])

    sizes = summed(1.0 * ~np.isnan(series.mean)).clip(1)
    totals = replace(totals, effects=summed(series.effects)).bounded(sizes * low, sizes * high)
    if options.reconcile == "none":
        return series, totals
    if options.reconcile != "bottom-up":
        assert series.errors is not None and totals.errors is not None
        means = np.empty_like(series.mean)
        for rows in (slice(target, None, targets) for target in range(targets)):
            own = np.nan_to_num(np.vstack([series.mean[rows], totals.mean[rows]]))
            errors = np.vstack([series.errors[rows], totals.errors[rows]]).reshape(len(own), -1)
            means[rows] = reconciled(own, summing, errors, options.reconcile)
        # A series that was never negative stays so, and one that is forecast to sell nothing does that.
        amounts = np.where(series.mean == 0, 0, np.maximum(means, series.mean.clip(max=0)))
        series = _moved(series, np.where(series.signed[:, None], means, amounts).clip(low, high), low, high)
    return series, _moved(totals, summed(series.mean), sizes * low, sizes * high)


def _moved(
    marginals: Marginals, mean: np.ndarray, low: np.ndarray | float, high: np.ndarray | float
) -> Marginals:
    mean = np.where(np.isnan(marginals.mean), np.nan, mean)
    return replace(marginals.moved_to(mean).bounded(low, high), mean=mean)


def reconciled(
    means: np.ndarray, summing: sparse.csr_array, errors: np.ndarray, method: Reconciliation
) -> np.ndarray:
    """`[series, step]`, the means whose sums are to be the totals' means.

    Args:
        means: `[node, step]`: the series' own forecasts, then the totals'.
        summing: `[total, series]`, 1 where a series is part of a total.
        errors: `[node, error]`, of earlier forecasts, with NaN where there is none.
        method: `mint` allows for correlated errors and `wls` only for their sizes.
    """
    totals, series = summing.shape
    errors = errors[:, ~np.isnan(errors).all(axis=0)]
    counts, errors = (~np.isnan(errors)).sum(axis=1), np.nan_to_num(errors)
    # A forecast that has never been tested may be wrong by its whole size.
    variances = np.where(counts > 0, (errors**2).sum(axis=1) / counts.clip(1), (means**2).mean(axis=1))
    variances += 1e-12 * (variances.max() or 1)
    factors = errors / np.sqrt(counts.clip(1))[:, None]
    share = shrinkage(factors / np.sqrt(variances)[:, None]) if method == "mint" else 1.0
    diagonal, factors = np.where(counts > 0, share, 1) * variances, np.sqrt(1 - share) * factors

    gaps = sparse.hstack([-summing, sparse.eye_array(totals)], format="csr")
    solve = splu((gaps @ sparse.diags_array(diagonal) @ gaps.T).tocsc(), "MMD_AT_PLUS_A", 0).solve
    # Woodbury's identity adds the part of low rank.
    low_rank = gaps @ factors
    plain, through = solve(gaps @ means), solve(low_rank)
    inner = np.eye(factors.shape[1]) + low_rank.T @ through
    pull = gaps.T @ (plain - through @ np.linalg.solve(inner, low_rank.T @ plain))
    return (means - diagonal[:, None] * pull - factors @ (factors.T @ pull))[:series]


def shrinkage(errors: np.ndarray) -> float:
    """How far to shrink correlations towards none, by the estimate of Schäfer and Strimmer (2005).

    Args:
        errors: `[node, error]`, each row of length 1 or 0.
    """
    count, squares = errors.shape[1], errors**2
    correlations = ((errors.T @ errors) ** 2).sum() - (squares.sum(axis=1) ** 2).sum()
    if count < 2 or correlations <= 0:
        return 1.0
    products = (squares.sum(axis=0) ** 2).sum() - (squares**2).sum()
    return float(np.clip((count * products - correlations) / (count - 1) / correlations, 0.01, 1))
