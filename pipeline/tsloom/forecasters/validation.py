"""Candidates' forecasts of the last windows of some data, as many as a time limit allows."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.metrics import seasonal_error
from tsloom.forecasters.ensemble import quantiles_of
from tsloom.inference.batches import ForecastBatch, batches
from tsloom.inference.inputs import Inputs
from tsloom.models.interface import Forecaster
from tsloom.tasks.quantiles import DECILES

# A window is judged on at most this many targets. Data with fewer gets more windows.
TARGETS = 64
LEAST_WINDOWS, MOST_WINDOWS = 3, 8
# The clock is read between batches, which hold about this many values, and at most this many series.
BATCH_VALUES, BATCH_SERIES = 16_000, 16


@dataclass
class Validation:
    """The candidates' errors. Each list has an item for each target in each window."""

    # By candidate, `[horizon, decile]`: the actual values less its quantiles.
    misses: dict[str, list[np.ndarray]]
    # The scale of MASE.
    scales: list[float] = field(default_factory=list)
    # How many horizons before the data's end the window begins.
    windows: list[int] = field(default_factory=list)
    # How many targets were forecast, scored or not, and the seconds that each candidate took for them.
    tried: int = 0
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, window: int, batch: ForecastBatch, quantiles: Mapping[str, np.ndarray]) -> None:
        """Keep the targets that have a scale, an actual value, and a forecast from every candidate."""
        given = batch.inputs
        scales = seasonal_error(given.targets, given.season, given.lengths[given.is_target])
        misses = {name: batch.actual[..., None] - found for name, found in quantiles.items()}
        scored = np.all([np.isfinite(own).any(axis=(1, 2)) for own in misses.values()], axis=0)
        kept = np.flatnonzero(scored & np.isfinite(scales))
        self.misses = {name: [*self.misses[name], *own[kept]] for name, own in misses.items()}
        self.tried += len(scales)
        self.scales += list(scales[kept])
        self.windows += [window] * len(kept)


def validate(candidates: Mapping[str, Forecaster], inputs: Inputs, time_limit: float) -> Validation:
    """Backtest the candidates on what `inputs` holds. One that refuses the data is left out.

    Args:
        candidates: The forecasters, by name.
        inputs: The data. Nothing after its `ends` is read.
        time_limit: The seconds after which no further batch is begun.
    """
    deadline, validation = time.monotonic() + time_limit, Validation({name: [] for name in candidates})
    for window, batch in _in_turns(replace(inputs, future=None)):
        if time.monotonic() >= deadline:
            if time_limit:
                notice(f"auto has used its {time_limit:g} seconds. `auto:SECONDS` gives it more.")
            break
        quantiles = {}
        for place, name in enumerate(validation.misses, 1):
            began = time.monotonic()
            try:
                quantiles[name] = quantiles_of(candidates[name], batch.inputs, DECILES)
            except UserError as error:
                if not quantiles and place == len(validation.misses):
                    raise
                notice(f"auto leaves out {name}. {error}")
            validation.seconds[name] += time.monotonic() - began
        validation.add(window, batch, quantiles)
    return validation


def _in_turns(inputs: Inputs) -> Iterator[tuple[int, ForecastBatch]]:
    """A batch of each window in turn, so that a search that is cut short has still seen several."""
    wanted = LEAST_WINDOWS * TARGETS // (int(np.count_nonzero(inputs.ends)) * inputs.info.targets)
    windows = range(1, 1 + min(max(wanted, LEAST_WINDOWS), MOST_WINDOWS))
    return filter(None, chain.from_iterable(zip_longest(*(_sample(inputs, window) for window in windows))))


def _sample(inputs: Inputs, window: int) -> Iterator[tuple[int, ForecastBatch]]:
    """A forecast from under half of a series says little about one from all of it, so none is made."""
    steps = window * inputs.horizon
    eligible = np.flatnonzero(inputs.ends - steps >= np.maximum(steps, 2))
    if not len(eligible):
        return
    past, count = inputs.rewound(steps, 2), 0
    series = np.random.default_rng(window).permutation(eligible)[: -(-TARGETS // inputs.info.targets)]
    values = min(inputs.steps, int(past.ends.max())) * len(inputs.info.variables)
    size = min(max(BATCH_VALUES // values, 1), BATCH_SERIES)
    for first in range(0, len(series), size):
        for batch in batches(past, np.sort(series[first : first + size])):
            yield window, batch
            if (count := count + len(batch.actual)) >= TARGETS:
                return
