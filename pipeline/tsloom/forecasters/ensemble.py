"""Several forecasters as one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tsloom.models.forecasting import at_levels, run
from tsloom.models.interface import Forecaster, ForecastInputs, Prediction


@dataclass(frozen=True)
class Ensemble:
    """Each quantile is the weighted mean of its members'. A point forecast stands for all its quantiles."""

    members: Mapping[str, Forecaster]
    # By member. They add up to 1, and a member without one is not run.
    weights: Mapping[str, float]
    # Groups stay small enough for the slowest member to keep to a time limit.
    max_targets = 32

    @property
    def levels(self) -> tuple[float, ...]:
        """The members' levels, in the range that all of them cover."""
        ranges = [member.levels for member in self.members.values() if len(member.levels)]
        levels = sorted({round(float(level), 6) for own in ranges for level in own})
        return tuple(one for one in levels if all(own[0] - 1e-6 <= one <= own[-1] + 1e-6 for own in ranges))

    @property
    def max_context(self) -> int | None:
        contexts = [member.max_context or 0 for member in self.members.values()]
        return max(contexts) if all(contexts) else None

    @property
    def needs_future(self) -> bool:
        """Whether a member that is run cannot do without the known covariates' future values."""
        running = (self.members[name] for name, weight in self.weights.items() if weight)
        return any(getattr(member, "needs_future", False) for member in running)

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        levels = self.levels
        parts = [
            weight * quantiles_of(self.members[name], inputs, levels or [0.5])
            for name, weight in self.weights.items()
            if weight
        ]
        # A member is blank where its own context holds no value, and the others then share its weight.
        present = np.tensordot([weight for weight in self.weights.values() if weight], np.isfinite(parts), 1)
        mean = np.nansum(parts, axis=0) / np.where(present > 0, present, np.nan)
        return Prediction(mean) if levels else Prediction(point=mean[..., 0])


def quantiles_of(forecaster: Forecaster, inputs: ForecastInputs, levels: Sequence[float]) -> np.ndarray:
    """`[target, horizon, level]`, from a forecaster with any levels or none."""
    found = run(forecaster, inputs)
    if found.quantiles is None:
        return np.repeat(np.asarray(found.point)[..., None], len(levels), axis=2)
    return at_levels(found.quantiles, forecaster.levels, levels)
