"""The forecast of each step on its own, with what is needed to join the steps into paths."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from tsloom.common.console import held_back
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.planning.dependence import error_growth
from tsloom.planning.distribution import Distribution, row_quantiles
from tsloom.planning.replay import replays

Predict = Callable[[ForecastInputs], Prediction]

# A point forecaster gets these quantiles from its errors alone, and so needs more origins than others.
POINT_LEVELS, POINT_EFFORT = (0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975), 3
# No error counts as more unlikely than this.
RAREST = 1e-4


@dataclass(frozen=True)
class Marginals:
    """A row is one target of one series.

    Attributes:
        seeds: `[row]`, from its name, so that its random numbers do not depend on the other rows.
        point: `[row, step]`, the median, or a point forecaster's forecast.
        mean: `[row, step]`.
        signed: `[row]`, whether it has ever been negative.
        level_share: `[row]`, the share of its variance that comes from a level which is not yet known.
        effects: `[row, step, covariate]`.
        levels: Those of `quantiles`.
        quantiles: `[row, step, level]`, as in a `Distribution`. A point forecaster has them only with errors.
        errors: `[row, origin, step]`, the truth less the mean at earlier origins, or NaN.
        scores: The same errors as standard normal scores.
    """

    seeds: np.ndarray
    point: np.ndarray
    mean: np.ndarray
    signed: np.ndarray
    level_share: np.ndarray
    effects: np.ndarray
    levels: tuple[float, ...] = ()
    quantiles: np.ndarray | None = None
    errors: np.ndarray | None = None
    scores: np.ndarray | None = None

    @classmethod
    def of(cls, predict: Predict, inputs: ForecastInputs, levels: Sequence[float], *, replay: bool) -> Self:
        """Forecast a batch.

        Args:
            predict: Runs the model.
            inputs: The batch.
            levels: The model's. With fewer than two, it counts as a point forecaster.
            replay: Whether to forecast from earlier origins too, for `errors` and `scores`.
        """
        found, names = predict(inputs), zip(inputs.ids, inputs.variables, strict=True)
        assert found.point is not None
        seeds = np.array([zlib.crc32(f"{key}/{name}".encode()) for key, name in names])[inputs.is_target]
        signed, effects = np.asarray((inputs.targets < 0).any(axis=1)), np.empty((*found.point.shape, 0))
        marginals = cls(seeds, found.point, found.point, signed, np.zeros(len(seeds)), effects)
        if len(levels) < 2:
            return marginals._with_own_errors(predict, inputs) if replay else marginals
        assert found.quantiles is not None
        distribution = Distribution.with_tails(found.quantiles, levels, inputs.targets)
        marginals = replace(marginals._with(distribution), mean=distribution.mean)
        return marginals._with_scores(predict, inputs, levels) if replay else marginals

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of all `parts`, which come from one model."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._arrays
        }
        return replace(parts[0], **arrays)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the rows."""
        arrays: dict[str, Any] = {name: array[rows] for name, array in self._arrays.items()}
        return replace(self, **arrays)

    @property
    def distribution(self) -> Distribution:
        """That of each step."""
        assert self.quantiles is not None
        return Distribution(np.array(self.levels), self.quantiles)

    def generators(self, purpose: int) -> Iterator[np.random.Generator]:
        """One for each row. Each `purpose` has other numbers."""
        return (np.random.default_rng([seed, purpose]) for seed in self.seeds)

    def bounded(self, low: np.ndarray | float, high: np.ndarray | float) -> Self:
        """Within these bounds, which broadcast against `[row, step]`. The mean allows for what is cut off."""
        point, mean = self.point.clip(low, high), self.mean
        if self.quantiles is None:
            return replace(self, point=point, mean=mean.clip(low, high))
        clipped = self.distribution.clipped(low, high)
        mean = mean + np.nan_to_num(clipped.mean - self.distribution.mean)
        return replace(self._with(clipped), point=point, mean=mean.clip(low, high))

    def moved_to(self, mean: np.ndarray) -> Self:
        """With another mean. A forecast that cannot be negative is scaled, and any other shifted."""
        lowest = self.point if self.quantiles is None else self.quantiles[..., 0]
        scaled = (lowest >= 0) & (self.mean > 0) & ~self.signed[:, None] & (mean >= 0)
        factor = np.divide(mean, self.mean, out=np.ones_like(mean), where=scaled)
        shift = np.where(scaled, 0, mean - self.mean)
        quantiles = None if self.quantiles is None else self.quantiles * factor[..., None] + shift[..., None]
        return replace(self, point=self.point * factor + shift, mean=mean, quantiles=quantiles)

    def widened(self, spread: np.ndarray) -> Self:
        """With a level that is itself uncertain, by a share `spread` of it, `[row]`."""
        if self.quantiles is None or not spread.any():
            return self
        wider = self.distribution.widened(spread)
        before, after = ((one.std**2).sum(axis=1) for one in (self.distribution, wider))
        share = 1 - np.divide(before, after, out=np.ones_like(after), where=after > 0)
        point = self.point + wider.at([0.5])[..., 0] - self.distribution.at([0.5])[..., 0]
        return replace(self._with(wider), point=point, level_share=share.clip(0, 1))

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def _with(self, distribution: Distribution) -> Self:
        return replace(self, levels=tuple(distribution.levels.tolist()), quantiles=distribution.quantiles)

    def _with_scores(self, predict: Predict, inputs: ForecastInputs, levels: Sequence[float]) -> Self:
        """Counts have ties, so a value's rank is drawn from among all those that round to it."""
        half_step, errors, ranks = _resolution(inputs.targets)[:, None] / 2, [], []
        for earlier, found, actual in self._replayed(predict, inputs):
            if found.quantiles is None:
                errors.append(actual)
                ranks.append([actual, actual])
                continue
            past = Distribution.with_tails(found.quantiles, levels, earlier.targets)
            errors.append(actual - past.mean)
            ranks.append([past.cdf(actual - half_step), past.cdf(actual + half_step)])
        missed, (low, high) = np.stack(errors, axis=1), np.stack(ranks, axis=2)
        between = np.array([random.random(low.shape[1:]) for random in self.generators(0)])
        scores = ndtri((low + between * (high - low)).clip(RAREST, 1 - RAREST))
        return replace(self, errors=missed, scores=np.where(np.isnan(missed), np.nan, scores))

    def _with_own_errors(self, predict: Predict, inputs: ForecastInputs) -> Self:
        """A point forecast is given the spread of its errors, which is the same in both directions."""
        replayed = self._replayed(predict, inputs, POINT_EFFORT)
        errors = np.stack([actual - found.point for _, found, actual in replayed], axis=1)
        sizes = error_growth(errors)
        alike = (errors / sizes[:, None]).reshape(len(errors), -1)
        offsets = row_quantiles(np.hstack([alike, -alike]), POINT_LEVELS)
        lowest = np.where(self.signed[:, None], -np.inf, self.point.clip(max=0))[..., None]
        quantiles = np.maximum(self.point[..., None] + sizes[..., None] * offsets[:, None], lowest)
        scale = np.sqrt(np.nansum(alike**2, axis=1) / (~np.isnan(alike)).sum(axis=1).clip(1))
        scores = (alike / np.where(scale > 0, scale, np.nan)[:, None]).reshape(errors.shape)
        distribution = Distribution.with_tails(quantiles, POINT_LEVELS, inputs.targets)
        return replace(self._with(distribution), errors=errors, scores=scores)

    def _replayed(
        self, predict: Predict, inputs: ForecastInputs, effort: int = 1
    ) -> Iterator[tuple[ForecastInputs, Prediction, np.ndarray]]:
        for earlier, actual in replays(inputs, effort):
            actual = actual[:, : self.point.shape[1]]
            # The model's notices would seem to be about the forecast that was asked for.
            with held_back():
                found = Prediction(point=actual) if np.isnan(actual).all() else predict(earlier)
            yield earlier, found, actual


def _resolution(past: np.ndarray) -> np.ndarray:
    """`[row]`, the least difference between two of its values."""
    gaps = np.diff(np.sort(past), axis=1)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    return np.where(np.isfinite(least), least, 1e-9)
