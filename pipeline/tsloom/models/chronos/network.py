"""Chronos-2 or Chronos-Bolt as a network of the training loop."""

import copy
import re
from collections.abc import Sequence
from functools import partial

import torch
from chronos import Chronos2Model, Chronos2Pipeline, ChronosBoltPipeline
from chronos.chronos_bolt import ChronosBoltModelForForecasting
from torch import Tensor, nn
from torch.nn import functional
from transformers.initialization import no_init_weights

from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.chronos.config import ChronosConfig, steps_at_once
from tsloom.models.chronos.groups import Groups, one_pass, predicted
from tsloom.models.layers.losses import pinball
from tsloom.models.model import Model, Output
from tsloom.models.tuning import Tuning

# Where the makers put LoRA: the projections of attention, and the output.
_ADAPTED = re.compile(r".*\.[qkvo]|output_patch_embedding\.output_layer")


class Adapter(nn.Module):
    """A low-rank addition to a linear layer (Hu et al., 2021).

    peft's would rename the layer's weight, which must keep its name in the published file.
    """

    def __init__(self, layer: nn.Linear, rank: int, alpha: int) -> None:
        super().__init__()
        self.down = nn.Linear(layer.in_features, rank, bias=False)
        self.up = nn.Linear(rank, layer.out_features, bias=False)
        self.scale = alpha / rank
        nn.init.zeros_(self.up.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.up(self.down(inputs) * self.scale)


def _with_adapter(layer: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> Tensor:
    return output + layer.get_submodule("adapter")(*inputs)


class Chronos(Model):
    def __init__(self, config: ChronosConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.config = config
        kind = ChronosBoltModelForForecasting if config.is_bolt else Chronos2Model
        values = copy.deepcopy(config.architecture) | {"dropout_rate": config.dropout, "use_cache": False}
        # Every weight is about to be loaded, and drawing a hundred million takes seconds.
        with no_init_weights():
            self.published = kind(kind.config_class.from_dict(values))
        if config.is_bolt:
            # One embedding under three names would be stored, and sharded, three times.
            for stack in (self.published.encoder, self.published.decoder):
                del stack.embed_tokens
                stack.embed_tokens = partial(self.published.shared)
        if adapter := config.learnt.get("adapter"):
            for name, layer in list(self.published.named_modules()):
                if _ADAPTED.fullmatch(name):
                    layer.adapter = Adapter(layer, **adapter)
                    layer.register_forward_hook(_with_adapter)
        for name, weight in self.named_parameters():
            weight.requires_grad_(config.stores(name))

    def forward(self, batch: Batch) -> Output:
        groups, mean = self._groups(batch).centred()
        if self.training or batch.horizon <= steps_at_once(self.config.architecture):
            quantiles = one_pass(self.published, groups)
        else:
            pipeline = (ChronosBoltPipeline if self.config.is_bolt else Chronos2Pipeline)(self.published)
            quantiles = predicted(pipeline, groups, self.config.levels)
        quantiles = (quantiles + mean).sort(dim=3).values.permute(3, 0, 2, 1)
        return {"values": quantiles[len(quantiles) // 2], "quantiles": quantiles}

    def _groups(self, batch: Batch) -> Groups:
        past = (batch.inputs[:, -self.config.training_context :] if self.training else batch.inputs).mT
        known = batch.extras.get("future", past.new_empty(len(past), batch.horizon, 0)).mT
        future = functional.pad(known, (0, 0, past.shape[1] - known.shape[1], 0), value=torch.nan)
        groups = Groups(past, future, batch.targets)
        if self.config.is_bolt:
            return groups.only_targets()
        columns = batch.extras.get("columns")
        return groups if columns is None else groups.with_categories_joined(columns[0].tolist())

    def loss(self, output: Output, target: Tensor) -> Tensor:
        return pinball(output["quantiles"], target[:, : output["values"].shape[1]], self.levels)

    def repeated_parts(self) -> Sequence[nn.Module]:
        return [*self.published.encoder.block, *(self.published.decoder.block if self.config.is_bolt else ())]

    def inherit(self, weights: dict[str, Tensor], infos: Sequence[DatasetInfo]) -> set[str]:
        new = super().inherit(weights, infos)
        if absent := sorted(name for name in new if ".adapter." not in name):
            raise UserError(f"The Chronos model has no weights that fit {absent[0]}. Give a complete model.")
        return new

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        adapters = (f"{name}." for name, part in self.named_modules() if isinstance(part, Adapter))
        return Tuning(train=tuple(adapters)) if method == "lora" else Tuning()
