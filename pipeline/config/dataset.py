"""One entry of a job's `datasets`: a source, and what to learn from it."""

import re
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from pipeline.config.source import Source
from pipeline.config.strict import Listed, Names, Share

SYNTHETIC = "synthetic://"
_EXTENSIONS = re.compile(r"(_TRAIN|_TEST)?(\.\w{1,7})?(\.gz|\.zip)?$")


class DatasetOptions(Source):
    name: str | None = Field(None, description="The dataset's name. Default: the file's.")
    test: str | None = Field(None, description="A separate file of test data.")
    split: Annotated[tuple[int | float, ...], Listed] = Field(
        (0.7, 0.1, 0.2), description="Train, validation and test, in rows or fractions."
    )
    context: PositiveInt | None = Field(None, description="Steps that the model reads.")
    horizon: PositiveInt | None = Field(None, description="Steps to forecast.")
    target: Names = Field((), description="The variables to predict. Default: all.")
    covariates: Names = Field((), description="Variables whose future is known in advance.")
    season: PositiveInt | None = Field(None, description="Steps per season. Default: from the frequency.")
    description: str = Field("", description="What the data is, for models that read text.")
    variable_descriptions: dict[str, str] = {}  # noqa: RUF012
    hide: float = Field(0.25, gt=0, lt=1, description="Imputation: the share of values hidden.")
    gap: PositiveInt = Field(1, description="Imputation: the length of each hidden gap.")
    anomaly_ratio: float = Field(0.01, gt=0, lt=1, description="The share of normal steps that gets flagged.")
    ratio: float = Field(1.0, gt=0, le=1, description="The share of the training data to use.")
    sampling: Literal["random", "last", "every"] = Field(
        "random", description="How the ratio picks: random windows, the last period, or every k-th window."
    )
    mixup: Share = Field(0.0, description="The share of training windows that are blended with another.")
    weight: PositiveFloat | None = None
    batch_size: PositiveInt | None = None
    max_variables: PositiveInt | None = Field(None, description="Train on this many variables at a time.")

    @field_validator("split")
    @classmethod
    def _rows_or_fractions(cls, split: tuple[float, ...]) -> tuple[float, ...]:
        if len(split) == 3 and min(split) >= 0:
            if abs(sum(split) - 1) < 1e-6:
                return tuple(map(float, split))
            if all(part == int(part) for part in split) and sum(split) > 1:
                return tuple(map(int, split))
        raise ValueError("give three row counts (8640,2880,2880) or three fractions that add up to 1.")

    @property
    def is_synthetic(self) -> bool:
        return self.path.startswith(SYNTHETIC)

    @property
    def title(self) -> str:
        """The name given, else the file's without its extensions."""
        if self.is_synthetic:
            return self.name or "synthetic"
        return self.name or _EXTENSIONS.sub("", self.path.rstrip("/").rpartition("/")[2], count=1) or "data"

    @property
    def source(self) -> Source:
        return Source(**{key: getattr(self, key) for key in Source.model_fields})
