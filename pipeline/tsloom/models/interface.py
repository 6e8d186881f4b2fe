"""The interface of whatever forecasts: networks, baselines, published models, ensembles, a user's class."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from tsloom.io.time.calendar import Step

if TYPE_CHECKING:
    from torch import Tensor, nn


@dataclass(frozen=True, kw_only=True)
class ForecastInputs:
    """A batch to forecast. A row is one variable of one series, in the user's units, with NaN if unknown.

    A row is a target, a known covariate, or else a covariate of which only the past is known.

    Attributes:
        past: `[row, step]`. All rows end at the forecast's origin, so a short one begins with NaN.
        future: `[row, horizon]`, which is NaN except in the rows of known covariates.
        groups: `[row]`. Rows with the same number belong together, and may inform each other.
        is_target: `[row]`, whether a forecast is wanted.
        is_known: `[row]`, whether it is a known covariate.
        lengths: `[row]`, how many last steps of `past` are not padding.
        ids: `[row]`, the name of its series.
        variables: `[row]`, the name of its variable. A category is a row of 0 and 1 named `column=category`.
        static: For each static feature, `[row]`: its value as text.
        frequency: The step that all rows share, as a pandas alias, or None for data without times.
        season: The steps in a season, or 1 if there is none.
        times: `[row, step + horizon]` as `datetime64[us]`, with NaT for padding, or None.
        timezone: The data's time zone, if it has one. `times` are then in UTC.
        scale: `[row, 2]`, the mean and standard deviation by which our networks standardise a row. None
            leaves them to be measured on `past`.
    """

    past: np.ndarray
    future: np.ndarray
    groups: np.ndarray
    is_target: np.ndarray
    is_known: np.ndarray
    lengths: np.ndarray
    ids: np.ndarray
    variables: np.ndarray
    static: Mapping[str, np.ndarray] = field(default_factory=dict)
    frequency: str | None = None
    season: int = 1
    times: np.ndarray | None = None
    timezone: str | None = None
    scale: np.ndarray | None = None

    @classmethod
    def of(cls, series: Sequence[ArrayLike] | np.ndarray, horizon: int, **fields: Any) -> Self:
        """A batch of unrelated targets.

        Args:
            series: The past values of each row, of any lengths.
            horizon: The steps to forecast.
            **fields: Any other attributes, in place of their defaults.

        Returns:
            The batch, in which each row is a group of its own.
        """
        rows = [np.asarray(row, np.float64) for row in series]
        count, lengths = len(rows), np.array([len(row) for row in rows])
        past = np.full((count, lengths.max()), np.nan)
        past[np.arange(lengths.max(), 0, -1) <= lengths[:, None]] = np.concatenate(rows)
        defaults: dict[str, Any] = {
            "future": np.full((count, horizon), np.nan),
            "groups": np.arange(count),
            "is_target": np.ones(count, bool),
            "is_known": np.zeros(count, bool),
            "lengths": lengths,
            "ids": np.arange(count).astype(str),
            "variables": np.full(count, "value"),
        }
        return cls(past=past, **defaults | fields)

    @property
    def horizon(self) -> int:
        """The steps to forecast."""
        return self.future.shape[1]

    @property
    def targets(self) -> np.ndarray:
        """`[target, step]`, the past of the rows to forecast."""
        return self.past[self.is_target]

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the rows.

        Args:
            rows: Their numbers, which may repeat, a mask or a slice.

        Returns:
            A batch of those rows.
        """
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays, static={name: texts[rows] for name, texts in self.static.items()})

    def last(self, steps: int | None) -> Self:
        """The batch with only the end of its past, and without padding that all rows share.

        Args:
            steps: The most steps to keep, or None for all.

        Returns:
            The shorter batch.
        """
        lengths = self.lengths.clip(max=steps) if steps else self.lengths
        first = self.past.shape[1] - max(1, int(lengths.max()))
        times = None if self.times is None else self.times[:, first:]
        return replace(self, past=self.past[:, first:], times=times, lengths=lengths)

    def with_horizon(self, horizon: int) -> Self:
        """The batch with another horizon. Nothing is known of added steps but their times.

        Args:
            horizon: The steps to forecast.

        Returns:
            The batch, with its `future` and `times` cut or extended.
        """
        added, times = max(0, horizon - self.horizon), self.times
        future = np.pad(self.future[:, :horizon], ((0, 0), (0, added)), constant_values=np.nan)
        if times is not None and added:
            step = Step.of(self.frequency or "", self.timezone)
            later = step.advance(times[:, -1].repeat(added), np.tile(np.arange(1, added + 1), len(times)))
            times = np.hstack([times, later.reshape(-1, added)])
        return replace(
            self, future=future, times=None if times is None else times[:, : self.past.shape[1] + horizon]
        )


@dataclass(frozen=True)
class Prediction:
    """The forecasts of a batch's targets, in their order and in the user's units.

    Attributes:
        quantiles: `[target, horizon, level]`, or None from a forecaster without levels.
        point: `[target, horizon]`, or None if the point forecast is the median.
    """

    quantiles: np.ndarray | None = None
    point: np.ndarray | None = None


@runtime_checkable
class Forecaster(Protocol):
    """Any object with these three members is a model. It need not inherit from this class."""

    @property
    def levels(self) -> Sequence[float]:
        """The levels of its quantiles, ascending. A point forecaster has none."""

    @property
    def max_context(self) -> int | None:
        """The most steps of the past that it reads, or None for no limit of its own."""

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        """Forecast the targets. What a group gets must not depend on the other groups in the batch.

        Args:
            inputs: The batch, with at most `max_context` steps of the past.

        Returns:
            The forecasts, in the order of the batch's targets.
        """


@runtime_checkable
class Trainable(Forecaster, Protocol):
    """A forecaster with weights to train."""

    @property
    def module(self) -> "nn.Module":
        """The torch module that holds the weights."""

    def loss(self, inputs: ForecastInputs, actual: np.ndarray) -> "Tensor":
        """The training loss of its forecasts.

        Args:
            inputs: The batch.
            actual: `[target, horizon]`, what came to pass, with NaN where that is unknown.

        Returns:
            A scalar with gradients.
        """

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model, so that `tsloom.load` opens it.

        Args:
            folder: Where to write it.
        """
