"""The marginals of series and of their totals: borrowed for, explained, bounded and reconciled."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.config.planning import PlanningOptions
from tsloom.inference.batches import ForecastBatch, batches
from tsloom.inference.forecasts import Forecasts, Remarks
from tsloom.models.interface import ForecastInputs
from tsloom.planning.bias import ORIGINS, demand_factor
from tsloom.planning.borrowing import borrow
from tsloom.planning.distribution import is_intermittent
from tsloom.planning.effects import effects_of
from tsloom.planning.hierarchy import Hierarchy
from tsloom.planning.marginals import POINT_EFFORT, Marginals, Predict
from tsloom.planning.pool import Pool, evenly
from tsloom.planning.reconciliation import reconcile
from tsloom.planning.replay import MOST_ORIGINS
from tsloom.planning.totals import TotalsPast

UNTESTED = "A series is too short for its own errors to show how its steps depend on each other"
NO_INTERVAL = "A series is too short to have errors, so this model gives it no quantiles or sample paths"
BORROWS = "A new series borrows its level, seasons and lifts from similar ones"
# An effect under this share of the target's standard deviation is none.
NEGLIGIBLE = 0.01
# The bias of sparse means is measured on so many evenly spaced targets.
BIAS_TARGETS = 1000


@dataclass(frozen=True)
class Estimates:
    """The marginals of some series, with a row for each of their targets."""

    # Their numbers, ascending, and the times of their steps, as in a `Part`.
    members: np.ndarray
    times: np.ndarray
    marginals: Marginals

    def take(self, places: np.ndarray) -> "Estimates":
        """The series at these places."""
        targets = len(self.marginals.point) // len(self.members)
        rows = (places[:, None] * targets + np.arange(targets)).ravel()
        return Estimates(self.members[places], self.times[places], self.marginals.take(rows))


class Estimator:
    """Runs the model of `forecasts` as often as the `options` need.

    Attributes:
        hierarchy: The totals that were asked for.
        covariates: The columns to explain, each with its variables.
        influential: Those that have had an effect so far.
        has_quantiles: Whether the model has quantiles of its own.
    """

    def __init__(self, forecasts: Forecasts, options: PlanningOptions) -> None:
        self._forecasts, self._options, inputs = forecasts, options, forecasts.inputs
        self.hierarchy = Hierarchy.of(inputs, options.hierarchy) if options.hierarchy else None
        self.covariates: dict[str, list[str]] = defaultdict(list)
        for name in inputs.info.variables[inputs.info.targets :] if options.explain else ():
            self.covariates[inputs.schema.indicators.get(name, name)].append(name)
        if options.explain and not self.covariates:
            notice(
                "There is nothing to explain, since every column is a target. Set `target` or `covariates`."
            )
        self.influential: set[str] = set()
        self.has_quantiles = len(forecasts.forecaster.levels) > 1
        self._draws = (
            options.draws_paths if self.has_quantiles else bool(options.samples or forecasts.quantiles)
        )
        self._replays = self._draws or bool(self.hierarchy and options.reconcile in ("mint", "wls"))
        # A batch holds a whole context before each of the earlier origins too.
        earlier = self._replays * POINT_EFFORT * MOST_ORIGINS * inputs.info.horizon
        self._inputs = replace(inputs, history=inputs.steps + earlier)
        self._reconciled: tuple[Estimates, Estimates] | None = None
        self._remarks = Remarks(len(inputs.ends) > 1)

    def series(self, members: np.ndarray, remarks: Remarks) -> Estimates:
        """These series. Those of a hierarchy are all forecast at the first call, and kept."""
        if not self.hierarchy:
            return self._gathered(batches(self._inputs, members), remarks)
        series, _ = self._all()
        remarks.counts, remarks.examples = self._remarks.counts, self._remarks.examples
        return series.take(np.searchsorted(series.members, members))

    def totals(self) -> Estimates:
        """The hierarchy's totals. Their `members` are their numbers there."""
        return self._all()[1]

    def _all(self) -> tuple[Estimates, Estimates]:
        assert self.hierarchy
        if self._reconciled is None:
            past, forecasts = TotalsPast(self.hierarchy, self._inputs), self._forecasts
            every = (batch for members in self._inputs.parts() for batch in batches(self._inputs, members))
            series = self._gathered(every, self._remarks, past)
            sums = _in_order(
                [(self._rows(one), self._of(forecasts.predict, one.inputs)) for one in past.batches()]
            )
            summing = self.hierarchy.summing[:, series.members].tocsr()
            own, sums = reconcile(series.marginals, sums, summing, self._options)
            totals = np.arange(summing.shape[0])
            self._reconciled = (
                replace(series, marginals=own),
                Estimates(totals, series.times[0 * totals], sums),
            )
        return self._reconciled

    def _gathered(
        self, given: Iterable[ForecastBatch], remarks: Remarks, past: TotalsPast | None = None
    ) -> Estimates:
        found, times = [], dict[int, np.ndarray]()
        for batch in given:
            times.update(zip(batch.series, self._forecasts.times_ahead(batch), strict=True))
            completed, marginals = self._forecast(batch, remarks)
            if past:
                past.add(completed, ~np.isnan(marginals.point[:, 0]))
            found.append((self._rows(batch), marginals))
        members = np.array(sorted(times))
        return Estimates(members, np.array([times[member] for member in members]), _in_order(found))

    def _forecast(self, batch: ForecastBatch, remarks: Remarks) -> tuple[ForecastBatch, Marginals]:
        """The batch with whatever it has borrowed, and its forecast."""
        predict: Predict = self._forecasts.predict
        shown, spread = batch, np.zeros(1)
        if self._options.together:
            borrowed = borrow(self._pool, batch)
            batch, shown = (replace(batch, inputs=one) for one in (borrowed.inputs, borrowed.shown))
            predict, spread = partial(borrowed.predict, predict), borrowed.spread.ravel()
            remarks.add(BORROWS, batch.inputs, _of_rows(batch, spread > 0))
        marginals = self._explained(predict, batch.inputs, self._of(predict, batch.inputs))
        self._forecasts.remark_on(shown, marginals.point, remarks)
        if self._draws and marginals.errors is not None:
            untested = np.isnan(marginals.errors).all(axis=(1, 2)) & ~np.isnan(marginals.point[:, 0])
            remarks.add(
                UNTESTED if self.has_quantiles else NO_INTERVAL, batch.inputs, _of_rows(batch, untested)
            )
        return batch, marginals.widened(spread).bounded(*self._options.bounds)

    def _of(self, predict: Predict, inputs: ForecastInputs, *, replay: bool = True) -> Marginals:
        levels = self._forecasts.forecaster.levels
        found = Marginals.of(predict, inputs, levels, replay=replay and self._replays)
        if not (self.has_quantiles and (self._options.gives_mean or self._draws)):
            return found
        if not (sparse := is_intermittent(inputs.targets)).any():
            return found
        factors = np.where(sparse, self._demand_factor, 1)[:, None]
        # The quantiles of single steps stay the model's own. Paths must agree with the mean.
        scaled = found.distribution.quantiles * factors[..., None] if self._draws else found.quantiles
        return replace(found, mean=found.mean * factors, quantiles=scaled)

    def _explained(self, predict: Predict, inputs: ForecastInputs, marginals: Marginals) -> Marginals:
        """Effects are those on the mean if that is given, since a sparse series' median seldom moves."""
        if not self.covariates:
            return marginals

        def central(found: Marginals) -> np.ndarray:
            bounded = found.bounded(*self._options.bounds)
            return bounded.mean if self._options.gives_mean else bounded.point

        effects = effects_of(
            lambda changed: central(self._of(predict, changed, replay=False)),
            inputs,
            central(marginals),
            self.covariates,
        )
        scale = pd.DataFrame(inputs.targets.T).std(ddof=0).to_numpy()[:, None, None]
        self.influential.update(
            np.array(list(self.covariates))[(abs(effects) > NEGLIGIBLE * scale).any((0, 1))]
        )
        return replace(marginals, effects=effects)

    def _rows(self, batch: ForecastBatch) -> np.ndarray:
        return (batch.series[:, None] * self._inputs.info.targets + batch.targets).ravel()

    @cached_property
    def _demand_factor(self) -> float:
        inputs, forecasts = self._forecasts.inputs, self._forecasts
        members = evenly(np.flatnonzero(inputs.ends), BIAS_TARGETS // inputs.info.targets)
        longer = replace(inputs, history=inputs.steps + ORIGINS * inputs.info.horizon)
        sample = (batch.inputs for batch in batches(longer, members))
        factor = demand_factor(forecasts.predict, sample, forecasts.forecaster.levels)
        if forecasts.tells_caveats and abs(factor - 1) >= 0.01:
            notice(
                f"The means and paths of sparse series are scaled by {factor:.2f}, "
                "to undo the model's recent bias."
            )
        return factor

    @cached_property
    def _pool(self) -> Pool:
        return Pool.of(self._forecasts.inputs)


def _in_order(found: list[tuple[np.ndarray, Marginals]]) -> Marginals:
    """The marginals of several batches, each given with the numbers of its rows."""
    order = np.concatenate([rows for rows, _ in found]).argsort()
    return Marginals.concatenate([marginals for _, marginals in found]).take(order)


def _of_rows(batch: ForecastBatch, where: np.ndarray) -> np.ndarray:
    """`[row]` from `[target]`."""
    rows = np.zeros_like(batch.inputs.is_target)
    rows[batch.inputs.is_target] = where
    return rows
