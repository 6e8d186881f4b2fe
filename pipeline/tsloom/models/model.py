"""What the training loop and the evaluator ask of a network."""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.common.storage import safe_name
from tsloom.compat import released
from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.layers.losses import pinball, squared_error
from tsloom.models.tuning import Tuning

# `values` [batch, step, target] and optionally `quantiles` [level, batch, step, target], in the units
# of the inputs; or `logits` [batch, class].
Output = dict[str, Tensor]


def dataset_key(name: str) -> str:
    """The name of a module that holds one dataset's own parameters."""
    # The prefix keeps a dataset called "train" from shadowing a method of the module that holds it.
    return f"of_{safe_name(name)}"


class HasLevels(Protocol):
    """All that every network reads of its config."""

    @property
    def levels(self) -> tuple[float, ...]: ...


@released("cards")
class Model(nn.Module):
    levels: Tensor
    # False in a run that is judged by its quantiles, where a median must not be pulled towards the mean.
    wants_mean = True

    def __init__(self, config: HasLevels, infos: Sequence[DatasetInfo]) -> None:
        super().__init__()
        self.infos = tuple(infos)
        self.register_buffer("levels", torch.tensor(config.levels), persistent=False)

    def forward(self, batch: Batch) -> Output:
        raise NotImplementedError

    def hidden_parts(self) -> Sequence[nn.Module]:
        """The parts whose matrices Muon trains."""
        return self.repeated_parts()

    def repeated_parts(self) -> Sequence[nn.Module]:
        """What `train.compile` compiles. Modules of one class share their compiled code."""
        return [self]

    def splits(self, batch: Batch) -> bool:
        """Whether two threads should each train on half of `batch`. They may draw no random numbers."""
        return False

    def load_pretrained(self) -> None:
        """Fetch whatever weights a new run starts from. A saved model never needs to."""

    def inherit(self, weights: dict[str, Tensor], infos: Sequence[DatasetInfo]) -> set[str]:
        """Take a base model's weights; its `infos` are our first. Returns the names that start afresh."""
        sources = {
            dataset_key(ours.name): dataset_key(theirs.name)
            for ours, theirs in zip(self.infos, infos, strict=False)
        }
        # Going on with a dataset that the base knows, its own parameters are where to start.
        for info in self.infos[len(infos) :]:
            earlier = continued(info, infos)
            sources[dataset_key(info.name)] = dataset_key(earlier.name) if earlier else ""
        taken = {}
        for name, tensor in self.state_dict().items():
            source = weights.get(".".join(sources.get(part, part) for part in name.split(".")))
            if source is not None and source.shape == tensor.shape:
                taken[name] = source
        return set(self.load_state_dict(taken, strict=False).missing_keys)

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        """What a run on these datasets trains. `method` is None unless it adapts."""
        return Tuning()

    def wants_examples(self, info: DatasetInfo, *, first: bool) -> bool:
        """Whether to call `take_examples` before this validation, which may be the run's `first`."""
        return False

    def take_examples(self, info: DatasetInfo, records: dict[str, Tensor]) -> None:
        """Set buffers from its outputs for training windows, and their `inputs`, `length` and `target`."""

    def loss(self, output: Output, target: Tensor) -> Tensor:
        """The training loss. It may use no parameters: under ZeRO-3 they exist only during `forward`."""
        if "logits" in output:
            return functional.cross_entropy(output["logits"], target)
        loss = squared_error(output["values"], target)
        if "quantiles" in output:
            loss = loss + pinball(output["quantiles"], target, self.levels)
        return loss


def continued(info: DatasetInfo, earlier: Sequence[DatasetInfo]) -> DatasetInfo | None:
    """The earlier dataset that prediction would take this one for: by name, or as the latest."""

    def essence(info: DatasetInfo) -> tuple[object, ...]:
        return info.task, info.variables, info.targets, info.covariates, info.classes

    alike = [other for other in earlier if essence(other) == essence(info)]
    named = [other for other in alike if other.name == info.name]
    tuned = [other for other in alike if other.objective == "supervised"]
    return named[0] if named else tuned[-1] if tuned and tuned[-1] == earlier[-1] else None
