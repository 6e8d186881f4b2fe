"""MetaTST. Each target in turn is the endogenous series, and all other variables are exogenous to it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.fixed_window_model import FixedWindowModel
from tsloom.models.layers.attention import self_attention
from tsloom.models.layers.basic import Dropout, mlp, sinusoids
from tsloom.models.metatst.config import MetaTSTConfig
from tsloom.models.tuning import Tuning


class TransformerBlock(nn.Module):
    def __init__(self, config: MetaTSTConfig) -> None:
        super().__init__()
        self.heads = config.heads
        self.qkv, self.out = nn.Linear(config.width, 3 * config.width), nn.Linear(config.width, config.width)
        self.mlp = mlp(config.width, config.feedforward, config.width, config.dropout)
        self.attention_norm, self.mlp_norm = nn.LayerNorm(config.width), nn.LayerNorm(config.width)
        self.dropout = Dropout(config.dropout)

    def forward(self, x: Tensor) -> Tensor:
        x = self.attention_norm(x + self.dropout(self.out(self_attention(self.qkv(x), self.heads))))
        return self.mlp_norm(x + self.dropout(self.mlp(x)))


class Router(nn.Module):
    """A few latent tokens gather a text's words by cross-attention, and are averaged into one."""

    def __init__(self, config: MetaTSTConfig) -> None:
        super().__init__()
        self.routers = nn.Parameter(torch.randn(config.routers, config.width))
        self.key = nn.Linear(config.text_width, config.width, bias=False)

    def forward(self, words: Tensor) -> Tensor:
        """`[batch, target, word, text width]` to `[batch, target, 1, text width]`."""
        scores = self.routers @ self.key(words).mT * self.routers.shape[1] ** -0.5
        weights = scores.masked_fill(~words.any(-1)[:, :, None], -torch.inf).softmax(-1)
        return weights.mean(2, keepdim=True) @ words


class MetadataEmbedding(nn.Module):
    def __init__(self, config: MetaTSTConfig) -> None:
        super().__init__()
        self.router = Router(config) if config.aggregation == "router" else nn.Identity()
        self.align = mlp(config.text_width, config.width, config.width)

    def forward(self, text: Tensor) -> Tensor:
        # Encoders differ a hundredfold in the size of their outputs.
        return self.align(functional.layer_norm(self.router(text.float()), text.shape[-1:]))


class MetaTST(FixedWindowModel):
    positions: Tensor

    def __init__(self, config: MetaTSTConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.config, self.patches = config, -(-config.context // config.patch)
        self.register_buffer("positions", sinusoids(self.patches, config.width), persistent=False)
        if config.endogenous:
            self.patch_embedding = nn.Linear(config.patch, config.width)
        if config.exogenous:
            self.series_embedding = nn.Linear(config.context, config.width)
        if config.metadata:
            self.metadata_embedding = MetadataEmbedding(config)
        self.dropout = Dropout(config.dropout)
        self.blocks = nn.Sequential(*(TransformerBlock(config) for _ in range(config.layers)))
        self.head = nn.Linear(self.patches * config.width, config.horizon)

    def point(self, history: Tensor, batch: Batch) -> Tensor:
        config, (size, variables, _), targets = self.config, history.shape, batch.targets
        # Without the endogenous series its positions remain, to be read out from.
        tokens = [self.positions[None, None]]
        if config.endogenous:
            padded = functional.pad(history[:, :targets], (-config.context % config.patch, 0))
            tokens[0] = tokens[0] + self.patch_embedding(padded.unflatten(2, (self.patches, -1)))
        if config.exogenous and variables > 1:
            place = torch.arange(variables, device=history.device)
            others = (place[:targets, None] + place[1:]) % variables
            tokens.append(self.series_embedding(history)[:, others])
        tokens += [self.metadata_embedding(batch.extras[f"{level}_text"]) for level in config.metadata]
        x = torch.cat([part.expand(size, targets, -1, -1) for part in tokens], dim=2)
        return self.head(self.blocks(self.dropout(x))[:, :, : self.patches].flatten(2))

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        if method in ("head", "lora"):
            return Tuning(train=("head.", "quantile_head."), lora=("blocks.",) if method == "lora" else ())
        return Tuning()
