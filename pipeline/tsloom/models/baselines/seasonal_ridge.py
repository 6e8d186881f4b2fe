"""A linear forecaster that knows the calendar: each variable's usual profile, and a ridge for the rest.

Arrays are `[window, variable, step]`. A window's `position` is that of its first forecast step.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsloom.common.ridge import RidgeRegression

# In mean deviations: values further out are spikes, which neither recur nor carry on.
FAR = 5.0
EFFECT_PENALTY = 0.03
# Each call gives the training windows again, in batches of their past, their future and their positions.
Examples = Callable[[], Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]]


@dataclass(frozen=True)
class SeasonalRidge:
    profile: np.ndarray  # [variable, phase]
    weights: np.ndarray  # [context, horizon]
    # `[target, covariate]`. The covariates are then the last variables of the profile and of a past.
    effects: np.ndarray | None = None

    def forecast(
        self, past: np.ndarray, position: np.ndarray, horizon: int, planned: np.ndarray | None = None
    ) -> np.ndarray:
        """A covariate acts by how far its `planned` values lie from what its own past foretells."""
        (context, fitted), known = self.weights.shape, last_steps(past, len(self.weights))
        # Beyond its own horizon, it goes on from what it has forecast.
        for ahead in range(0, horizon, fitted):
            rest, usual = _taken_apart(self.profile, known[..., -context:], position + ahead, fitted)
            known = np.concatenate([known, usual + rest @ self.weights], axis=2)
        forecast = known[..., context : context + horizon]
        if self.effects is None or planned is None:
            return forecast
        targets = len(self.effects)
        return forecast[:, :targets] + self.effects @ np.nan_to_num(planned - forecast[:, targets:])


def fit_ridges(
    examples: Examples, period: int, penalties: Sequence[float], covariates: int = 0
) -> Iterator[SeasonalRidge]:
    """One for each penalty, which is in units of the inputs' mean square. Covariates come last."""
    profile, regression = _profile(examples, period), RidgeRegression()
    targets = len(profile) - covariates
    for past, future, position in examples():
        rest, usual = _taken_apart(profile[:targets], past[:, :targets], position, future.shape[2])
        spread, misses = rest.std(axis=2, keepdims=True), future[:, :targets] - usual
        # Wild windows count less, and those with gaps in their future only as far as they are observed.
        weight = np.sqrt(np.isfinite(misses).mean(axis=2, keepdims=True) / (spread + spread.mean() + 1e-9))
        limit = FAR * (spread + spread.mean())
        parts = rest, np.nan_to_num(misses).clip(-limit, limit)
        regression.add(*((part * weight).reshape(-1, part.shape[2]) for part in parts))
    for penalty in penalties:
        ridge = SeasonalRidge(profile, regression.weights(penalty * (regression.size + 1e-12)))
        yield replace(ridge, effects=_effects(ridge, examples, targets)) if covariates else ridge


def _effects(ridge: SeasonalRidge, examples: Examples, targets: int) -> np.ndarray:
    """The regression of what the ridge misses of the targets on what it misses of the covariates."""
    regression = RidgeRegression()
    for past, future, position in examples():
        misses = future - ridge.forecast(past, position, future.shape[2])
        misses = misses.swapaxes(1, 2).reshape(-1, misses.shape[1])
        misses = np.nan_to_num(misses[np.isfinite(misses[:, :targets]).any(axis=1)])
        limit = FAR * np.sqrt(np.square(misses).sum(axis=0) / max(1, len(misses)))[:targets]
        regression.add(misses[:, targets:], misses[:, :targets].clip(-limit, limit))
    return regression.weights(EFFECT_PENALTY * (regression.size + 1e-12)).T


def last_steps(past: np.ndarray, count: int) -> np.ndarray:
    padding = np.full((*past.shape[:2], max(0, count - past.shape[2])), np.nan)
    return np.concatenate([padding, past[..., -count:]], axis=2)


def _profile(examples: Examples, period: int) -> np.ndarray:
    """The mean swing about a window's own level, at each phase of `period`."""
    totals = np.zeros(1)
    for past, future, position in examples():
        whole = np.concatenate([past, future], axis=2)
        swings = whole - _mean(whole)
        limit = FAR * np.abs(np.nan_to_num(swings)).mean(axis=(0, 2), keepdims=True)
        phases = ((position[:, None] + np.arange(-past.shape[2], future.shape[2])) % period).ravel()
        parts = np.stack([np.nan_to_num(swings).clip(-limit, limit), np.isfinite(swings)]).swapaxes(1, 2)
        totals = totals + np.array(
            [[np.bincount(phases, one.ravel(), period) for one in part] for part in parts]
        )
    return totals[0] / np.maximum(totals[1], 1)


def _taken_apart(
    profile: np.ndarray, past: np.ndarray, position: np.ndarray, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """What level and profile leave of the past, without gaps or spikes; and the two over the horizon."""
    context, seen = past.shape[2], np.isfinite(past)
    usual = profile[:, (position[:, None] + np.arange(-context, horizon)) % profile.shape[1]].swapaxes(0, 1)
    # A series that has calmed down gets less of the profile, and a constant none.
    usual = usual * (_spread(past) / (_spread(usual[..., :context] + 0 * past) + 1e-12)).clip(0, 1)
    rest = past - usual[..., :context]
    level, limit = _mean(rest), FAR * _spread(rest)
    rest = rest.clip(level - limit, level + limit)
    latest = np.maximum.accumulate(np.arange(context) * seen, axis=2)
    return np.nan_to_num(np.take_along_axis(rest - _mean(rest), latest, 2)), usual[..., context:] + _mean(
        rest
    )


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=2, keepdims=True) / np.isfinite(values).sum(axis=2, keepdims=True).clip(1)


def _spread(values: np.ndarray) -> np.ndarray:
    return _mean(np.abs(values - _mean(values)))
