"""Everything that a worker needs to train, and everything that it says back."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.data.corpus.shares import shares
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Loader
from tsloom.data.loading.sampler import BatchSampler
from tsloom.evaluation.progress import Role
from tsloom.models.spec import ModelSpec
from tsloom.models.weights import WeightsFile
from tsloom.tasks.base import Metrics

METRICS_FILE = "metrics.json"
OWNER_FILE = ".owner"


def owner_of(folder: Location) -> str | None:
    """The token of the launch that holds the folder."""
    file = folder / OWNER_FILE
    return file.read_bytes().decode().partition(" ")[0] if file.exists() else None


@dataclass(frozen=True)
class Base:
    """The model that a run starts from. Its weights are at a path that every worker can read."""

    spec: ModelSpec
    weights: WeightsFile


@dataclass(frozen=True)
class Scored:
    """A dataset that each validation of a corpus scores."""

    loader: Loader
    role: Role
    # The same rows under the objective's own masks, where those are no forecast.
    masked: Loader | None = None
    # The share of these rows that the model has trained on all the same, in an earlier run or as other data.
    seen: float = 0.0

    @property
    def name(self) -> str:
        return self.loader.info.name


@dataclass(frozen=True)
class Refit:
    """What validation chose: the step of the job's schedule to end at, and how far to move from the start."""

    step: int
    share: float


@dataclass(frozen=True)
class Run:
    job: Job
    spec: ModelSpec
    # Those that are trained on.
    datasets: tuple[Dataset, ...]
    base: Base | None = None
    # The token of this launch, when it holds the lock on the folder.
    owner: str | None = None
    # Empty for an adaptation, and for a new model of one dataset.
    scored: tuple[Scored, ...] = ()
    # The names of the last `datasets`, which come from the base model's recipe and not from the job.
    replayed: tuple[str, ...] = ()
    refit: Refit | None = None

    @property
    def last_step(self) -> int:
        return self.refit.step if self.refit else self.job.train.steps

    @property
    def own_datasets(self) -> tuple[Dataset, ...]:
        return self.datasets[: len(self.datasets) - len(self.replayed)]

    @property
    def validated(self) -> list[Loader]:
        """The validation split of each of the job's datasets."""
        return [dataset.validation for dataset in self.own_datasets] + self.held_out

    @property
    def held_out(self) -> list[Loader]:
        return [one.loader for one in self.scored if one.role == "held_out"]

    def check_owner(self) -> None:
        if self.owner and owner_of(self.folder) != self.owner:
            raise UserError(
                f"This worker cannot write to {self.folder}: another launch has taken it over, or its node "
                "cannot see it. Use one launch, and a folder that all nodes mount or an s3:// path."
            )

    @property
    def fingerprints(self) -> dict[str, str]:
        """Of each of the job's datasets."""
        return {loader.info.name: loader.info.fingerprint for loader in self.validated}

    @property
    def folder(self) -> Location:
        assert self.job.output
        return Location.of(self.job.output)

    def sampler(self) -> BatchSampler:
        loaders = [dataset.train for dataset in self.datasets]
        sizes = [self.job.batch_size(loader.options) for loader in loaders]
        own = len(self.own_datasets)
        drawn = shares(loaders[:own], self.job.mixing, loaders[own:], self.job.replay or 0.0)
        return BatchSampler(self.job.seed, loaders, sizes, drawn)


@dataclass(frozen=True)
class Event:
    """`started`, `trained`, `validated`, `testing` or `notice`, as of `step`."""

    kind: str
    step: int
    values: dict[str, float] = field(default_factory=dict)
    datasets: dict[str, Metrics] = field(default_factory=dict)
    text: str = ""


class Channel(Protocol):
    """Rank 0's line to whoever launched the run."""

    def send(self, event: Event) -> None: ...

    def stop_requested(self) -> bool: ...


@dataclass
class State:
    """How far a run has come. Batches, dropout and the learning rate all follow from `step`."""

    step: int = 0
    best_step: int | None = None
    best_loss: float | None = None
    windows: int = 0
    seconds: float = 0.0
    waiting_seconds: float = 0.0
    loss_scale: float | None = None
    # How many steps made no update, because an fp16 gradient overflowed.
    skipped: int = 0
    # The seconds spent on steps, validations and checkpoints; and why training ended before its last step.
    elapsed: float = 0.0
    ended: str | None = None
    # Whether an earlier release began the run. It then ends as it would have: unjudged, and with one factor
    # on its intervals. Those releases' checkpoints lack the key.
    earlier_release: bool = True
    # How many batches each dataset has given.
    batches: dict[str, int] = field(default_factory=dict)
    # The sum and the count of each dataset's training losses since the last validation.
    recent: dict[str, tuple[float, int]] = field(default_factory=dict)
    # Each validation: its step, its mean loss, and each dataset's metrics and mean training loss.
    validations: list[dict[str, Any]] = field(default_factory=list)
