"""The steps that a forecast will fill: where they start, when they are, and what is known of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.variables import find_columns
from tsloom.data.store.store import Store
from tsloom.io.series import Schema, Series, steps_within
from tsloom.io.time.calendar import future_times
from tsloom.models.interface import ForecastInputs


def forecast_origins(store: Store, targets: np.ndarray) -> np.ndarray:
    """`[series]`, the steps up to the last observed target. A series without one has all its steps."""
    index, origins = store.index, store.index.lengths.copy()
    for rows, values in store.scan():
        observed = rows[~np.isnan(values[:, targets]).all(axis=1)]
        series = np.searchsorted(index.starts, observed, side="right") - 1
        last = np.flatnonzero(np.diff(series, append=-1))
        origins[series[last]] = observed[last] + 1 - index.starts[series[last]]
    return origins


def extended(schema: Schema, series: Series, lengths: np.ndarray) -> Series:
    """Each series continued to its new length with missing steps, timed by its own calendar."""
    owners, steps = np.repeat(np.arange(len(lengths)), lengths), steps_within(lengths)
    beyond = steps - series.lengths[owners]
    longer = series.take(np.cumsum(series.lengths)[owners] + np.minimum(beyond, -1))
    added = np.flatnonzero(beyond >= 0)
    longer.values[added] = np.nan
    if longer.times is not None and len(added):
        ahead = future_times(schema, series, int(beyond.max()) + 1)
        longer.times[added] = ahead[owners[added], beyond[added]]
    return replace(longer, flags=None, texts={})


@dataclass(frozen=True)
class FutureCovariates:
    """A table of the covariates' values over the horizon, matched to `data` by series and time."""

    store: Store
    data: Store
    info: DatasetInfo

    def __post_init__(self) -> None:
        if not self.info.covariates:
            raise UserError("Future values were given, but no `covariates`. Name them, or leave those out.")

    @cached_property
    def _twins(self) -> np.ndarray:
        """For each series of the data, its series here or -1. A table without keys holds for all."""
        ours, theirs = self.store.index.ids, self.data.index.ids
        if len(ours) == 1 and not (self.store.schema.id_columns and self.data.schema.id_columns):
            return np.zeros(len(theirs), np.int64)
        return pc.index_in(theirs, ours).fill_null(-1).to_numpy()

    @cached_property
    def strangers(self) -> np.ndarray:
        """The series here that the data lacks."""
        return np.setdiff1d(np.arange(len(self.store.index.ids)), self._twins)

    def steps_after(self, ends: np.ndarray) -> np.ndarray:
        """`[series]`, the steps given after the data's first `ends`. The table may hold the past too."""
        ours, theirs, twins = self.store.index, self.data.index, self._twins
        counts = ours.lengths
        if all("times" in store.manifest.columns for store in (self.store, self.data)):
            last = np.full(len(counts), np.iinfo(np.int64).min)
            times = self.data.take("times", theirs.starts + ends - 1).view(np.int64)
            np.maximum.at(last, twins[twins >= 0], times[twins >= 0])
            counts = np.zeros_like(counts)
            for rows, given in self.store.scan("times"):
                series = np.searchsorted(ours.starts, rows, side="right") - 1
                counts += np.bincount(series[given.view(np.int64) > last[series]], minlength=len(counts))
        elif ours.origins is not None and theirs.origins is not None and self.data.schema.time_column:
            before = np.round((ours.origins[twins] - theirs.origins) / self.data.schema.count_step)
            return np.maximum(before.astype(np.int64) + counts[twins] - ends, 0) * (twins >= 0)
        return counts[twins] * (twins >= 0)

    def origins(self, observed: np.ndarray) -> np.ndarray:
        """`[series]`, where forecasts begin, given the steps up to the last `observed` target.

        Blank rows after that target belong to the past, unless this table is meant for them.
        """
        lengths, given = self.data.index.lengths, self.store.index.lengths[self._twins]
        after_target, after_rows = self.steps_after(observed), self.steps_after(lengths)
        first = (lengths - after_target + after_rows).clip(observed, lengths)
        # A table that holds the past too does not say where it is meant to begin.
        return np.where(after_target == given, first, np.where(after_rows > 0, lengths, observed))

    def at(self, members: np.ndarray, steps: np.ndarray, times: np.ndarray | None) -> np.ndarray:
        """`[series, step, covariate]` for these steps of the data's series; NaN where none is given."""
        names = self.info.variables[-self.info.covariates :]
        columns = find_columns(names, self.store.schema.variables, "The future data")
        twins, found = self._twins[members], np.full((*steps.shape, len(names)), np.nan)
        if not len(present := np.unique(twins[twins >= 0])):
            return found
        given = self.store.read(present)
        places, origins = steps_within(given.lengths), self.data.index.origins
        if times is not None and given.times is not None:
            wanted, places = times, given.times
        elif origins is not None and given.origins is not None and self.data.schema.time_column:
            wanted = np.round(origins[members, None] + steps * self.data.schema.count_step, 6)
            places = np.round(given.origins[given.owners] + places * self.store.schema.count_step, 6)
        else:
            wanted = steps - steps[:, :1]
        index = pd.MultiIndex.from_arrays([present[given.owners], places])
        last = np.flatnonzero(~index.duplicated(keep="last"))
        rows = index[last].get_indexer(
            pd.MultiIndex.from_arrays([np.repeat(twins, steps.shape[1]), wanted.ravel()])
        )
        found.reshape(len(rows), -1)[rows >= 0] = given.values[last[rows[rows >= 0]]][:, columns]
        return found


def with_filled_future(inputs: ForecastInputs) -> ForecastInputs:
    """The batch without blanks in the future of its known covariates, for a model that cannot read any.

    A covariate that tends to stay as it is, such as a price index, keeps its last known value. Any other,
    such as a promotion, gets its median.
    """
    rows = np.flatnonzero(inputs.is_known & np.isnan(inputs.future).any(axis=1))
    if not len(rows):
        return inputs
    values = pd.DataFrame(np.hstack([inputs.past[rows], inputs.future[rows]]).T)
    usual, last = values.median().fillna(0), values.ffill()
    stays = (values - last.shift()).abs().mean() < (values - usual).abs().mean()
    values.loc[:, stays] = last.loc[:, stays]
    future = inputs.future.copy()
    future[rows] = values[-inputs.horizon :].fillna(usual).to_numpy().T
    return replace(inputs, future=future)
