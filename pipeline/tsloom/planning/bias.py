"""The bias of the means of intermittent demand.

Nearly all of such a mean lies in a model's few highest quantiles, so a small fault in those is a large one
in the mean. One series sells too seldom to show that fault, but the series of a table show it together.
"""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from tsloom.common.console import held_back
from tsloom.models.interface import ForecastInputs
from tsloom.planning.distribution import Distribution, is_intermittent
from tsloom.planning.marginals import Predict
from tsloom.planning.replay import replays

ORIGINS, FEWEST_ORIGINS = 4, 2
# Fewer series than this leave a forecast as it is.
FEWEST_SERIES = 20


def demand_factor(predict: Predict, batches: Iterable[ForecastInputs], levels: Sequence[float]) -> float:
    """What was sold over what was forecast, at the last origins of the intermittent targets in `batches`.

    It is drawn towards 1 as far as the origins disagree, or chance could explain it.
    """
    sold, forecast, squares = np.zeros((3, ORIGINS))
    count = 0
    for inputs in batches:
        if not (sparse := is_intermittent(inputs.targets)).any():
            continue
        inputs = inputs.take(np.isin(inputs.groups, inputs.groups[inputs.is_target][sparse]))
        sparse, count = is_intermittent(inputs.targets), count + sparse.sum()
        for origin, (earlier, actual) in enumerate(islice(replays(inputs, effort=2), ORIGINS)):
            if np.isnan(actual).all():
                break
            with held_back():
                quantiles = predict(earlier).quantiles
            assert quantiles is not None
            mean = Distribution.with_tails(quantiles, levels, earlier.targets).mean[sparse]
            errors = actual[sparse, : mean.shape[1]] - mean
            sold[origin] += np.nansum(mean + errors)
            forecast[origin] += np.nansum(mean + 0 * errors)
            squares[origin] += (np.nansum(errors, axis=1) ** 2).sum()
    usable = (sold > 0) & (forecast > 0)
    if count < FEWEST_SERIES or usable.sum() < FEWEST_ORIGINS:
        return 1.0
    bias = np.log(sold.sum() / forecast.sum())
    doubt = np.log(sold[usable] / forecast[usable]).var(ddof=1) + squares.sum() / forecast.sum() ** 2
    return float(np.exp(bias**3 / (bias**2 + doubt))) if bias else 1.0
