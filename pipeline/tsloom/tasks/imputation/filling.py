"""The values of a part's gaps: from the model's windows, or for a long gap from its edges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsloom.data.gaps import from_edges
from tsloom.tasks.imputation.observed import Gap, Observed
from tsloom.tasks.quantiles import with_band
from tsloom.tasks.stepwise import Part


class Filler:
    """For the series of one part, or for all sections of one series."""

    def __init__(self, part: Part, quantiles: Sequence[float]) -> None:
        self.members, self._quantiles, info = part.members, quantiles, part.loader.info
        self._targets = part.loader.windows.columns[: info.targets]
        # No window sees both edges of a gap of over half its length, and some may see neither.
        self.observed = Observed.of(part.store, part.members, self._targets, info.context // 2)
        lengths = part.store.index.lengths[part.members]
        self.long_gaps = [gap for gap in self.observed.long_gaps if lengths[gap.series] > info.context]
        # The long gaps of the last section, some of which go on in the next.
        self._filled: dict[Gap, np.ndarray] = {}

    def fill(self, part: Part, given: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """`[1 + level, row, target]`: the values, and then their quantiles.

        Args:
            part: What the model runs on.
            given: `[row, target]`, its values.
            owners: `[row]`, the position of each row's series.
        """
        observed = self.observed
        guesses = _from_windows(part, np.isnan(given) & ~observed.is_blank[owners], self._quantiles)
        first = part.store.index.starts[part.members[0]] + part.first
        self._filled = {
            gap: self._filled[gap] if gap in self._filled else self._from_edges(part, gap)
            for gap in self.long_gaps
            if gap.stop > first and gap.start < first + len(given)
        }
        for gap, filled in self._filled.items():
            rows = np.arange(max(gap.start, first), min(gap.stop, first + len(given)))
            guesses[:, rows - first, gap.target] = filled[:, rows - gap.start]
        guesses[:, observed.is_blank[owners]] = np.nan
        guesses = np.where(observed.is_never_negative[owners], guesses.clip(0), guesses)
        guesses = np.where(np.isnan(given), guesses, given)
        if observed.is_total.any():
            _keep_rising(guesses, given, owners, observed.is_total[owners])
        return guesses

    def _from_edges(self, part: Part, gap: Gap) -> np.ndarray:
        """`[1 + level, step]`."""
        info, index, series = part.loader.info, part.store.index, part.members[gap.series]
        near, start = max(info.context, 4 * info.season), index.starts[series]
        rows = np.arange(max(start, gap.start - near), min(start + index.lengths[series], gap.stop + near))
        around = part.store.take("values", rows)[:, part.loader.windows.columns]
        own, others = around[:, gap.target], np.delete(around, gap.target, axis=1)
        steps = slice(gap.start - rows[0], gap.stop - rows[0])
        filled = from_edges(own, others, steps, info.season, self._quantiles)
        if not self.observed.is_total[gap.series, gap.target]:
            return filled
        # A section may see neither of the readings between which the total must stay.
        low, high = np.r_[-np.inf, own, np.inf][[steps.start, steps.stop + 1]]
        return np.maximum.accumulate(filled.clip(low, high), axis=1)


def _from_windows(part: Part, wanted: np.ndarray, quantiles: Sequence[float]) -> np.ndarray:
    """`[1 + level, row, target]`. Windows overlap, and each counts most where it sees both sides of a gap.

    The model runs only on the windows that hold a `wanted` value.
    """
    loader, windows = part.loader, part.loader.windows
    series, ends, _ = windows.locate(loader.numbers())
    starts, before = windows.store.index.starts[series], np.r_[0, np.cumsum(wanted.any(axis=1))]
    is_needed = before[starts + ends] > before[starts + np.maximum(ends - windows.span, 0)]
    # One runs in any case, so that a model which cannot answer says so whatever the data.
    numbers = np.flatnonzero(is_needed) if is_needed.any() else np.arange(1)
    outputs = part.collect(loader, lambda _, arrays, output: with_band(output, quantiles), numbers)
    steps = ends[numbers, None] + np.arange(-windows.span, 0)
    real = steps >= 0
    rows = (starts[numbers, None] + steps)[real]
    taper = np.broadcast_to(np.hanning(windows.span + 2)[1:-1], steps.shape)[real]
    sums = [
        [
            np.bincount(rows, column * taper, len(wanted))
            for column in loader.unscaled(output, series[numbers])[real].T
        ]
        for output in outputs.values()
    ]
    weights = np.bincount(rows, taper, len(wanted))
    return (np.array(sums) / np.where(weights > 0, weights, np.nan)).mT


def _keep_rising(guesses: np.ndarray, given: np.ndarray, owners: np.ndarray, is_total: np.ndarray) -> None:
    """A meter or running total, which never falls, does not fall in or after a gap either."""
    observed = pd.DataFrame(given).groupby(owners)
    low, high = observed.ffill(), observed.bfill()
    for guess in guesses:
        rising = pd.DataFrame(guess).clip(low, high).groupby(owners).cummax()
        guess[is_total] = rising.to_numpy()[is_total]
