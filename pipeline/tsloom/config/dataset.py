"""One entry of a job's `datasets`: a source, and what to learn from it."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from tsloom.config.country import known_country
from tsloom.config.source import Source
from tsloom.config.strict import Listed, Names, Share

SYNTHETIC = "synthetic://"
# In a `split`, all the rows that validation and test leave.
REST = "rest"
_EXTENSIONS = re.compile(r"(_TRAIN|_TEST)?(\.\w{1,7})?(\.gz|\.zip)?$")


def _wall(date: str) -> datetime:
    return datetime.fromisoformat(date).replace(tzinfo=None)


class DatasetOptions(Source):
    name: str | None = Field(None, description="The dataset's name. Default: the file's name.")
    test: str | None = Field(None, description="A separate file of test data.")
    split: Annotated[tuple[int | float | str, ...], Listed] = Field(
        (0.7, 0.1, 0.2),
        description="The train, validation and test parts, as fractions (0.7,0.1,0.2), as rows "
        "(rest,48,48), or as the two dates on which validation and test begin.",
    )
    context: PositiveInt | None = Field(None, description="How many past steps the model reads.")
    horizon: PositiveInt | None = Field(None, description="How many steps to forecast.")
    target: Names = Field((), description="The variables to predict. Default: all.")
    covariates: Names = Field((), description="Variables whose future is known in advance.")
    season: PositiveInt | None = Field(None, description="Steps per season. Default: from the frequency.")
    country: Annotated[str, AfterValidator(known_country)] | None = Field(
        None, description="Whose public holidays the series keep, such as DE or US-CA."
    )
    description: str = Field("", description="What the data is, for models that read text.")
    variable_descriptions: dict[str, str] = {}  # noqa: RUF012
    case_steps: PositiveInt | None = Field(
        None, description="Classification: cut long recordings into cases of this many steps."
    )
    hide: float = Field(0.25, gt=0, lt=1, description="Imputation: the share of values hidden.")
    gap: PositiveInt = Field(1, description="Imputation: the length of each hidden gap.")
    anomaly_ratio: float = Field(
        0.01, gt=0, lt=1, description="The share of normal steps that may be flagged."
    )
    ratio: float = Field(1.0, gt=0, le=1, description="The share of the training data to use.")
    sampling: Literal["random", "last", "first", "every"] = Field(
        "random",
        description="Which windows --ratio keeps: random ones, the last, the first, or evenly spaced ones.",
    )
    mixup: Share = Field(0.0, description="The share of training windows that are blended with another.")
    per_file: bool = False
    # Of a corpus: the names, patterns or domains of the files to keep.
    only: Names = ()
    # Scored at each validation and never trained on. Of a corpus, also a share of its files, or their names.
    held_out: bool | Share | Names = False
    domain: str | None = None
    weight: PositiveFloat | None = None
    # `auto` makes a batch cost as much as that of any other dataset.
    batch_size: PositiveInt | Literal["auto"] | None = None
    max_variables: PositiveInt | None = Field(None, description="Train on this many variables at a time.")

    @field_validator("split")
    @classmethod
    def _one_kind_of_split(cls, split: tuple[Any, ...]) -> tuple[Any, ...]:
        with suppress(TypeError, ValueError, OverflowError):
            if len(split) == 2 and _wall(split[0]) <= _wall(split[1]):
                return split
            rest = split[:1] == (REST,)
            sizes = [float(part) for part in split[rest:]]
            if len(split) == 3 and min(sizes) >= 0:
                if not rest and abs(sum(sizes) - 1) < 1e-6:
                    return tuple(sizes)
                if all(size == int(size) for size in sizes) and (rest or sum(sizes) > 1):
                    return (*split[:rest], *map(int, sizes))
        raise ValueError(
            "give three row counts (8640,2880,2880), three fractions that add up to 1, the last rows "
            "(rest,48,48), or the two dates on which validation and test begin (2024-09-01,2024-11-01)."
        )

    @model_validator(mode="before")
    @classmethod
    def _cases_are_classified(cls, values: Any) -> Any:
        implied = isinstance(values, dict) and values.get("case_steps") and not values.get("task")
        return values | {"task": "classify"} if implied else values

    @model_validator(mode="before")
    @classmethod
    def _weightless_is_held_out(cls, values: Any) -> Any:
        weightless = isinstance(values, dict) and values.get("weight") == 0
        return values | {"weight": None, "held_out": True} if weightless else values

    @field_validator("held_out", mode="before")
    @classmethod
    def _share_in_range(cls, value: Any) -> Any:
        """Or a number out of range would be taken for a file's name."""
        if isinstance(value, int | float) and not 0 <= value <= 1:
            raise ValueError("give true, a share of the files from 0 to 1, or a list of names and domains.")
        return value

    @property
    def domain_name(self) -> str:
        """A dataset without a domain is one of its own."""
        return self.domain or self.title

    @property
    def split_by(self) -> Literal["fractions", "rows", "last rows", "dates"]:
        if isinstance(self.split[0], str):
            return "last rows" if self.split[0] == REST else "dates"
        return "rows" if isinstance(self.split[0], int) else "fractions"

    def asks_for(self, split: str) -> bool:
        """Whether this split is meant to have rows."""
        if self.split_by == "dates":
            return split != "validation" or self.split[0] != self.split[1]
        size = {"train": True, "validation": self.split[1], "test": self.test or self.split[2]}[split]
        return bool(size)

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
