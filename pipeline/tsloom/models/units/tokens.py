"""Prompt, GEN, CLS and class tokens: a shared set, plus each dataset's offsets from it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from tsloom.config.info import DatasetInfo
from tsloom.models.batch import Batch
from tsloom.models.model import dataset_key
from tsloom.models.units.config import UniTSConfig

# Two averaged classes that are as far apart as typical cases differ by about this much in score.
SHARPNESS = 8.0


def uses_cls(info: DatasetInfo) -> bool:
    return info.objective == "masked" or info.task == "classify"


class DatasetTokens(nn.Module):
    """One row per variable. Offsets start at zero, so a new dataset starts as zero-shot."""

    def __init__(self, config: UniTSConfig, info: DatasetInfo) -> None:
        super().__init__()
        rows = {"prompt": config.prompts} if config.prompts and not config.shared_prompts else {}
        rows["gen"] = 1
        if uses_cls(info):
            rows["cls"] = 1
        if info.classes and not config.fits_directly(info.task):
            # Normalising a window hides its level and spread, which often tell classes apart.
            rows["level"] = 2
        if info.task == "impute" and info.objective == "supervised":
            rows["gap"] = config.patch
        for name, count in rows.items():
            self.register_parameter(name, nn.Parameter(torch.zeros(len(info.variables), count, config.width)))

    def forward(self, variables: Tensor) -> dict[str, Tensor]:
        return {name: table[variables][None] for name, table in self.named_parameters()}


class Tokens(nn.Module):
    def __init__(self, config: UniTSConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__()
        self.token_dropout = config.token_dropout
        if config.prompts:
            self.prompt = nn.Parameter(0.02 * torch.randn(config.prompts, config.width))
        self.gen = nn.Parameter(torch.zeros(1, config.width))
        if any(map(uses_cls, infos)):
            self.cls = nn.Parameter(0.02 * torch.randn(1, config.width))
        self.datasets = nn.ModuleDict({dataset_key(info.name): DatasetTokens(config, info) for info in infos})

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Each kind of token as `[batch, variable, count, width]`."""
        # Copies, because under ZeRO-3 a view of a parameter does not outlive this call.
        tokens = {name: shared.clone()[None, None] for name, shared in self.named_parameters(recurse=False)}
        tokens.setdefault("prompt", tokens["gen"][:, :, :0])
        if batch.dataset is not None:
            for name, offset in self.datasets[dataset_key(batch.dataset)](batch.variables).items():
                if self.training and batch.task == "reconstruct":
                    offset = offset * (batch.extras["uniform"] >= self.token_dropout).view(-1, 1, 1, 1)
                tokens[name] = tokens.get(name, 0) + offset
        size = (len(batch.inputs), len(batch.variables), -1, -1)
        return {name: token.expand(size) for name, token in tokens.items()}


class ClassEmbeddings(nn.Module):
    """Scores are dot products with each class's embedding, averaged over variables."""

    averaged: Tensor
    bias: Tensor

    def __init__(self, config: UniTSConfig, info: DatasetInfo) -> None:
        super().__init__()
        shape = (len(info.variables), len(info.classes), config.width)
        self.register_buffer("averaged", torch.zeros(shape))
        self.register_buffer("bias", torch.zeros(shape[:2]))
        self.trained = nn.Parameter(torch.zeros(shape)) if config.class_embeddings == "trained" else None

    def fit(self, examples: dict[str, Tensor]) -> None:
        """Set the embeddings so that the nearest class mean wins."""
        summaries, classes = examples["embedding"], examples["target"]
        members = nn.functional.one_hot(classes, self.averaged.shape[1]).float()
        means = torch.einsum("nc,nvw->vcw", members / members.sum(0).clamp(min=1), summaries)
        centre = summaries.mean(0)[:, None]
        # A squared distance, less what all classes share, in units that give moderate probabilities.
        unit = summaries.var(0, correction=0).sum(1).mean() / SHARPNESS + 1e-8
        self.averaged.copy_((means - centre) / unit)
        self.bias.copy_((centre.square().sum(2) - means.square().sum(2)) / (2 * unit))

    def forward(self, summary: Tensor, variables: Tensor) -> Tensor:
        """`[batch, variable, width]` to `[batch, class]`."""
        embeddings = self.averaged if self.trained is None else self.averaged + self.trained
        with torch.autocast(summary.device.type, enabled=False):
            scores = torch.einsum("bvw,vcw->bvc", summary.float(), embeddings[variables])
        return (scores + self.bias[variables]).mean(1)
