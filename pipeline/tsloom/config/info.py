"""What a model remembers of each dataset that it was trained on."""

from typing import Literal

from pydantic import Field

from tsloom.compat import released, released_names
from tsloom.config.strict import Strict
from tsloom.config.tasks import TaskName

Objective = Literal["masked", "supervised"]


class Scaler(Strict):
    mean: tuple[float, ...]
    std: tuple[float, ...]
    # The positions of the running totals, whose increments these are the mean and deviation of.
    totals: tuple[int, ...] = ()


class Attribute(Strict):
    """A static attribute: one of `categories`, or else a number with this mean and deviation."""

    name: str
    categories: tuple[str, ...] = ()
    mean: float = 0.0
    std: float = 1.0


class Excerpt(Strict):
    """A few values in a row, by which a copy of the data is known."""

    series: str
    variable: str
    step: int
    # The times of its first and last value, if the data has times.
    times: tuple[str, ...] = ()
    # Separated by spaces.
    values: str


@released("fingerprint")
class DataFingerprint(Strict):
    """Enough of a dataset to know it again, and to tell which of its rows were trained on."""

    # The store's hash of the whole source.
    digest: str = Field(alias="fingerprint")
    # The time of its first row. Times are in UTC where the data has a zone.
    start: str | None = None
    excerpts: tuple[Excerpt, ...] = ()
    # By series: the first and last step that were trained on, then their times. Empty if none was.
    trained: dict[str, tuple[int | str, ...]] = {}  # noqa: RUF012
    # How many series it has. `trained` lists only some of a large collection.
    series: int = 1


class Limits(Strict):
    """What keeps a heavy tail out of the lasting signs of a fault. Each is `[target]`.

    See `tasks/detection/limits.py`.
    """

    # Beyond about `bulk` from the median, a value counts by the logarithm of its distance.
    median: tuple[float, ...]
    bulk: tuple[float, ...]
    # The most that a value may lie from its neighbours, and that an error may be of the expected one.
    jump: tuple[float, ...]
    error: tuple[float, ...]


class Normal(Strict):
    """What one series looks like when nothing is wrong. See `tasks/detection/normal.py`."""

    # Its last normal rows, scaled: `[step, target]`, packed.
    values: str
    # `[target]`, the deviation that the model usually expects of its error.
    spread: tuple[float, ...]
    # `[sign, target]`: the median of each sign of a fault, and its usual range above that.
    centre: tuple[tuple[float, ...], ...]
    width: tuple[tuple[float, ...], ...]
    # Upper quantiles of their sum.
    tail: tuple[float, ...]
    # How the signs were weighed for that sum. Models of format version 3 weigh them in proportion.
    hinged: bool = False
    # From format version 6 on, the signs of a single step are left out of that sum and have their own tail.
    brief_tail: tuple[float, ...] = ()
    limits: Limits | None = None


class Blend(Strict):
    """A linear fit that takes a share in an adapted model's forecasts. See `tasks/blend.py`."""

    share: float
    # The share of the squared error that it saved on validation data.
    gain: float
    # It applies to data of this step alone.
    frequency: str | None
    context: int
    # `[target, phase]` and `[context, horizon]`, packed.
    profile: str
    weights: str
    # `[target, covariate]`, packed. The profile then has the covariates' rows after the targets'.
    effects: str | None = None
    penalty: float | None = None
    # Whether it moves a forecast by at most the width of the network's 80% interval.
    bounded: bool = False


class Calibration(Strict):
    """Factors on each quantile's distance from the median. See `tasks/calibration.py`."""

    leads: tuple[float, ...]
    # `[lead, level]`
    factors: list[list[float]]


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


@released("footprint", "stretch")
class FittedInfo(DatasetInfo):
    """With what scoring and prediction need besides. A model folder keeps one for each dataset."""

    # One for the whole dataset, or for a collection one for each of its first series, by id.
    scaler: Scaler | None = None
    series_scalers: dict[str, Scaler] = {}  # noqa: RUF012
    # The anomaly score above which a step is flagged.
    threshold: float | None = None
    # Quantiles of the scores of normal validation steps, from which another threshold can be read.
    normal_scores: tuple[float, ...] = ()
    # By series, for a model that weighs its evidence against normal data.
    normal: dict[str, Normal] = {}  # noqa: RUF012
    # Models of format versions up to 5 have this one factor on their intervals, in place of `calibration`.
    conformal_scale: float | None = Field(default=None, alias="stretch")
    calibration: Calibration | None = None
    blend: Blend | None = None
    # Whether a forecast reads as much of the past as the model can, whatever `context` training had.
    whole_context: bool = False
    # Whether adapting kept the starting model, to which this data was new.
    zero_shot: bool = False
    # The options that a later `evaluate` or `predict` repeats unless told otherwise.
    options: dict[str, object] = {}  # noqa: RUF012
    # Models of format version 1, and generated datasets, have none.
    data_fingerprint: DataFingerprint | None = Field(default=None, alias="footprint")
    # Of a bundled model, which may hold no excerpts: the dataset's `moments_of`, to know a whole copy by.
    moments: tuple[float, ...] = ()

    @property
    def was_trained_on(self) -> bool:
        """False for a dataset of the job from which training drew no batch."""
        return self.data_fingerprint is None or self.data_fingerprint.series > 0


__getattr__ = released_names(__name__)
