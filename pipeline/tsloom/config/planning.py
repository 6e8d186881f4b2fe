"""What `forecast` and `backtest` can be asked beyond quantiles. Each key is also a command-line flag."""

import math
from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from tsloom.config.strict import Names, Strict

Reconciliation = Literal["mint", "wls", "bottom-up", "none"]
# What the name of a column of effects begins with.
EFFECT = "effect_"


class PlanningOptions(Strict):
    """The keywords of `forecast` and `backtest` that serve planning."""

    mean: bool = Field(False, description="Add the mean, which adds up over steps and series.")
    cumulative: bool = Field(False, description="Give totals up to each step, with their own quantiles.")
    samples: PositiveInt | None = Field(None, description="Give this many sample paths of each series.")
    seed: NonNegativeInt = Field(0, description="The seed of the sample paths. Default: 0.")
    hierarchy: Names = Field((), description="Add rows for the totals over these key columns.")
    reconcile: Reconciliation = Field("mint", description="How totals are made to add up. Default: mint.")
    together: bool = Field(False, description="Let new series borrow from similar ones.")
    explain: bool = Field(False, description="Add a column with the effect of each covariate.")
    floor: float | None = Field(None, description="The least that a series can be in one step.")
    cap: float | None = Field(None, description="The most that a series can be in one step.")
    whole_numbers: bool = Field(False, description="Round all but the mean to whole numbers.")

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        low, high = self.bounds
        if low > high:
            what = "whole number" if self.whole_numbers else "value"
            raise ValueError(f"No {what} lies between the `floor` {self.floor:g} and the `cap` {self.cap:g}.")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that a step may be."""
        up, down = (math.ceil, math.floor) if self.whole_numbers else (float, float)
        return (
            -math.inf if self.floor is None else up(self.floor),
            math.inf if self.cap is None else down(self.cap),
        )

    @property
    def gives_mean(self) -> bool:
        """A hierarchy always does, since only means add up."""
        return self.mean or bool(self.hierarchy)

    @property
    def draws_paths(self) -> bool:
        """Whether the steps of a forecast are needed jointly."""
        return self.cumulative or bool(self.samples)
