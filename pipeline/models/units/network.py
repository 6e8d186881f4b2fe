"""UniTS (Gao et al., 2024). The task decides which tokens go in and which tower reads them out."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.config.info import DatasetInfo
from pipeline.config.job import Method
from pipeline.models.batch import Batch
from pipeline.models.layers.basic import WindowScale, ordered_offsets
from pipeline.models.layers.losses import squared_error
from pipeline.models.model import Model, Output, dataset_key
from pipeline.models.tuning import Tuning
from pipeline.models.units.adaptation import folded_classes, resized_prompts, units_tuning
from pipeline.models.units.block import PROMPT_COLUMNS, Block
from pipeline.models.units.config import UniTSConfig
from pipeline.models.units.embedding import Embedding
from pipeline.models.units.layout import Layout
from pipeline.models.units.tokens import ClassEmbeddings, Tokens, uses_cls
from pipeline.models.units.towers import ClsTower, GenTower, QuantileTower


class UniTS(Model):
    def __init__(self, config: UniTSConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.config = config
        self._afresh: set[str] = set()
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
        self.tokens = Tokens(config, infos)
        self.classes = nn.ModuleDict(
            {dataset_key(info.name): ClassEmbeddings(config, info) for info in infos if info.classes}
        )

    def forward(self, batch: Batch) -> Output:
        return getattr(self, batch.task)(batch)

    def loss(self, output: Output, target: Tensor) -> Tensor:
        loss = super().loss(output, target)
        return loss + squared_error(output["echo"], target) if "echo" in output else loss

    def repeated_parts(self) -> Sequence[nn.Module]:
        return list(self.blocks)

    def inherit(self, weights: dict[str, Tensor], infos: Sequence[DatasetInfo]) -> set[str]:
        prompts = {
            name: resized_prompts(weights[name], self.config.prompts)
            for name in weights
            if name.endswith(".prompt") and self.config.prompts
        }
        classes = folded_classes(weights) if self.config.class_embeddings == "averaged" else {}
        self._afresh = super().inherit(weights | prompts | classes, infos)
        return self._afresh

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        return units_tuning(method, infos)

    def wants_examples(self, info: DatasetInfo, *, first: bool) -> bool:
        new = first and f"classes.{dataset_key(info.name)}.bias" in self._afresh
        return bool(info.classes) and (new or self.config.class_embeddings == "averaged")

    def take_examples(self, info: DatasetInfo, records: dict[str, Tensor]) -> None:
        embeddings = self.classes[dataset_key(info.name)]
        assert isinstance(embeddings, ClassEmbeddings)
        embeddings.average(records["embedding"], records["target"])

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

    def anomaly(self, batch: Batch) -> Output:
        """Each patch as the others predict it: a network that sees a patch learns to copy its anomalies."""
        passes = self.config.anomaly_passes
        if passes == 1:
            return self.impute(batch)
        back = torch.arange(batch.inputs.shape[1], device=batch.inputs.device).flip(0)
        turns = [(back // self.config.patch % passes == turn)[:, None] for turn in range(passes)]
        parts = [
            self.impute(batch, batch.inputs.masked_fill(turn, torch.nan))["values"] * turn for turn in turns
        ]
        return {"values": torch.stack(parts).sum(0)}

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
