"""Any forecaster's forecasts, as tables that are made one part of the input at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.common.errors import UserError, listing
from tsloom.inference.batches import ForecastBatch, batches
from tsloom.inference.caveats import MOSTLY_ZERO, blanks_of, caveats_of, mostly_zero
from tsloom.inference.inputs import Inputs
from tsloom.inference.picture import forecast_picture
from tsloom.inference.results import Results
from tsloom.io.export import in_input_columns
from tsloom.io.time.zones import in_zone
from tsloom.models.forecasting import at_levels, run
from tsloom.models.interface import Forecaster, ForecastInputs, Prediction

_NAMED = 3


@dataclass
class Remarks:
    """What is to be said of some variables, gathered over all parts so that it is said once."""

    several_series: bool
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def add(self, remark: str, inputs: ForecastInputs, where: np.ndarray) -> None:
        """`where` is `[row]`."""
        if len(rows := np.flatnonzero(where)):
            self.counts[remark] += len(rows)
            self.examples.setdefault(remark, []).extend(
                repr(inputs.variables[row]) + f" of {inputs.ids[row]!r}" * self.several_series
                for row in rows[: _NAMED - len(self.examples[remark])]
            )

    def tell(self) -> None:
        for remark, count in self.counts.items():
            more = f" and {count - _NAMED:,} more" * (count > _NAMED)
            notice(f"{remark}: {listing(self.examples[remark])}{more}.")


@dataclass(frozen=True)
class Part:
    """The forecasts of some series."""

    # Their numbers in the store, ascending.
    members: np.ndarray
    # `[series, horizon]`: times, or for data without any the steps counted from 0.
    times: np.ndarray
    # Each `[series, target, horizon]`: `forecast`, then each wanted level under its own name.
    columns: dict[str, np.ndarray]
    # If those are totals up to each step, the same columns for each step on its own.
    steps: dict[str, np.ndarray] | None = None


@dataclass(frozen=True, kw_only=True)
class Forecasts(Results):
    # A model that learns from the data at hand sees only what these inputs hold, even in a backtest.
    forecaster_for: Callable[[Inputs], Forecaster]
    # Whether to say so when the medians of sparse demand are mostly 0.
    points_to_mean: bool = False

    @cached_property
    def forecaster(self) -> Forecaster:
        """The model, with what it has learnt of this data."""
        return self.forecaster_for(self.inputs)

    def batches(self) -> Iterator[ForecastBatch]:
        """All the data, as the forecaster takes it."""
        return (batch for members in self.inputs.parts() for batch in batches(self.inputs, members))

    def tables(self) -> Iterator[pd.DataFrame]:
        self._require_plan()
        self._name_strangers()
        remarks = Remarks(len(self.inputs.ends) > 1)
        yield from self._tables(remarks)
        remarks.tell()

    def part(self, members: np.ndarray, remarks: Remarks) -> Part:
        """Run the forecaster on these series."""
        inputs, names = self.inputs, ["forecast", *map(str, self.quantiles)]
        values = np.empty((len(members), inputs.info.targets, inputs.horizon, len(names)))
        times = np.empty((len(members), inputs.horizon), np.int64)
        for batch in batches(inputs, members):
            found, ahead = self.predict(batch.inputs), self.times_ahead(batch)
            assert found.point is not None
            columns = found.point[..., None]
            if found.quantiles is not None:
                wanted = at_levels(found.quantiles, self.forecaster.levels, self.quantiles)
                columns = np.concatenate([columns, wanted], axis=2)
            batch.fill(values, members, columns)
            times = times.view(ahead.dtype)
            times[np.searchsorted(members, batch.series)] = ahead
            self.remark_on(batch, found.point, remarks)
        return Part(members, times, dict(zip(names, np.moveaxis(values, -1, 0), strict=True)))

    def predict(self, inputs: ForecastInputs) -> Prediction:
        """The forecaster's prediction for the steps that are kept. A model of one size may forecast more."""
        found, horizon = run(self.forecaster, inputs.last(self.inputs.steps)), self.inputs.horizon
        blank = np.isnan(inputs.targets[:, -self.inputs.info.context :]).all(axis=1)
        assert found.point is not None
        found.point[blank] = np.nan
        if found.quantiles is not None:
            found.quantiles[blank] = np.nan
        quantiles = None if found.quantiles is None else found.quantiles[:, :horizon]
        return Prediction(quantiles, found.point[:, :horizon])

    def times_ahead(self, batch: ForecastBatch) -> np.ndarray:
        """`[series, horizon]`, as in a `Part`."""
        given, horizon = batch.inputs, self.inputs.horizon
        if given.times is None:
            return self.inputs.ends[batch.series, None] + np.arange(horizon)
        return given.times[:: len(given.past) // len(batch.series), -given.horizon :][:, :horizon]

    def remark_on(self, batch: ForecastBatch, point: np.ndarray, remarks: Remarks) -> None:
        """Note what is missing or doubtful in a batch, whose forecast is `point`."""
        given, context = batch.inputs.with_horizon(self.inputs.horizon), self.inputs.info.context
        blank = given.is_target.copy()
        blank[given.is_target] = np.isnan(point).all(axis=1)
        found = {f"The forecast is left blank where the last {context:,} steps hold no observed value": blank}
        found |= blanks_of(given, context)
        if self.tells_caveats:
            found |= caveats_of(given, context, self.inputs.ends[given.groups])
        if self.tells_caveats and self.points_to_mean and len(self.forecaster.levels) > 1:
            found[MOSTLY_ZERO] = mostly_zero(given, point)
        for remark, where in found.items():
            # A wide table's covariates come with each batch of its targets.
            remarks.add(remark, given, where & (given.is_target | (batch.targets[0] == 0)))

    def long_table(self, part: Part, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """`id`, `timestamp`, `variable`, and these `columns`, each `[series, target, horizon]`."""
        inputs = self.inputs
        shape = (len(part.members), inputs.info.targets, part.times.shape[1])
        ids = inputs.store.index.ids.take(part.members).to_pandas()
        names = pd.Series([inputs.schema.variables[column] for column in inputs.columns[: shape[1]]])
        series, targets = np.divmod(np.arange(np.prod(shape)) // shape[2], shape[1])
        times = np.broadcast_to(part.times[:, None], shape).ravel()
        table = {
            "id": ids.array.take(series),
            "timestamp": in_zone(times, inputs.schema.timezone) if times.dtype.kind == "M" else times,
            "variable": names.array.take(targets),
        }
        return pd.DataFrame(table | {name: column.ravel() for name, column in columns.items()})

    def table_of(self, part: Part) -> pd.DataFrame:
        """The part's columns, after the input's own key and time columns."""
        index, table = self.inputs.store.index, self.long_table(part, part.columns)
        series = index.take(np.unique(part.members))
        return in_input_columns(table, self.inputs.schema, series, several=len(index.ids) > 1)

    def picture(self, panels: int = 6) -> bytes:
        return forecast_picture(self.forecaster, next(self.batches()).inputs, self.inputs, panels)

    def _tables(self, remarks: Remarks) -> Iterator[pd.DataFrame]:
        for members in self.inputs.parts():
            part = self.part(members, remarks)
            yield self.table_of(part) if self.own_columns else self.long_table(part, part.columns)

    def _name_strangers(self) -> None:
        if (plan := self.inputs.future) and len(plan.strangers):
            names = listing(map(repr, plan.store.index.ids.take(plan.strangers).to_pylist()), _NAMED)
            notice(
                f"A series is in the plan but not in the data, so only `together` can forecast it: {names}."
            )

    def _require_plan(self) -> None:
        """Blanks can be filled, but a plan of nothing else was forgotten, or misses the horizon."""
        info = self.inputs.info
        if not (info.covariates and getattr(self.forecaster, "needs_future", False)):
            return
        if all(np.isnan(batch.inputs.future).all() for batch in self.batches()):
            raise UserError(
                f"The model needs {listing(map(repr, info.variables[-info.covariates :]))} for each of the "
                f"{info.horizon} steps ahead, and no series has any. Give the values with --future FILE, "
                "or as last rows of the data with the target left blank."
            )
