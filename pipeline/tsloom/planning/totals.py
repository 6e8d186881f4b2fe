"""The past of a hierarchy's totals, which the model forecasts as series of their own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tsloom.inference.batches import ForecastBatch
from tsloom.inference.inputs import PART_VALUES, Inputs
from tsloom.models.interface import ForecastInputs
from tsloom.planning.hierarchy import Hierarchy


class TotalsPast:
    """Gathered from batches that all have one origin.

    A series counts as 0 before its first value, and its gaps are interpolated. A total's covariate is the
    mean of its series', weighted by their sizes.
    """

    def __init__(self, hierarchy: Hierarchy, inputs: Inputs) -> None:
        info = inputs.info
        self._hierarchy, self._inputs = hierarchy, inputs
        self._variables = info.variables if inputs.reads_covariates else info.variables[: info.targets]
        steps = min(int(inputs.ends.max()), inputs.steps) + info.horizon
        # For a target, the weight is the number of series that were observed.
        self._sums, self._weights = np.zeros((2, len(hierarchy.examples), len(self._variables), steps))
        self._longest: ForecastInputs | None = None

    def add(self, batch: ForecastBatch, forecast: np.ndarray) -> None:
        """Add the rows of a batch, but for the targets that get no `forecast`, which is `[target]`."""
        given, count, targets = batch.inputs.last(None), len(batch.series), len(batch.targets)
        if self._longest is None or given.past.shape[1] > self._longest.past.shape[1]:
            self._longest = given.take(given.lengths.argmax(axis=0, keepdims=True))
        own = np.where(forecast[:, None], given.targets, np.nan)
        filled = pd.DataFrame(own.T).interpolate().to_numpy().T if np.isnan(own).any() else own
        ahead = ((0, 0), (0, 0), (0, given.horizon))
        sums, weights = (
            np.pad(one.reshape(count, targets, -1), ahead) for one in (filled, 1.0 * ~np.isnan(own))
        )
        self._add(batch.series, batch.targets, np.nan_to_num(sums), weights)
        if batch.targets[0] == 0 and len(self._variables) > self._inputs.info.targets:
            rows = np.hstack([given.past, given.future]).reshape(count, -1, sums.shape[2])[:, targets:]
            # A category that a series has never had is left out of its batch, and is 0.
            covariates = np.zeros((count, len(self._variables) - self._inputs.info.targets, sums.shape[2]))
            places = pd.Index(self._variables).get_indexer(given.variables[targets : targets + rows.shape[1]])
            covariates[:, places - self._inputs.info.targets] = rows
            sizes = np.nansum(np.abs(sums), axis=(1, 2)) / weights.sum(axis=(1, 2)).clip(1)
            weights = sizes[:, None, None] * ~np.isnan(covariates)
            places = np.arange(self._inputs.info.targets, len(self._variables))
            self._add(batch.series, places, np.nan_to_num(covariates) * weights, weights)

    def batches(self) -> Iterator[ForecastBatch]:
        """The totals as the model takes them. Their `series` are their numbers in the hierarchy."""
        info, names = self._inputs.info, self._hierarchy.names
        targets, covariates = np.split(np.arange(len(self._variables)), [info.targets])
        most, size = self._inputs.max_targets or info.targets, max(1, PART_VALUES // self._sums[0].size)
        for totals in np.split(np.arange(len(names)), np.arange(size, len(names), size)):
            for first in targets[::most]:
                chosen = targets[first : first + most]
                inputs = self._batch(totals, np.r_[chosen, covariates], names[totals])
                yield ForecastBatch(inputs, totals, chosen, inputs.future[inputs.is_target])

    def _add(self, members: np.ndarray, places: np.ndarray, sums: np.ndarray, weights: np.ndarray) -> None:
        for whole, values in ((self._sums, sums), (self._weights, weights)):
            totals, added = self._hierarchy.sums(members, values[..., -whole.shape[2] :])
            whole[totals[:, None], places, -added.shape[2] :] += added

    def _batch(self, totals: np.ndarray, places: np.ndarray, names: np.ndarray) -> ForecastInputs:
        assert self._longest
        info, like, count = self._inputs.info, self._longest, len(totals) * len(places)
        steps = min(self._sums.shape[2], like.past.shape[1] + like.horizon)
        sums, weights = (whole[totals[:, None], places, -steps:] for whole in (self._sums, self._weights))
        divisors = np.where((places < info.targets)[:, None], np.sign(weights), weights)
        values = (sums / np.where(divisors > 0, divisors, np.nan)).reshape(count, steps)
        past, future = np.split(values, [-like.horizon], axis=1)
        begun = np.maximum.accumulate(weights[:, places < info.targets].any(axis=1), axis=1)
        lengths = (begun.sum(axis=1) - like.horizon).clip(1).repeat(len(places))
        return ForecastInputs(
            past=np.where(np.arange(past.shape[1], 0, -1) > lengths[:, None], np.nan, past),
            future=future,
            groups=totals.repeat(len(places)),
            is_target=np.tile(places < info.targets, len(totals)),
            is_known=np.tile(places >= len(info.variables) - info.covariates, len(totals)),
            lengths=lengths,
            ids=names.repeat(len(places)),
            variables=np.tile(np.array(self._variables, object)[places], len(totals)),
            static={name: np.full(count, "", object) for name in like.static},
            frequency=like.frequency,
            season=like.season,
            times=None if like.times is None else like.times[:, -steps:].repeat(count, axis=0),
            timezone=like.timezone,
        )
