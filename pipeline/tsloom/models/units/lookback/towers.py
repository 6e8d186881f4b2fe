"""From the parts of a series to tokens, and from tokens to quantiles."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.layers.basic import mlp
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.lookback.analogs import PATTERNS
from tsloom.models.units.lookback.block import SOURCE_WIDTH
from tsloom.models.units.lookback.decomposition import CHANNELS, SUMMARY, Parts
from tsloom.models.units.lookback.levels import Guesses
from tsloom.models.units.lookback.statistics import squashed
from tsloom.models.units.lookback.views import VIEWS
from tsloom.models.units.lookback.window import Window

WAVES, STEP_WIDTH, DEVIATIONS = 6, 64, 4 * VIEWS + 1
# Beyond this many patches from the present, all are equally far.
FARTHEST = 128


class Embedding(nn.Module):
    def __init__(self, config: UniTSConfig) -> None:
        super().__init__()
        self.patch, width = config.patch, config.width
        self.patches = nn.Linear(CHANNELS * config.patch, width, bias=False)
        self.summary = mlp(SUMMARY, 2 * width, width)
        self.place = nn.Linear(2 * WAVES + 3, width, bias=False)
        self.sources = mlp(3 * config.patch, SOURCE_WIDTH, 2 * SOURCE_WIDTH)

    def forward(self, window: Window, parts: Parts) -> tuple[Tensor, Tensor, Tensor]:
        """`[row, patch, width]`, the summary as one such patch, and `[row, source, patch, _]`."""
        place = (window.places[:, :: self.patch, None] - window.end) / self.patch + 0.5
        far = squashed(place.clamp(-FARTHEST, FARTHEST))
        angles = far * 0.4 * 1.6 ** torch.arange(WAVES, device=far.device)
        stride = window.stride[:, :: self.patch, None].log()
        places = self.place(torch.cat([place.sign(), far / 2, stride, angles.sin(), angles.cos()], dim=2))
        summary = self.summary(parts.summary)[:, None]
        tokens = self.patches(self._in_patches(parts.channels, window)).float() + places + summary
        return tokens, summary, self.sources(self._in_patches(parts.sources, window))

    def _in_patches(self, channels: Tensor, window: Window) -> Tensor:
        """A token ahead reads the patch that ends with its first step, so no step depends on later ones."""
        if window.ahead:
            past, shift = window.past_places, self.patch - 1
            channels = torch.cat([channels[..., :past], channels[..., past - shift : -shift or None]], dim=-1)
        return channels.unflatten(-1, (-1, self.patch)).transpose(-2, -3).flatten(-2)


class QuantileTower(nn.Module):
    """For each step: how much of each guess to take in each view, a scale, and quantiles in that scale."""

    gaps: Tensor

    def __init__(
        self, config: UniTSConfig, guess: Callable[[Window, Parts, Tensor], Guesses], levels: int, slopes: int
    ) -> None:
        super().__init__()
        self.patch, self.guess, self.median = config.patch, guess, config.levels.index(0.5)
        self.shares = (levels, slopes, PATTERNS + 2, 1)
        self.sizes = (VIEWS * sum(self.shares), DEVIATIONS, 2, len(config.levels) - 1)
        self.norm = nn.LayerNorm(config.width)
        self.trust = nn.Linear(config.width, config.patch)
        self.steps = nn.Linear(config.width, config.patch * STEP_WIDTH)
        self.own = nn.Linear(CHANNELS + VIEWS * (levels + slopes), STEP_WIDTH)
        self.hidden = nn.Linear(STEP_WIDTH, STEP_WIDTH)
        self.out = nn.Linear(STEP_WIDTH, sum(self.sizes))
        for layer in (self.trust, self.out):
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)
        self.register_buffer("gaps", torch.tensor(config.levels).logit().diff() * 0.6, persistent=False)

    def forward(self, tokens: Tensor, window: Window, parts: Parts) -> Tensor:
        """`[row, patch, width]` to `[row, step, level]` in units, for the steps ahead or else for all."""
        tokens, wanted = self.norm(tokens), window.ahead or window.end
        trust = self.trust(tokens[:, : window.past_places // self.patch]).flatten(1).float()
        with torch.autocast(tokens.device.type, enabled=False):
            guesses = self.guess(window, parts, 2 * trust)
            nearest = guesses.levels[:, :, :1]
            offers = torch.cat([guesses.levels - nearest, guesses.slopes], dim=2) / parts.noise[..., None]
            own = torch.cat([parts.channels[..., -wanted:], squashed(offers.detach()).flatten(1, 2)], dim=1)
        hidden = self.steps(tokens[:, -wanted // self.patch :]).view(len(tokens), wanted, -1) + self.own(
            own.mT
        )
        hidden = hidden + self.hidden(functional.silu(hidden))
        with torch.autocast(tokens.device.type, enabled=False):
            shares, sizes, moves, gaps = self.out(functional.silu(hidden.float())).mT.split(self.sizes, dim=1)
            centre, slope = self._centre(shares.unflatten(1, (VIEWS, -1)), guesses, window, parts)
            deviations = (parts.deviations[..., -wanted:] * slope[:, :, None]).flatten(1, 2)
            deviations = functional.pad(deviations.clamp(min=1e-4).log(), (0, 0, 0, 1))
            scale = ((sizes.softmax(1) * deviations).sum(1) + moves[:, 0]).clamp(-12, 9).exp()
            ladder = functional.pad((self.gaps[:, None] * gaps.clamp(-9, 4).exp()).cumsum(1), (0, 0, 1, 0))
            # A constant stays as it is.
            centre = (centre + moves[:, 1] * scale) * window.views.varies
            return (centre[:, None] + (ladder - ladder[:, self.median, None]) * scale[:, None]).mT

    def _centre(
        self, shares: Tensor, guesses: Guesses, window: Window, parts: Parts
    ) -> tuple[Tensor, Tensor]:
        levels, slopes, corrections, views = shares.split(self.shares, dim=2)
        # Short memories first: a level that lags a trend by years is a bad place to start learning.
        levels = (2 * levels - 0.4 * torch.arange(levels.shape[2], device=levels.device)[:, None]).softmax(2)
        viewed = (
            (parts.effect + parts.season)[..., -shares.shape[3] :]
            + (levels * guesses.levels).sum(2)
            + (corrections * guesses.corrections).sum(2) / 3
        )
        centres, slope = window.views.restored(window.bounded(viewed) + (slopes * guesses.slopes).sum(2) / 3)
        return ((2 * views[:, :, 0]).softmax(1) * centres).sum(1), slope
