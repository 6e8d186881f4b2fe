"""What the training loop and the evaluator ask of a network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.config.card import Card
from pipeline.config.job import Method
from pipeline.models.batch import Batch
from pipeline.models.config import ModelConfig
from pipeline.models.losses import pinball, squared_error
from pipeline.models.tuning import Tuning

# `values` [batch, step, target] and optionally `quantiles` [level, batch, step, target], in the units
# of the inputs; or `logits` [batch, class].
Output = dict[str, Tensor]


class Model(nn.Module):
    levels: Tensor

    def __init__(self, config: ModelConfig, cards: Sequence[Card]) -> None:
        super().__init__()
        self.cards = tuple(cards)
        self.register_buffer("levels", torch.tensor(config.levels), persistent=False)

    def forward(self, batch: Batch) -> Output:
        raise NotImplementedError

    def load_pretrained(self) -> None:
        """Fetch whatever weights a new run starts from. A saved model never needs to."""

    def inherit(self, weights: dict[str, Tensor], cards: Sequence[Card]) -> set[str]:
        """Take the weights of a base model, whose `cards` are our first. Returns the names that it lacked."""
        return set(self.load_state_dict(weights, strict=False).missing_keys)

    def tuning(self, method: Method | None, cards: Sequence[Card]) -> Tuning:
        """What a run on these datasets trains. `method` is None unless it adapts."""
        return Tuning()

    def wants_examples(self, card: Card, *, inherited: bool) -> bool:
        """Whether to call `take_examples` before this validation. `inherited` marks an adaptation's first."""
        return False

    def take_examples(self, card: Card, records: dict[str, Tensor]) -> None:
        """Set buffers from the model's outputs for training windows, and their `target`."""

    def loss(self, output: Output, target: Tensor) -> Tensor:
        """The training loss. It may use no parameters: under ZeRO-3 they exist only during `forward`."""
        if "logits" in output:
            return functional.cross_entropy(output["logits"], target)
        loss = squared_error(output["values"], target)
        if "quantiles" in output:
            loss = loss + pinball(output["quantiles"], target, self.levels)
        return loss
