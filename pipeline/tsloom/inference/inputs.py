"""Data to predict from, read from its store a part at a time. Nothing in it is split off or scored."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.dataset import as_known, new_info
from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.scaling import Scale, fit_scale
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.datasets.split import History
from tsloom.data.datasets.totals import with_totals
from tsloom.data.datasets.trained_scale import recalled_scale
from tsloom.data.datasets.variables import find_columns
from tsloom.data.loading.loader import Loader
from tsloom.data.loading.windows import ScaledSeries
from tsloom.data.store.store import MemoryStore, Store
from tsloom.inference.future import FutureCovariates, extended, forecast_origins
from tsloom.io.series import Schema, Series
from tsloom.io.time.calendar import season_of
from tsloom.io.time.zones import to_wall
from tsloom.tasks.base import Task
from tsloom.tasks.registry import task_for

# A part holds about this many values, of the past and the horizon together, but at least one series.
PART_VALUES = 500_000
# A forecaster that does not say otherwise gets this many targets of a wide table at a time.
MAX_TARGETS = 128


@dataclass(frozen=True)
class Inputs:
    options: DatasetOptions
    store: Store
    schema: Schema
    task: Task
    info: FittedInfo
    columns: np.ndarray
    scale: Scale
    # [series], the step at which each series' past ends.
    ends: np.ndarray
    known: FittedInfo | None = None
    future: FutureCovariates | None = None
    # A forecaster is given this many last steps, or the context if that is longer.
    history: int = HISTORY_STEPS
    # How many targets of a series it is given at a time, if not all; and whether the other variables too.
    max_targets: int | None = None
    reads_covariates: bool = True
    # Whether a series of new data is spared the categories that only others have had.
    spares_categories: bool = True

    @classmethod
    def of(
        cls,
        options: DatasetOptions,
        store: Store,
        known: FittedInfo | None,
        default: FittedInfo | int,
        future: Store | None = None,
        least_horizon: int = 0,
    ) -> "Inputs":
        """`future` holds covariates for the steps ahead.

        Sizes that are not given are those of `default`, or else follow from the data, of which a model
        reads at most `default` steps.
        """
        task, schema, ends = task_for(options, store), store.schema, store.index.lengths
        info = new_info(options, store, task.name)
        info = as_known(info, known) if known else info
        columns = find_columns(info.variables, schema.variables, options.path)
        ahead = FutureCovariates(future, store, info) if future else None
        usual = min(default, int(ends.max())) if isinstance(default, int) else default.context
        if isinstance(default, int) and not task.has_horizon:
            usual = min(usual, Seasonality.of(schema.frequency, options.season).surroundings)
        context, horizon = options.context or (int(ends.max()) if task.per_case else usual), 0
        if task.has_horizon:
            schema, ends = _with_step(store), forecast_origins(store, columns[: info.targets])
            ends = ahead.origins(ends) if ahead else ends
            horizon = max(options.horizon or 0, least_horizon) or schema.horizon or 0
            if isinstance(default, int):
                planned = (
                    ahead.steps_after(ends) if ahead else (store.index.lengths - ends) * bool(info.covariates)
                )
                # A series that the plan lacks has no say.
                shortest = min(planned[planned > 0].tolist(), default=0)
                horizon = horizon or shortest or Seasonality.of(schema.frequency).horizon
            else:
                horizon = horizon or default.horizon or default.context
            if not info.covariates and (early := int((ends < store.index.lengths).sum())):
                notice(f"{early:,} series end in blank rows, and are forecast from their last value on.")
        info = info.but(context=context, horizon=horizon)
        # Covariates too are scaled series by series, so that no forecast depends on the rest of the file.
        scale = fit_scale(store, ends, columns, pooled=task.per_case)
        if task.reads_increments:
            scale = with_totals(scale, store, np.stack([0 * ends, ends]), columns)
        scale = recalled_scale(scale, known, store, absolute=task.keeps_scale)
        return cls(options, store, schema, task, info, columns, scale, ends, known, ahead, HISTORY_STEPS)

    @property
    def horizon(self) -> int:
        """The steps that a result holds. A model of one size may forecast more."""
        return self.options.horizon or self.info.horizon

    @property
    def steps(self) -> int:
        """The most steps of the past in a forecaster's batch."""
        return max(self.info.context, self.history)

    def rewound(self, steps: int, least: int) -> "Inputs":
        """As the data stood `steps` earlier, without the series that then had fewer than `least`."""
        ends = np.where(self.ends - steps >= least, self.ends - steps, 0)
        scale = fit_scale(self.store, ends, self.columns, pooled=False)
        return replace(self, ends=ends, scale=recalled_scale(scale, self.known, self.store, absolute=False))

    def parts(self) -> Iterator[np.ndarray]:
        """The numbers of the series that are in memory together."""
        series = np.flatnonzero(self.ends)
        if not self.task.predicts_in_parts(self.info):
            return iter([series])
        sizes = (self.ends[series] - self.skipped(series) + self.info.horizon) * len(self.schema.variables)
        return iter(np.split(series, np.flatnonzero(np.diff(np.cumsum(sizes) // PART_VALUES)) + 1))

    def groups(self, members: np.ndarray) -> list[np.ndarray]:
        """These series by what a whole batch must share: the frequency, and the variables that are read."""
        if not self.task.has_horizon or not (self.store.index.frequencies or self.schema.categories):
            return [members]
        kinds = pd.DataFrame(self.variables_read(members)[:, self.info.targets :]).assign(
            step=self.store.index.take(members).frequencies or ""
        )
        return [members[rows] for rows in kinds.groupby(list(kinds)).indices.values()]

    def skipped(self, members: np.ndarray) -> np.ndarray:
        """How many first steps of these series are left in the store."""
        ends = self.ends[members]
        return np.maximum(ends - self.steps, 0) * self.task.has_horizon

    def loader(self, members: np.ndarray) -> Loader:
        """The windows of these series, which it holds in memory."""
        info, skipped, ends = self.info, self.skipped(members), self.ends[members]
        stops = np.minimum(ends + info.horizon, self.store.index.lengths[members])
        series = self.store.read(members, skipped, stops)
        if info.horizon:
            series = self._with_horizon(series, members, ends - skipped + info.horizon)
            frequency = series.frequencies[0] if series.frequencies else self.schema.frequency
            info = info.but(frequency=frequency, season=self.options.season or season_of(frequency))
        store = MemoryStore(self.schema, series, self.store.manifest.fingerprint)
        read = self.variables_read(members).max(axis=0)
        variables = tuple(compress(info.variables, read))
        info = info.but(variables=variables, covariates=info.covariates - int((~read).sum()))
        data = ScaledSeries(store, self.columns[read], self.scale.select(members, read))
        history = History(*data, ends - skipped, np.arange(len(members)))
        windows = self.task.prediction_windows(data, info, history.ends)
        return Loader(info, self.options, windows, history, scored=False, task=self.task)

    def variables_read(self, members: np.ndarray) -> np.ndarray:
        """`[series, variable]`, whether a forecaster is given it."""
        spares = self.spares_categories and self.task.has_horizon and not self.known
        spared = self.schema.indicators if spares else {}
        return ~np.isin(self.info.variables, list(spared)) | (self.scale.select(members).mean != 0)

    def _with_horizon(self, series: Series, members: np.ndarray, lengths: np.ndarray) -> Series:
        series = extended(self.schema, series, lengths)
        if not self.future:
            return series
        ahead = np.arange(self.info.horizon)
        rows = np.cumsum(lengths)[:, None] - len(ahead) + ahead
        times = None if series.times is None else series.times[rows]
        given = self.future.at(members, self.ends[members, None] + ahead, times)
        cells = rows[..., None], self.columns[-self.info.covariates :]
        series.values[cells] = np.where(np.isnan(given), series.values[cells], given)
        return series


def _with_step(store: Store) -> Schema:
    """Series of a single row show no step. The coarsest one on which their times lie is taken."""
    schema = store.schema
    if schema.frequency or "times" not in store.manifest.columns or store.index.lengths.max() > 1:
        return schema
    times = to_wall(store.take("times", store.index.starts), schema.timezone)
    units = {"D": "D", "h": "h", "min": "m"}
    step = next((name for name, unit in units.items() if (times.astype(f"M8[{unit}]") == times).all()), "s")
    notice(f"One row shows no step, so {step!r} is assumed. Otherwise, set `frequency`.")
    return schema.but(frequency=step)
