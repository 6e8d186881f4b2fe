"""Forecasts from earlier origins, whose errors show how a model errs on each series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tsloom.models.interface import ForecastInputs

# There are origins enough for this many errors, within these limits. Each costs one more forecast.
ERRORS, FEWEST_ORIGINS, MOST_ORIGINS = 96, 3, 8
# An origin keeps this share of a series before it, or its errors would be those of a much shorter series.
KEPT_SHARE = 1 / 3


def replays(inputs: ForecastInputs, effort: int = 1) -> Iterator[tuple[ForecastInputs, np.ndarray]]:
    """The batch as it stood at each earlier origin, and what followed, `[target, horizon]`.

    The origins lie whole horizons back. A series too short for any of them gets a last one, a third of a
    horizon back. A target that is left out of an origin is blank in both.

    Args:
        inputs: The batch.
        effort: A factor on the number of origins.
    """
    horizon = inputs.horizon
    count = effort * int(np.clip(-(-ERRORS // horizon), FEWEST_ORIGINS, MOST_ORIGINS))
    spans = np.maximum.accumulate(~np.isnan(inputs.past), axis=1).sum(axis=1)
    room = spans - np.ceil(KEPT_SHARE * spans)
    for steps in range(horizon, count * horizon + 1, horizon):
        yield _rewound(inputs, steps, room >= steps)
    steps = -(-horizon // 3)
    yield _rewound(inputs, steps, (room < horizon) & (room >= steps))


def _rewound(inputs: ForecastInputs, steps: int, kept: np.ndarray) -> tuple[ForecastInputs, np.ndarray]:
    origin = max(1, inputs.past.shape[1] - steps)
    whole = np.hstack([inputs.past, inputs.future])[:, : origin + inputs.horizon]
    whole[inputs.is_target & ~kept] = np.nan
    earlier = replace(
        inputs,
        past=whole[:, :origin],
        future=np.where(inputs.is_known[:, None], whole[:, origin:], np.nan),
        lengths=(inputs.lengths - steps).clip(1),
        times=None if inputs.times is None else inputs.times[:, : whole.shape[1]],
    )
    return earlier, whole[inputs.is_target, origin:]
