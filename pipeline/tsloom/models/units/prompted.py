"""What both UniTS networks share: tokens for each dataset and task, and how they are adapted."""

from collections.abc import Sequence
from typing import Any, cast

import torch
from torch import Tensor, nn

from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.model import Model, Output, dataset_key
from tsloom.models.tuning import Tuning
from tsloom.models.units.adaptation import folded_classes, resized_prompts, units_tuning
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.tokens import ClassEmbeddings, Tokens


class PromptedModel(Model):
    blocks: nn.ModuleList
    # Tokens times their width squared. In a smaller batch, two threads mostly wait for Python's lock.
    least_split_work = 4e6

    def __init__(self, config: UniTSConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.config = config
        self._afresh: set[str] = set()

    def add_tokens(self, infos: Sequence[DatasetInfo]) -> None:
        self.tokens = Tokens(self.config, infos)
        self.classes = nn.ModuleDict(
            {dataset_key(info.name): self.class_head(info) for info in infos if info.classes}
        )

    def class_head(self, info: DatasetInfo) -> nn.Module:
        return ClassEmbeddings(self.config, info)

    def forward(self, batch: Batch) -> Output:
        return getattr(self, batch.task)(batch)

    def impute(self, batch: Batch, inputs: Tensor | None = None) -> Output:
        raise NotImplementedError

    def anomaly(self, batch: Batch) -> Output:
        """Each patch as the others predict it: a network that sees a patch learns to copy its anomalies."""
        passes = self.config.anomaly_passes
        if passes == 1:
            return self.impute(batch)
        turns = self.hiding_turns(batch, passes)
        parts = [
            self.impute(batch, batch.inputs.masked_fill(turn, torch.nan))["values"] * turn for turn in turns
        ]
        return {"values": torch.stack(parts).sum(0)}

    def hiding_turns(self, batch: Batch, passes: int) -> Tensor:
        """`[pass, step, 1]`: every patch is hidden in one pass."""
        back = torch.arange(batch.inputs.shape[1], device=batch.inputs.device).flip(0)
        return torch.stack([back // self.config.patch % passes == turn for turn in range(passes)])[..., None]

    def repeated_parts(self) -> Sequence[nn.Module]:
        return list(self.blocks)

    def splits(self, batch: Batch) -> bool:
        config = self.config
        return (
            not config.dropout
            and batch.inputs.numel() * config.width**2 / config.patch >= self.least_split_work
        )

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
        cast(Any, self.classes[dataset_key(info.name)]).fit(records)
