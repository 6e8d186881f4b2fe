"""The `sweep` section of a job."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from tsloom.config.strict import Names, Strict


class Dimension(Strict):
    """The values that one job key may take. A bare list means `choice`."""

    choice: tuple[Any, ...] | None = Field(None, min_length=1)
    uniform: tuple[float, float] | None = None
    log: tuple[PositiveFloat, PositiveFloat] | None = None
    integer: tuple[int, int] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        bounds = self.uniform or self.log or self.integer
        if len(self.model_dump(exclude_none=True)) != 1 or (bounds and bounds[0] > bounds[1]):
            raise ValueError("give a list of values, or one of uniform, log and integer as [low, high].")
        return self


class Asha(Strict):
    # The share of its steps that every trial gets.
    grace: float = Field(0.25, gt=0, lt=1)
    # At each rung, one trial in this many goes on.
    reduction: float = Field(2, gt=1)


class Sweep(Strict):
    # By default, learning rates around the job's own, and for an adaptation the main methods.
    space: dict[str, Dimension] = {}  # noqa: RUF012
    # Adds a trial of the job's own mixture, and one without each domain.
    mixture: bool = False
    search: Literal["grid", "random", "optuna"] = "grid"
    trials: PositiveInt | None = None
    parallel: PositiveInt | None = None
    asha: Asha | None = None
    # The dataset whose validation loss ranks trials, for sweeps that vary the others.
    judge: str | None = None
    # Keys of the space whose values are repeats, such as seeds or horizons: tested, and averaged over.
    average: Names = ()

    @field_validator("space", mode="before")
    @classmethod
    def _lists_are_choices(cls, space: Any) -> Any:
        if not isinstance(space, dict):
            return space
        return {key: {"choice": item} if isinstance(item, list) else item for key, item in space.items()}

    @field_validator("asha", mode="before")
    @classmethod
    def _on_or_off(cls, asha: Any) -> Any:
        return ({} if asha else None) if isinstance(asha, bool) else asha

    @model_validator(mode="after")
    def _searchable(self) -> Self:
        if self.mixture and (self.search != "grid" or self.asha):
            raise ValueError("`mixture` needs every trial to finish. Use `search: grid`, without `asha`.")
        if strangers := [key for key in self.average if key not in self.space]:
            raise ValueError(f"`average` names {strangers[0]}, which is not in the space. Add it there.")
        if self.average and (self.search != "grid" or self.asha):
            raise ValueError("`average` needs every trial to finish. Use `search: grid`, without `asha`.")
        for key, dimension in self.space.items():
            if self.search == "grid" and not dimension.choice:
                raise ValueError(f"a grid needs a list of values for {key}. Or use `search: random`.")
            if key.partition(".")[0] in ("output", "tracking", "sweep", "store"):
                raise ValueError(f"{key} is the same for all trials. Take it out of the space.")
        return self
