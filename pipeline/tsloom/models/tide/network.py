"""TiDE, the time-series dense encoder. Each target is forecast on its own, with shared weights."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from tsloom.common.storage import digest
from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.fixed_window_model import FixedWindowModel
from tsloom.models.layers.basic import Dropout
from tsloom.models.model import dataset_key
from tsloom.models.tide.config import TiDEConfig
from tsloom.models.tuning import Tuning

# An input's contribution to a residual block: to its hidden layer, and through its skip connection.
Entry = tuple[Tensor, Tensor]


class Inlet(nn.Module):
    """The first layer of a residual block, for one of its inputs.

    A linear layer over concatenated inputs is a sum of one per input. Kept apart, an input that all
    targets share is multiplied once, and each dataset can bring inputs of its own.
    """

    def __init__(
        self, inputs: int, hidden: int, outputs: int, *, bias: bool = False, silent: bool = False
    ) -> None:
        super().__init__()
        self.hidden, self.skip = nn.Linear(inputs, hidden, bias=bias), nn.Linear(inputs, outputs, bias=False)
        for parameter in self.parameters() if silent else ():
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Entry:
        return self.hidden(x), self.skip(x)


class ResidualBlock(nn.Module):
    def __init__(self, inputs: int, hidden: int, outputs: int, config: TiDEConfig) -> None:
        super().__init__()
        self.inlet = Inlet(inputs, hidden, outputs, bias=True)
        self.output = nn.Linear(hidden, outputs)
        self.dropout = Dropout(config.dropout)
        # Normalising a single output would leave a constant.
        self.norm = nn.LayerNorm(outputs) if config.layer_norm and outputs > 1 else nn.Identity()

    def forward(self, x: Tensor, *others: Entry) -> Tensor:
        hidden, skip = self.inlet(x)
        for other_hidden, other_skip in others:
            hidden, skip = hidden + other_hidden, skip + other_skip
        return self.norm(self.dropout(self.output(hidden.relu())) + skip)


def _static_inlet(info: DatasetInfo) -> str:
    """Named by its columns, so that an adaptation inherits it only while they mean the same."""
    columns = [(attribute.name, attribute.categories) for attribute in info.attributes]
    return f"static_{digest(repr(columns))[:8]}"


class TiDE(FixedWindowModel):
    def __init__(self, config: TiDEConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos, normalise=config.revin)
        self.config, hidden, width = config, config.hidden, config.temporal_width
        self.projection = ResidualBlock(len(config.calendar) or 1, config.projection_hidden, width, config)
        self.covariates_in = Inlet((config.context + config.horizon) * width, hidden, hidden)
        self.encoder_in = ResidualBlock(config.context, hidden, hidden, config)
        depth = config.encoder_layers + config.decoder_layers - 2
        self.dense = nn.Sequential(
            *(ResidualBlock(hidden, hidden, hidden, config) for _ in range(depth)),
            ResidualBlock(hidden, hidden, config.horizon * config.decoder_output, config),
        )
        self.future_in = Inlet(width, config.temporal_hidden, 1)
        self.temporal = ResidualBlock(config.decoder_output, config.temporal_hidden, 1, config)
        self.linear = nn.Linear(config.context, config.horizon)
        self.own = nn.ModuleDict({dataset_key(info.name): self._own_inlets(info) for info in infos})
        self._static = {info.name: _static_inlet(info) for info in infos}
        # The model starts as a forecast of the mean, not as noise that it must first unlearn.
        for layer in (self.temporal.output, self.temporal.inlet.skip, self.future_in.skip, self.linear):
            for parameter in layer.parameters():
                nn.init.zeros_(parameter)

    def _own_inlets(self, info: DatasetInfo) -> nn.ModuleDict:
        config, inlets = self.config, nn.ModuleDict()
        if info.covariates:
            inlets["covariates"] = Inlet(
                info.covariates, config.projection_hidden, config.temporal_width, silent=True
            )
        if info.attributes:
            size = sum(len(attribute.categories) or 1 for attribute in info.attributes)
            inlets[_static_inlet(info)] = Inlet(size, config.hidden, config.hidden, silent=True)
        return inlets

    def point(self, history: Tensor, batch: Batch) -> Tensor:
        config, history = self.config, history[:, : batch.targets]
        covariates = self._project(batch)[:, None]  # [batch, 1, context + horizon, temporal width]
        entries = [self.covariates_in(covariates.flatten(2))]
        if "static" in batch.extras:
            inlet = self._own(batch, self._static[batch.dataset or ""])
            entries.append(inlet(batch.extras["static"][:, None]))
        decoded = self.dense(self.encoder_in(history, *entries)).unflatten(2, (config.horizon, -1))
        highway = self.future_in(covariates[:, :, config.context :])
        return self.temporal(decoded, highway).squeeze(3) + self.linear(history)

    def _project(self, batch: Batch) -> Tensor:
        """Feature projection, of the calendar and of the covariates in their dataset's scale."""
        size = (len(batch.inputs), self.config.context + self.config.horizon, 1)
        calendar = batch.extras["calendar"] if self.config.calendar else batch.inputs.new_zeros(size)
        if (future := batch.extras.get("future")) is None:
            return self.projection(calendar)
        known = torch.cat([batch.inputs[..., -future.shape[2] :], future], dim=1).nan_to_num()
        return self.projection(calendar, self._own(batch, "covariates")(known))

    def _own(self, batch: Batch, inlet: str) -> nn.Module:
        return self.own.get_submodule(f"{dataset_key(batch.dataset or '')}.{inlet}")

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        own = ("quantile_head.", *(f"own.{dataset_key(info.name)}." for info in infos))
        if method == "head":
            return Tuning(train=("temporal.", "future_in.", "linear.", *own))
        if method == "lora":
            return Tuning(train=own, lora=("encoder_in.", "covariates_in.", "dense.", "linear"))
        return Tuning(train=("", *own), freeze=("own.",))
