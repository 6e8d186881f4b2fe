"""Any forecaster's forecasts, as tables with what a planner asks of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.common.errors import listing
from tsloom.config.planning import EFFECT, PlanningOptions
from tsloom.inference.forecasts import Forecasts, Part, Remarks
from tsloom.planning.estimator import Estimates, Estimator
from tsloom.planning.origins import aligned, with_newcomers
from tsloom.planning.paths import Sampler, cumulative_quantiles
from tsloom.planning.picture import planning_picture
from tsloom.planning.tables import labelled, with_paths


@dataclass(frozen=True, kw_only=True)
class PlannedForecasts(Forecasts):
    """Its tables always have the input's own key and time columns."""

    options: PlanningOptions

    @classmethod
    def of(cls, plain: Forecasts, options: PlanningOptions, quantiles: tuple[float, ...]) -> Self:
        """`plain` as these `options` ask, and with any `quantiles`."""
        inputs = plain.inputs
        if options.together:
            inputs = with_newcomers(replace(inputs, spares_categories=False))
        return cls(
            aligned(inputs) if options.hierarchy else inputs,
            plain.prepare,
            quantiles,
            forecaster_for=plain.forecaster_for,
            points_to_mean=not (options.gives_mean or options.draws_paths),
            options=options,
        )

    @cached_property
    def estimator(self) -> Estimator:
        """What runs the model."""
        return Estimator(self, self.options)

    def part(self, members: np.ndarray, remarks: Remarks) -> Part:
        return self._part(self.estimator.series(members, remarks))

    def totals(self) -> Part:
        """The forecasts of the hierarchy's totals. Its `members` are their numbers there."""
        return self._part(self.estimator.totals())

    def table_of(self, part: Part, *, totals: bool = False) -> pd.DataFrame:
        """A part of the series, or of the `totals`, in the input's own columns."""
        if not (hierarchy := self.estimator.hierarchy):
            return super().table_of(part)
        members = hierarchy.examples[part.members] if totals else part.members
        levels = hierarchy.level_of[part.members] if totals else np.full(len(members), hierarchy.bottom)
        table = super().table_of(replace(part, members=members))
        return labelled(table, hierarchy, self.inputs.schema, members, levels)

    def picture(self, panels: int = 6) -> bytes:
        series = np.flatnonzero(self.inputs.ends)
        count = min(len(series), -(-panels // self.inputs.info.targets))
        members = series[(2 * np.arange(count) + 1) * len(series) // (2 * count)]
        return planning_picture(self.inputs, self.part(members, Remarks(False)), self.quantiles, panels)

    def _tables(self, remarks: Remarks) -> Iterator[pd.DataFrame]:
        estimator = self.estimator
        parts = (estimator.series(members, remarks) for members in self.inputs.parts())
        if self.options.samples:
            yield from self._sampled(
                parts, Sampler(self.inputs.horizon, self.options.samples, self.options.seed)
            )
        else:
            yield from (self.table_of(self._part(estimates)) for estimates in parts)
            if estimator.hierarchy:
                yield self.table_of(self.totals(), totals=True)
        if idle := [name for name in estimator.covariates if name not in estimator.influential]:
            notice(f"These columns have no effect on this forecast: {listing(map(repr, idle))}.")

    def _sampled(self, parts: Iterable[Estimates], sampler: Sampler) -> Iterator[pd.DataFrame]:
        """A total's path is the sum of its series' paths."""
        options, hierarchy, targets = self.options, self.estimator.hierarchy, self.inputs.info.targets
        shape = targets, sampler.horizon, sampler.samples
        sums = np.zeros((len(hierarchy.examples) if hierarchy else 0, *shape))

        def table(some: Estimates, paths: np.ndarray, totals: bool = False) -> pd.DataFrame:
            part = self._part(some, median=False)
            paths = paths.cumsum(axis=2) if options.cumulative else paths
            return with_paths(self.table_of(part, totals=totals), paths, len(part.columns))

        for estimates in parts:
            for some in map(estimates.take, sampler.chunks(len(estimates.members), targets)):
                paths = sampler.paths(some.marginals, whole_numbers=options.whole_numbers).reshape(-1, *shape)
                if hierarchy:
                    touched, added = hierarchy.sums(some.members, np.nan_to_num(paths))
                    sums[touched] += added
                yield table(some, paths)
        for places in sampler.chunks(len(sums), targets):
            some = self.estimator.totals().take(places)
            blank = np.isnan(some.marginals.point).reshape(len(places), targets, -1, 1)
            yield table(some, np.where(blank, np.nan, sums[places]), totals=True)

    def _part(self, estimates: Estimates, *, median: bool = True) -> Part:
        """Without `median`, paths will take the place of the column `forecast`."""
        marginals, estimator = estimates.marginals, self.estimator
        additive = {"mean": marginals.mean} if self.options.gives_mean else {}
        additive |= {
            EFFECT + name: marginals.effects[..., at] for at, name in enumerate(estimator.covariates)
        }
        quantiles = marginals.distribution.at(self.quantiles) if self.quantiles else np.empty(0)
        steps = self._columns(marginals.point, quantiles, additive)
        if not self.options.cumulative:
            return Part(estimates.members, estimates.times, steps)
        point = marginals.point.cumsum(axis=1)
        if self.quantiles or (median and estimator.has_quantiles):
            quantiles = cumulative_quantiles(marginals, [*self.quantiles, 0.5], self.options.samples)
            point = quantiles[..., -1] if estimator.has_quantiles else point
        totals = self._columns(point, quantiles, {name: one.cumsum(axis=1) for name, one in additive.items()})
        return Part(estimates.members, estimates.times, totals, steps)

    def _columns(
        self, point: np.ndarray, quantiles: np.ndarray, additive: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Each `[series, target, step]`, in the table's order. Those that must add up are not rounded."""
        found = {"forecast": point} | {
            str(level): quantiles[..., at] for at, level in enumerate(self.quantiles)
        }
        if self.options.whole_numbers:
            # Adding 0 turns -0 into 0.
            found = {name: np.round(column) + 0 for name, column in found.items()}
        order = dict.fromkeys(["forecast", *["mean"] * self.options.gives_mean, *found, *additive])
        return {
            name: (found | additive)[name].reshape(-1, self.inputs.info.targets, point.shape[1])
            for name in order
        }
