"""New series borrow from established ones, whatever the model.

A new series is given the past that it might have had: its peers' course, at its own level. A covariate of
which a series has little experience is taken out of its past, hidden from the model, and put back on the
forecast with the lift that the peers show.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tsloom.inference.batches import ForecastBatch
from tsloom.io.time.calendar import Step
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.planning.marginals import Predict
from tsloom.planning.peers import BLOCK, Peers, deflated, deviations_of, lift, medians
from tsloom.planning.pool import Pool

# A series learns a covariate's effect on its own once it has seen this many unusual values of it.
EXPERIENCE = 5


@dataclass(frozen=True)
class Borrowed:
    """A batch with what its series have borrowed. Its series have the same variables, with the known last.

    Attributes:
        inputs: The batch, with a past for its new series.
        slopes: `[series, target, covariate]`, as in `Peers`.
        taken: `[series, covariate]`, whether the lift is the peers'.
        usual: `[series, covariate]`, the covariates' usual values.
        relative: `[covariate]`, as in `deviations_of`.
        spread: `[series, target]`, the uncertainty of the level, as a share of it.
        launch: `[series]`, how many steps ahead come before its first row in the plan.
    """

    inputs: ForecastInputs
    slopes: np.ndarray
    taken: np.ndarray
    usual: np.ndarray
    relative: np.ndarray
    spread: np.ndarray
    launch: np.ndarray

    def predict(self, model: Predict, inputs: ForecastInputs) -> Prediction:
        """The forecast of `inputs`, which has the rows of the batch, at any origin and with any plan."""
        if not self.taken.any():
            return model(inputs)
        hidden, factors = self._hidden(inputs)
        found = model(hidden)
        assert found.point is not None
        factors = factors[:, : found.point.shape[1]]
        if inputs.past.shape == self.inputs.past.shape:
            factors = factors * (
                np.arange(factors.shape[1]) >= self.launch.repeat(self.spread.shape[1])[:, None]
            )
        quantiles = None if found.quantiles is None else found.quantiles * factors[..., None]
        return Prediction(quantiles, found.point * factors)

    @cached_property
    def shown(self) -> ForecastInputs:
        """The batch as the model sees it."""
        return self._hidden(self.inputs)[0]

    def _hidden(self, inputs: ForecastInputs) -> tuple[ForecastInputs, np.ndarray]:
        """The batch without the borrowed covariates, and their lift over the horizon, `[target, step]`."""
        values, steps = np.hstack([inputs.past, inputs.future]), inputs.past.shape[1]
        known = values[inputs.is_known].reshape(*self.usual.shape, values.shape[1])
        deviations = deviations_of(known, self.usual, self.relative) * self.taken[..., None]
        factors = lift(self.slopes, deviations[:, None]).reshape(-1, values.shape[1])
        values[inputs.is_target] = deflated(values[inputs.is_target], factors)
        held = np.where(self.taken[..., None], self.usual[..., None], known)
        values[inputs.is_known] = held.reshape(-1, values.shape[1])
        past = np.where(np.arange(steps, 0, -1) > inputs.lengths[:, None], np.nan, values[:, :steps])
        return replace(inputs, past=past, future=values[:, steps:]), factors[:, steps:]


def borrow(pool: Pool, batch: ForecastBatch) -> Borrowed:
    """What the series of a batch borrow. One that borrows nothing is forecast as it would be alone."""
    count, new = len(batch.series), pool.new[batch.series]
    given = _with_room(batch.inputs, pool.targets.shape[2]) if new.any() else batch.inputs
    steps, past, lengths = given.past.shape[1], given.past.copy(), given.lengths.copy()
    known = np.hstack([past, given.future])[given.is_known]
    known = known.reshape(count, pool.covariates.shape[1], steps + given.horizon)
    observed = ~np.isnan(given.targets).reshape(count, -1, steps).all(axis=1)
    usual, taken = _borrowed_covariates(pool, known, observed, new)
    deviations = deviations_of(known[..., :steps], usual, pool.relative)

    spread = np.zeros((count, len(batch.targets)))
    slopes, rows = np.zeros((*spread.shape, usual.shape[1])), np.arange(len(past)).reshape(count, -1)
    changed = np.zeros(rows.shape, bool)
    for place in np.flatnonzero(new | taken.any(axis=1)):
        own = rows[place]
        for number, target in enumerate(batch.targets):
            row = own[number]
            # Only amounts can be scaled.
            if np.nansum(past[row]) < 0 or not (peers := pool.peers_of(batch.series[place], target)):
                continue
            slopes[place, number], changed[place, number] = peers.slopes, True
            if new[place]:
                name, factors = (
                    f"{given.ids[row]}/{given.variables[row]}",
                    lift(peers.slopes, deviations[place]),
                )
                lent, spread[place, number] = _fill(past[row], factors, peers, name)
                # The borrowed steps hold no lift, so the covariates are at their usual values there.
                past[np.ix_(own[given.is_known[own]], lent)] = usual[place, :, None]
                lengths[own] = np.maximum(lengths[own], len(peers.index))

    launch = (~np.isnan(known[..., steps:]).all(axis=1)).argmax(axis=1) * ~observed.any(axis=1)
    given, taken = replace(given, past=past, lengths=lengths), taken & changed.any(axis=1, keepdims=True)
    borrowed = Borrowed(given, slopes, taken, usual, pool.relative, spread, launch)
    return replace(borrowed, inputs=_rescaled(given, borrowed.shown.past, changed.ravel()))


def _borrowed_covariates(
    pool: Pool, known: np.ndarray, observed: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `usual` and `taken` of `Borrowed`.

    Args:
        pool: The established series.
        known: `[series, covariate, step + horizon]`.
        observed: `[series, step]`, where a target is.
        new: `[series]`, whether it borrows a past.
    """
    steps, short = observed.shape[1], (new & (observed.sum(axis=1) < BLOCK))[:, None]
    common = medians(pool.usual.T) if len(pool.members) else np.nan
    usual = medians(known[..., :steps])
    usual = np.where(np.isnan(usual), medians(known), usual)
    # A short past may be all promotion, so what is usual is the peers' to say. A price is the series' own.
    usual = np.where(np.isnan(usual) | (short & ~pool.relative), common, usual)
    unusual = np.abs(known - usual[..., None]) > 0
    inexperienced = (unusual[..., :steps] & observed[:, None]).sum(axis=2) < EXPERIENCE
    return usual, (short | (inexperienced & unusual[..., steps:].any(axis=2))) & pool.varied


def _fill(past: np.ndarray, factors: np.ndarray, peers: Peers, name: str) -> tuple[np.ndarray, float]:
    """Write a borrowed past before the first value of `past`. Gives its steps and its level's spread."""
    first = len(past) - len(peers.index)
    level, spread = peers.level_of(deflated(past, factors)[first:])
    lent = np.flatnonzero(np.isnan(past[first:]).cumprod())
    past[first + lent] = level * peers.history(np.random.default_rng(zlib.crc32(name.encode())))[lent]
    return first + lent, spread


def _with_room(inputs: ForecastInputs, steps: int) -> ForecastInputs:
    """The batch with a past of at least `steps`, and with times for its padding too."""
    added, times = max(0, steps - inputs.past.shape[1]), inputs.times
    past = np.pad(inputs.past, ((0, 0), (added, 0)), constant_values=np.nan)
    if times is not None:
        step, offsets = Step.of(inputs.frequency or "", inputs.timezone), np.arange(-past.shape[1], 0)
        origins, which = np.unique(times[:, -inputs.horizon], return_inverse=True)
        earlier = step.advance(origins.repeat(len(offsets)), np.tile(offsets, len(origins)))
        times = np.pad(times, ((0, 0), (added, 0)), constant_values=np.datetime64("NaT", "us"))
        blank = np.isnat(times[:, : len(offsets)])
        times[:, : len(offsets)][blank] = earlier.reshape(len(origins), -1)[which][blank]
    return replace(inputs, past=past, times=times)


def _rescaled(inputs: ForecastInputs, shown: np.ndarray, rows: np.ndarray) -> ForecastInputs:
    """With the scale of these `rows` measured on the past that the model is `shown`."""
    rows = rows & ~np.isnan(shown).all(axis=1)
    if inputs.scale is None or not rows.any():
        return inputs
    scale, std = inputs.scale.copy(), np.nanstd(shown[rows], axis=1)
    scale[rows] = np.column_stack([np.nanmean(shown[rows], axis=1), np.where(std > 0, std, 1)])
    return replace(inputs, scale=scale)
