"""A job file, typed."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import Objective
from tsloom.config.strict import Share, Strict
from tsloom.config.sweep import Sweep
from tsloom.config.tasks import TaskName

Precision = Literal["auto", "fp32", "bf16", "fp16"]
Beta = Annotated[float, Field(ge=0, lt=1)]
# The scaled quantile loss, or the mean squared error.
Metric = Literal["sql", "mse"]
Method = Literal["prompt", "full", "lora", "head"]


class Masking(Strict):
    """Masked pretraining."""

    # `unified` hides patches at random or at the right, as in the UniTS paper. `task` hides what each
    # dataset's task asks for, its horizon or else gaps, and reads only `crop` of the keys below.
    scheme: Literal["unified", "task"] = "unified"
    crop: tuple[Share, Share] = (0.5, 1.0)
    random: tuple[Share, Share] = (0.7, 0.8)
    right: tuple[Share, Share] = (0.7, 0.8)
    right_share: Share = 0.5
    # The share of batches whose loss covers the visible values as well as the hidden ones.
    score_visible: Share = 1.0


class Mixing(Strict):
    by: Literal["equal", "size", "domain"] = "equal"
    temperature: PositiveFloat = 1.0
    # A factor on the shares of each domain's datasets.
    domains: dict[str, NonNegativeFloat] = {}  # noqa: RUF012


class Train(Strict):
    steps: NonNegativeInt = 1000
    batch_size: PositiveInt = 32
    accumulate: PositiveInt = 1
    lr: PositiveFloat = 0.002
    optimizer: Literal["adamw", "muon"] = "adamw"
    betas: tuple[Beta, Beta] = (0.9, 0.999)
    weight_decay: NonNegativeFloat = 0.0
    clip: NonNegativeFloat = 1.0
    warmup: NonNegativeFloat = 0.05
    schedule: Literal["cosine", "linear", "step", "constant"] = "cosine"
    decay_at: tuple[Share, ...] = (0.6, 0.85)
    decay_by: Share = 0.1
    precision: Precision = "auto"
    compile: bool = False
    compile_shapes: PositiveInt = 8
    task_weights: dict[TaskName, PositiveFloat] = {}  # noqa: RUF012
    log_every: PositiveInt = 10
    validate_every: PositiveInt = 200
    # Training ends after so many validations without a new best, or so many seconds.
    patience: PositiveInt | None = None
    time_limit: PositiveFloat | None = None
    validation_windows: PositiveInt | None = 512
    test_windows: NonNegativeInt | None = None
    checkpoint_every: PositiveInt = 200
    keep_checkpoints: PositiveInt = 2
    export: Literal["best", "last"] = "best"


class Cluster(Strict):
    workers: PositiveInt = 1
    zero: Literal[0, 1, 2, 3] = 0
    offload_optimizer: bool = False
    bf16_weights: bool = False
    activation_checkpointing: bool = False
    engine: Literal["auto", "deepspeed", "torch"] = "auto"
    device: Literal["auto", "cpu", "gpu"] = "auto"
    threads: PositiveInt | None = None
    readers: PositiveInt | None = None
    address: str | None = None
    restarts: NonNegativeInt = 3


class Tracking(Strict):
    experiment: str = "tsloom"
    uri: str | None = None
    register_as: str | None = None


class Adapt(Strict):
    model: str
    method: Method | None = None
    # Whether a linear fit may take a share in the forecasts. By default, the model decides.
    blend: bool | None = None
    # What chooses the step and judges the result. By default `sql`, unless the model has no quantiles.
    metric: Metric | None = None
    # Whether to train once more, on all rows, with what validation chose.
    refit: bool = False
    # A factor on the method's default learning rate, so that one range of rates suits every method.
    lr_factor: PositiveFloat = 1.0


class Lora(Strict):
    rank: PositiveInt = 8
    alpha: PositiveInt = 16


class Job(Strict):
    name: str = "tsloom"
    seed: NonNegativeInt = Field(0, lt=2**63)
    output: str | None = None
    store: str | None = None
    objective: Objective | None = None
    # Checked against the config of its `kind`, which lives with that model.
    model: dict[str, Any] = {}  # noqa: RUF012
    # The model to go on pretraining. `model: MODEL` is short for it.
    start_from: str | None = None
    # The share of the batches that come from that model's generated data.
    replay: Share | None = Field(None, lt=1)
    datasets: tuple[DatasetOptions, ...] = Field(min_length=1)
    mixing: Mixing = Mixing()
    masking: Masking = Masking()
    train: Train = Train()
    cluster: Cluster = Cluster()
    tracking: Tracking = Tracking()
    adapt: Adapt | None = None
    lora: Lora = Lora()
    sweep: Sweep | None = None

    def batch_size(self, dataset: DatasetOptions) -> int:
        """`auto` becomes a number when the dataset is prepared."""
        return dataset.batch_size if isinstance(dataset.batch_size, int) else self.train.batch_size

    @model_validator(mode="before")
    @classmethod
    def _named_model_is_the_start(cls, values: Any) -> Any:
        if not (isinstance(values, dict) and isinstance(values.get("model"), str)):
            return values
        if values.get("start_from"):
            raise ValueError("`model` and `start_from` both name a model to start from. Keep one.")
        return values | {"model": {}, "start_from": values["model"]}

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.start_from and self.adapt:
            raise ValueError(
                f"the job both goes on pretraining {self.start_from} and adapts {self.adapt.model}. "
                "Keep `model` or `adapt`."
            )
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for name, count in Counter(entry.title for entry in self.datasets if not entry.per_file).items():
            if count > 1:
                raise ValueError(f"{count} datasets are called {name!r}. Give each its own `name`.")
        return self

    @model_validator(mode="after")
    def _engine_fits(self) -> Self:
        if self.train.compile and self.cluster.zero == 3:
            raise ValueError("ZeRO-3 fetches weights between layers, which undoes train.compile. Use zero 2.")
        if self.train.optimizer == "muon" and self.cluster.zero:
            raise ValueError("Muon needs whole matrices, which ZeRO splits. Set cluster.zero to 0.")
        if self.cluster.offload_optimizer and not self.cluster.zero:
            raise ValueError("cluster.offload_optimizer needs ZeRO. Set cluster.zero to 1, 2 or 3.")
        if self.cluster.bf16_weights and (self.cluster.zero < 2 or self.train.precision in ("fp32", "fp16")):
            raise ValueError(
                "cluster.bf16_weights needs cluster.zero 2 or 3, and train.precision auto or bf16."
            )
        if self.cluster.engine == "torch" and self.cluster.zero:
            raise ValueError("cluster.zero needs DeepSpeed. Set it to 0, or drop `engine: torch`.")
        return self
