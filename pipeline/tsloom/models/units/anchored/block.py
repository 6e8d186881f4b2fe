"""The anchored block. Tokens are `[batch, variable, token, width]`."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.layers.basic import Dropout
from tsloom.models.units.config import UniTSConfig

# Distances between tokens fall into this many buckets on either side, finest when near.
BUCKETS = 16
# Added to a score that must not count. Unlike -inf, it leaves a row with no key finite.
UNSEEN = -1e4


class TimeAttention(nn.Module):
    """Only the prompts and the past are keys, so a longer horizon changes no earlier step."""

    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.heads, self.prompts = config.heads, config.prompts
        self.query = nn.Linear(config.width, config.width, bias=False)
        self.kv = nn.Linear(config.width, 2 * config.width, bias=False)
        self.out = nn.Linear(config.width, config.width, bias=False)
        # Heads start out with ranges from short to long.
        slopes = 0.5 ** torch.arange(1, config.heads + 1)
        self.bias = nn.Parameter(-slopes[:, None] * torch.arange(-BUCKETS, BUCKETS + 1).abs())

    def forward(self, x: Tensor, mask: Tensor, first: int) -> Tensor:
        """`mask` is `[batch, variable, key]`, and is added to the scores. Tokens from `first` on ask."""
        keys = mask.shape[-1]
        query = self.query(x[:, :, first:]).unflatten(-1, (self.heads, -1)).transpose(2, 3)
        key, value = self.kv(x[:, :, :keys]).unflatten(-1, (2, self.heads, -1)).permute(3, 0, 1, 4, 2, 5)
        place = torch.arange(x.shape[2], device=x.device)
        distance = place[first:, None] - place[:keys]
        bucket = (distance.sign() * (3 * distance.abs().log1p()).round().clamp(max=BUCKETS)).long()
        # Prompts have no place in time.
        timed = (place[first:, None] >= self.prompts) & (place[:keys] >= self.prompts)
        scores = query * query.shape[-1] ** -0.5 @ key.mT + self.bias[:, bucket + BUCKETS] * timed
        weights = (scores + mask[:, :, None, None]).softmax(-1)
        return self.out((weights @ value).transpose(2, 3).flatten(3))


class VariableAttention(nn.Module):
    """One attention map among variables, shared by all tokens. A variable may also look at none."""

    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.heads = config.heads
        self.qk = nn.Linear(config.width, 2 * config.width, bias=False)
        self.value = nn.Linear(config.width, config.width, bias=False)
        self.out = nn.Linear(config.width, config.width, bias=False)
        nn.init.zeros_(self.out.weight)

    def forward(self, x: Tensor, mask: Tensor, sources: Tensor) -> Tensor:
        """`sources` is `[variable, variable]`: whom each may read."""
        real = (mask == 0).to(x.dtype)[..., None]
        summary = (x[:, :, : mask.shape[-1]] * real).sum(2) / real.sum(2).clamp(min=1)
        query, key = self.qk(summary).unflatten(-1, (2, self.heads, -1)).permute(2, 0, 3, 1, 4)
        scores = (query * query.shape[-1] ** -0.5 @ key.mT).masked_fill(~sources, UNSEEN)
        weights = functional.pad(scores, (0, 1)).softmax(-1)[..., :-1]
        value = self.value(x).unflatten(-1, (self.heads, -1))
        return self.out(torch.einsum("bhuv,bvths->buths", weights, value).flatten(3))


class GatedFFN(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.gate = nn.Linear(config.width, config.expansion * config.width, bias=False)
        self.widen = nn.Linear(config.width, config.expansion * config.width, bias=False)
        self.narrow = nn.Linear(config.expansion * config.width, config.width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.narrow(functional.silu(self.gate(x)) * self.widen(x))


class Block(nn.Module):
    def __init__(self, config: UniTSConfig, *, across_variables: bool) -> None:
        super().__init__()
        self.time_norm, self.time = nn.LayerNorm(config.width), TimeAttention(config)
        if across_variables:
            self.variable_norm, self.variable = nn.LayerNorm(config.width), VariableAttention(config)
        self.ffn_norm, self.ffn = nn.LayerNorm(config.width), GatedFFN(config)
        self.dropout = Dropout(config.dropout)

    def forward(self, x: Tensor, mask: Tensor, sources: Tensor | None, first: int) -> Tensor:
        """The tokens from `first` on. Without `sources`, each variable stands alone."""
        if sources is not None and hasattr(self, "variable"):
            x = x + self.dropout(self.variable(self.variable_norm(x), mask, sources))
        x = x[:, :, first:] + self.dropout(self.time(self.time_norm(x), mask, first))
        return x + self.dropout(self.ffn(self.ffn_norm(x)))
