"""What the networks of one window size share: instance normalisation, and optional quantiles."""

from collections.abc import Sequence

import torch
from torch import Tensor

from tsloom.compat import released
from tsloom.config.info import DatasetInfo
from tsloom.models.batch import Batch
from tsloom.models.fixed_window import FixedWindowConfig
from tsloom.models.layers.basic import WindowScale, mlp, ordered_offsets
from tsloom.models.model import Model, Output

QUANTILE_WIDTH = 64


@released()
class FixedWindowModel(Model):
    def __init__(
        self, config: FixedWindowConfig, infos: Sequence[DatasetInfo], *, normalise: bool = True
    ) -> None:
        super().__init__(config, infos)
        self.normalise, self.horizon = normalise, config.horizon
        if config.levels:
            self.quantile_head = mlp(config.context + 1, QUANTILE_WIDTH, len(config.levels) * config.horizon)

    def inherit(self, weights: dict[str, Tensor], infos: Sequence[DatasetInfo]) -> set[str]:
        """For a shorter horizon, a layer with one output per step keeps those of the first steps."""
        was, ours = infos[-1].horizon, self.state_dict()
        shortened = {
            name: tensor[: self.horizon]
            for name, tensor in weights.items()
            if name in ours and tensor.shape[:1] == (was,) and len(ours[name]) == self.horizon
        }
        return super().inherit(weights | shortened, infos)

    def point(self, history: Tensor, batch: Batch) -> Tensor:
        """`[batch, variable, context]`, with missing values at 0, to `[batch, target, horizon]`."""
        raise NotImplementedError

    def forward(self, batch: Batch) -> Output:
        window = WindowScale.of(batch.inputs)
        scale = (
            window
            if self.normalise
            else WindowScale(torch.zeros_like(window.mean), torch.ones_like(window.std))
        )
        history = scale.normalise(batch.inputs).mT
        values = self.point(history, batch).mT
        output = {"values": scale.restore(values)}
        if len(self.levels):
            # A head of its own, so that learning intervals costs the point forecast nothing.
            raw = self.quantile_head(torch.cat([history, window.std.log().mT], dim=2)[:, : batch.targets])
            offsets = ordered_offsets(raw.unflatten(2, (len(self.levels), -1)).permute(2, 0, 3, 1))
            output["quantiles"] = scale.restore(values.detach() + offsets)
        return output
