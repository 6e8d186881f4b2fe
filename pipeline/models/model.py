"""What the training loop and the evaluator ask of a network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.config.card import Card
from pipeline.models.batch import Batch
from pipeline.models.config import ModelConfig
from pipeline.models.losses import pinball, squared_error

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

    def loss(self, output: Output, target: Tensor) -> Tensor:
        """The training loss. It may use no parameters: under ZeRO-3 they exist only during `forward`."""
        if "logits" in output:
            return functional.cross_entropy(output["logits"], target)
        loss = squared_error(output["values"], target)
        if "quantiles" in output:
            loss = loss + pinball(output["quantiles"], target, self.levels)
        return loss
