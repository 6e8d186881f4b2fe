"""UniTS (Gao et al., 2024). The task decides which tokens go in and which tower reads them out."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.config.info import DatasetInfo
from tsloom.models.batch import Batch
from tsloom.models.layers.basic import WindowScale, ordered_offsets
from tsloom.models.layers.losses import squared_error
from tsloom.models.model import Output, dataset_key
from tsloom.models.units.block import PROMPT_COLUMNS, Block
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.embedding import Embedding
from tsloom.models.units.layout import Layout
from tsloom.models.units.prompted import PromptedModel
from tsloom.models.units.tokens import uses_cls
from tsloom.models.units.towers import ClsTower, GenTower, QuantileTower


class UniTS(PromptedModel):
    def __init__(self, config: UniTSConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.embedding = Embedding(config)
        self.blocks = nn.ModuleList(Block(config) for _ in range(config.layers))
        # Only the towers that these datasets train exist.
        pretrained = any(info.objective == "masked" for info in infos)
        if pretrained or any(info.task != "classify" for info in infos):
            self.gen_tower = GenTower(config, PROMPT_COLUMNS)
        if config.levels and (pretrained or any(info.task == "forecast" for info in infos)):
            self.quantile_tower = QuantileTower(config)
        if any(map(uses_cls, infos)):
            self.cls_tower = ClsTower(config)
        if pretrained:
            self.echo_tower = GenTower(config, prefix_columns=1)
        self.add_tokens(infos)

    def loss(self, output: Output, target: Tensor) -> Tensor:
        loss = super().loss(output, target)
        return loss + squared_error(output["echo"], target) if "echo" in output else loss

    def reconstruct(self, batch: Batch) -> Output:
        """Unified pretraining: the window from the prompts, and again from CLS."""
        x, layout, scale = self.encode(batch, batch.inputs, with_cls=True)
        steps = slice(-batch.inputs.shape[1], None)
        patches = x[:, :, layout.prompts : -1].detach()
        echo = self.echo_tower(torch.cat([self.cls_tower(x, layout), patches], dim=2), layout)
        output = self.generate(x[:, :, :-1], layout, scale, steps, len(batch.variables), with_quantiles=True)
        return output | {"echo": scale.restore(echo[:, steps])}

    def forecast(self, batch: Batch) -> Output:
        future = -(-batch.horizon // self.config.patch)
        x, layout, scale = self.encode(batch, batch.inputs, future=future)
        start = (layout.patches - future) * self.config.patch
        steps = slice(start, start + batch.horizon)
        return self.generate(x, layout, scale, steps, batch.targets, with_quantiles=True)

    def impute(self, batch: Batch, inputs: Tensor | None = None) -> Output:
        x, layout, scale = self.encode(batch, batch.inputs if inputs is None else inputs)
        return self.generate(x, layout, scale, slice(-batch.inputs.shape[1], None), batch.targets)

    def classify(self, batch: Batch) -> Output:
        assert batch.dataset is not None
        x, layout, _ = self.encode(batch, batch.inputs, with_cls=True)
        summary = self.cls_tower(x, layout).squeeze(2)
        logits = self.classes[dataset_key(batch.dataset)](summary, batch.variables)
        return {"logits": logits, "embedding": summary}

    def encode(
        self, batch: Batch, inputs: Tensor, *, future: int = 0, with_cls: bool = False
    ) -> tuple[Tensor, Layout, WindowScale]:
        """The tokens `[batch, variable, token, width]` after the blocks, with `future` GEN patches."""
        patch = self.config.patch
        scale = WindowScale.of(inputs)
        padding = (-inputs.shape[1] % patch, future * patch)
        values = functional.pad(scale.normalise(inputs).mT, padding)
        visible = functional.pad(~inputs.isnan().mT, padding)
        count = (batch.length + patch - 1) // patch + future
        patches = values.shape[2] // patch
        layout = Layout.of(self.config.prompts, patches, count, with_cls=with_cls, padded=batch.padded)

        tokens = self.tokens(batch)
        sequence = [tokens["prompt"], self.embedding(values, visible, tokens, layout)]
        if with_cls:
            level = torch.stack([scale.mean.asinh(), scale.std.log()], dim=-1).transpose(1, 2)
            sequence.append(tokens["cls"] + level @ tokens["level"] if "level" in tokens else tokens["cls"])
        x = torch.cat(sequence, dim=2)
        for block in self.blocks:
            x = block(x, layout)
        return x, layout, scale

    def generate(
        self,
        x: Tensor,
        layout: Layout,
        scale: WindowScale,
        steps: slice,
        targets: int,
        with_quantiles: bool = False,
    ) -> Output:
        values = self.gen_tower(x[:, :targets], layout)[:, steps]
        output = {"values": scale.restore(values)}
        if with_quantiles and hasattr(self, "quantile_tower"):
            # Detached, so that learning intervals costs the point forecast nothing.
            raw = self.quantile_tower(x[:, :targets, layout.prompts :].detach())[:, :, steps]
            output["quantiles"] = scale.restore(values.detach() + ordered_offsets(raw))
        return output
