"""Any forecaster's forecasts, as tables that are made one part of the input at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.common.errors import listing
from tsloom.inference.batches import ForecastBatch, batches
from tsloom.inference.caveats import caveats_of
from tsloom.inference.inputs import Inputs
from tsloom.inference.picture import forecast_picture
from tsloom.inference.results import Results
from tsloom.io.export import in_input_columns
from tsloom.io.time.zones import in_zone
from tsloom.models.forecasting import at_levels, run
from tsloom.models.interface import Forecaster, ForecastInputs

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


@dataclass(frozen=True, kw_only=True)
class Forecasts(Results):
    # A model that learns from the data at hand sees only what these inputs hold, even in a backtest.
    forecaster_for: Callable[[Inputs], Forecaster]

    @cached_property
    def forecaster(self) -> Forecaster:
        """The model, with what it has learnt of this data."""
        return self.forecaster_for(self.inputs)

    def batches(self) -> Iterator[ForecastBatch]:
        """All the data, as the forecaster takes it."""
        return (batch for members in self.inputs.parts() for batch in batches(self.inputs, members))

    def tables(self) -> Iterator[pd.DataFrame]:
        inputs, several = self.inputs, len(self.inputs.ends) > 1
        remarks = Remarks(several)
        for members in inputs.parts():
            part = self.part(members, remarks)
            table = self.long_table(part, part.columns)
            if self.own_columns:
                table = in_input_columns(
                    table, inputs.schema, inputs.store.index.take(members), several=several
                )
            yield table
        remarks.tell()

    def part(self, members: np.ndarray, remarks: Remarks) -> Part:
        """Run the forecaster on these series. A model of one size may forecast more steps than are kept."""
        inputs, horizon, context = self.inputs, self.inputs.horizon, self.inputs.info.context
        names = ["forecast", *map(str, self.quantiles)]
        values = np.empty((len(members), inputs.info.targets, horizon, len(names)))
        times = inputs.ends[members, None] + np.arange(horizon)
        for batch in batches(inputs, members):
            given, found = batch.inputs, self._columns(batch.inputs)[:, :horizon]
            blank = given.is_target & np.isnan(given.past[:, -context:]).all(axis=1)
            found[blank[given.is_target]] = np.nan
            batch.fill(values, members, found)
            if given.times is not None:
                ahead = given.times[:: len(given.past) // len(batch.series), -given.horizon :]
                times = times.view(ahead.dtype)
                times[np.searchsorted(members, batch.series)] = ahead[:, :horizon]
            remark = f"The forecast is left blank where the last {context:,} steps hold no observed value"
            remarks.add(remark, given, blank)
            caveats = caveats_of(given, context, inputs.ends[given.groups]) if self.tells_caveats else {}
            for remark, where in caveats.items():
                # A wide table's covariates come with each batch of its targets.
                remarks.add(remark, given, where & (given.is_target | (batch.targets[0] == 0)))
        return Part(members, times, dict(zip(names, np.moveaxis(values, -1, 0), strict=True)))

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

    def picture(self, panels: int = 6) -> bytes:
        return forecast_picture(self.forecaster, next(self.batches()).inputs, self.inputs, panels)

    def _columns(self, inputs: ForecastInputs) -> np.ndarray:
        """`[target, horizon, column]`."""
        found = run(self.forecaster, inputs)
        assert found.point is not None
        if found.quantiles is None:
            return found.point[..., None]
        wanted = at_levels(found.quantiles, self.forecaster.levels, self.quantiles)
        return np.concatenate([found.point[..., None], wanted], axis=2)
