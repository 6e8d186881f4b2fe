"""What each covariate adds: the forecast, less the one with that covariate at its usual value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tsloom.models.interface import ForecastInputs
from tsloom.planning.distribution import row_quantiles


def effects_of(
    forecast: Callable[[ForecastInputs], np.ndarray],
    inputs: ForecastInputs,
    given: np.ndarray,
    covariates: Mapping[str, Sequence[str]],
) -> np.ndarray:
    """`[target, step, covariate]`. Each covariate costs one more forecast.

    Args:
        forecast: Gives `[target, step]` for a batch.
        inputs: The batch.
        given: What `forecast` gives for it.
        covariates: The variables of each. A column of categories has one for each category.
    """
    effects = np.zeros((*given.shape, len(covariates))) * given[..., None]
    for place, (name, variables) in enumerate(covariates.items()):
        if len(rows := np.flatnonzero(np.isin(inputs.variables, variables) & ~inputs.is_target)):
            usual = _commonest(inputs, rows) if variables != [name] else _median(inputs, rows)
            effects[..., place] = given - forecast(_held_at(inputs, rows, usual))
    return effects


def _median(inputs: ForecastInputs, rows: np.ndarray) -> np.ndarray:
    return row_quantiles(inputs.past[rows], [0.5])


def _commonest(inputs: ForecastInputs, rows: np.ndarray) -> np.ndarray:
    """1 for the category that each series has had most often, and 0 for its others."""
    order = np.lexsort((-np.nansum(inputs.past[rows], axis=1), inputs.groups[rows]))
    usual = np.zeros((len(rows), 1))
    usual[order[np.unique(inputs.groups[rows][order], return_index=True)[1]]] = 1
    return usual


def _held_at(inputs: ForecastInputs, rows: np.ndarray, usual: np.ndarray) -> ForecastInputs:
    """A known covariate is held over the horizon. Any other acts only through its past, so that is held."""
    name = "future" if inputs.is_known[rows[0]] else "past"
    values = getattr(inputs, name).copy()
    # A blank stays one, so that it has no effect of its own.
    values[rows] = np.where(np.isnan(values[rows] + usual), values[rows], usual)
    return replace(inputs, future=values) if name == "future" else replace(inputs, past=values)
