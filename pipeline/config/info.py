"""What a model remembers of each dataset that it was trained on."""

from typing import Literal

from pipeline.config.strict import Strict
from pipeline.config.tasks import TaskName

Objective = Literal["masked", "supervised"]


class Scaler(Strict):
    mean: tuple[float, ...]
    std: tuple[float, ...]


class Attribute(Strict):
    """A static attribute: one of `categories`, or else a number with this mean and deviation."""

    name: str
    categories: tuple[str, ...] = ()
    mean: float = 0.0
    std: float = 1.0


class DatasetInfo(Strict):
    """What a dataset holds and what is asked of it: all that a network is built from."""

    name: str
    fingerprint: str
    task: TaskName
    objective: Objective = "supervised"
    # Targets first, then the variables known only up to now, then those known in advance.
    variables: tuple[str, ...]
    targets: int
    covariates: int = 0
    context: int
    horizon: int = 0
    frequency: str | None = None
    season: int = 1
    description: str = ""
    variable_descriptions: dict[str, str] = {}  # noqa: RUF012
    attributes: tuple[Attribute, ...] = ()
    classes: tuple[str, ...] = ()


class FittedInfo(DatasetInfo):
    """With what scoring and prediction need besides. A model folder keeps one for each dataset."""

    # One for the whole dataset, or for a collection one for each of its first series, by id.
    scaler: Scaler | None = None
    series_scalers: dict[str, Scaler] = {}  # noqa: RUF012
    # The anomaly score above which a step is flagged.
    threshold: float | None = None
    # The factor on the width of the model's intervals with which they held on validation data.
    stretch: float | None = None
    # The options that a later `evaluate` or `predict` repeats unless told otherwise.
    options: dict[str, object] = {}  # noqa: RUF012
