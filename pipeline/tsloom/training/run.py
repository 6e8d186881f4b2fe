"""Everything that a worker needs to train, and everything that it says back."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.sampler import BatchSampler, mixture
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
    """The model that a run adapts. Its weights are at a path that every worker can read."""

    spec: ModelSpec
    weights: WeightsFile


@dataclass(frozen=True)
class Run:
    job: Job
    spec: ModelSpec
    datasets: tuple[Dataset, ...]
    base: Base | None = None
    # The token of this launch, when it holds the lock on the folder.
    owner: str | None = None

    def check_owner(self) -> None:
        if self.owner and owner_of(self.folder) != self.owner:
            raise UserError(
                f"This worker cannot write to {self.folder}: another launch has taken it over, or its node "
                "cannot see it. Use one launch, and a folder that all nodes mount or an s3:// path."
            )

    @property
    def fingerprints(self) -> dict[str, str]:
        return {dataset.info.name: dataset.info.fingerprint for dataset in self.datasets}

    @property
    def folder(self) -> Location:
        assert self.job.output
        return Location.of(self.job.output)

    def sampler(self) -> BatchSampler:
        loaders = [dataset.train for dataset in self.datasets]
        sizes = [self.job.batch_size(loader.options) for loader in loaders]
        return BatchSampler(self.job.seed, loaders, sizes, mixture(loaders, self.job.mixing))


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
    # How many batches each dataset has given.
    batches: dict[str, int] = field(default_factory=dict)
    # The sum and the count of each dataset's training losses since the last validation.
    recent: dict[str, tuple[float, int]] = field(default_factory=dict)
    # Each validation: its step, its mean loss, and each dataset's metrics and mean training loss.
    validations: list[dict[str, Any]] = field(default_factory=list)
