"""The look-back UniTS. One forward pass serves training and inference, and all four tasks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.common.metrics import pinball
from tsloom.config.info import DatasetInfo
from tsloom.models.batch import Batch
from tsloom.models.layers.losses import masked_mean
from tsloom.models.model import Output, dataset_key
from tsloom.models.units.case_head import CaseHead, resampled
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.lookback.block import Block
from tsloom.models.units.lookback.decomposition import Decomposition, Parts
from tsloom.models.units.lookback.levels import LEVELS, RADII, SLOPES, extrapolated, interpolated
from tsloom.models.units.lookback.peers import SPANS
from tsloom.models.units.lookback.ridge import LearnedRidge
from tsloom.models.units.lookback.sources import Sources
from tsloom.models.units.lookback.towers import Embedding, QuantileTower
from tsloom.models.units.lookback.window import Window
from tsloom.models.units.prompted import PromptedModel

# The 80% band of a normal distribution is this many deviations wide.
BAND_DEVIATIONS = 2.563
# A case is resampled to this length, and its tokens are averaged under this many cosines.
EMBEDDED_STEPS, COSINES = 96, 4


class Encoded(NamedTuple):
    tokens: Tensor  # [row, patch, width]
    real: Tensor  # [row, patch], whether it is no padding
    window: Window
    parts: Parts


class LookBackUniTS(PromptedModel):
    least_split_work = 3e7

    def __init__(self, config: UniTSConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.decomposition, self.embedding = Decomposition(), Embedding(config)
        self.blocks = nn.ModuleList(Block(config, across_variables=n == 0) for n in range(config.layers))
        ahead = QuantileTower(config, extrapolated, LEVELS, SLOPES)
        within = QuantileTower(config, interpolated, 3 + len(RADII), 2 + len(SPANS))
        self.gen_tower = nn.ModuleDict({"ahead": ahead, "within": within})
        self._band = [config.levels.index(level) for level in (0.1, 0.5, 0.9)]
        self.add_tokens(infos)

    def reconstruct(self, batch: Batch) -> Output:
        """Pretraining. Under `masking.scheme: task`, a horizon is hidden at the end, or else gaps."""
        if "future" in batch.extras:
            return self.forecast(replace(batch, inputs=batch.inputs[:, : -batch.horizon]))
        return self._generate(replace(batch, horizon=0), "within")

    def forecast(self, batch: Batch) -> Output:
        return self._generate(batch, "ahead")

    def impute(self, batch: Batch, inputs: Tensor | None = None) -> Output:
        output = self._generate(batch if inputs is None else replace(batch, inputs=inputs), "within")
        # About the mean, so that filled values add up as the lost ones would have.
        low, _, high = self._band
        return output | {"values": output["quantiles"][low : high + 1].mean(0)}

    def anomaly(self, batch: Batch) -> Output:
        """Each value as it is expected while hidden, and the deviation that is expected of it."""
        turns = self.hiding_turns(batch, max(2, self.config.anomaly_passes))
        if self.training:
            turns = turns[(batch.extras["uniform"] * len(turns)).long().clamp(max=len(turns) - 1)][None]
        passes = [self.impute(batch, batch.inputs.masked_fill(turn, torch.nan)) for turn in turns]
        if self.training:
            return passes[0] | {"unit": passes[0]["unit"] * turns[0]}
        quantiles = torch.stack([one["quantiles"] * turn for one, turn in zip(passes, turns, strict=True)])
        low, median, high = (quantiles[:, level].sum(0) for level in self._band)
        return {"values": median, "spreads": (high - low) / BAND_DEVIATIONS}

    def embed(self, batch: Batch) -> Output:
        """`[batch, variable, feature]`: a series' tokens, averaged under the first few cosines."""
        tokens, real, *_ = self._encode(batch, ahead=0, peers=1)
        count = real.sum(1, keepdim=True).clamp(min=1)
        angles = ((real.cumsum(1) - 0.5) / count)[..., None] * torch.arange(COSINES, device=real.device)
        weights = (torch.pi * angles).cos() * (real / count)[..., None]
        embedding = weights.mT @ functional.layer_norm(tokens.float(), tokens.shape[-1:])
        return {"embedding": embedding.reshape(len(batch.inputs), batch.inputs.shape[2], -1)}

    def classify(self, batch: Batch) -> Output:
        assert batch.dataset is not None
        calendar = batch.extras["dates"].new_zeros(len(batch.inputs), EMBEDDED_STEPS, 4)
        cases = resampled(batch.inputs, batch.length, EMBEDDED_STEPS).mT
        embedding = self.embed(replace(batch, inputs=cases, extras=batch.extras | {"dates": calendar}))
        return embedding | {"logits": self.classes[dataset_key(batch.dataset)](embedding["embedding"], batch)}

    def hidden_parts(self) -> Sequence[nn.Module]:
        parts: list[nn.Module] = [*self.blocks, self.embedding]
        for layer in self.modules():
            if isinstance(layer, QuantileTower):
                parts += [layer.steps, layer.own, layer.hidden]
            elif isinstance(layer, LearnedRidge):
                parts += [layer.read, layer.prior[0]]
        return parts

    def class_head(self, info: DatasetInfo) -> nn.Module:
        return CaseHead(info, COSINES * self.config.width)

    def wants_examples(self, info: DatasetInfo, *, first: bool) -> bool:
        return bool(info.classes)

    def _encode(self, batch: Batch, ahead: int, peers: int) -> Encoded:
        """A row for each target of a forecast, or else for each variable."""
        patch, (size, steps, count) = self.config.patch, batch.inputs.shape
        targets = batch.targets if ahead else count
        end, future = steps + -steps % patch, batch.extras.get("future") if ahead else None
        variables = functional.pad(batch.inputs.mT.float(), (end - steps, ahead), value=torch.nan)
        known = 0 if future is None else future.shape[2]
        if future is not None:
            variables[:, count - known :, end : end + batch.horizon] = future.mT
        with torch.autocast(variables.device.type, enabled=False):
            window = Window.of(batch, variables[:, :targets, :end], ahead, self.config.reach // patch * patch)
            sources = Sources.of(variables, targets, known, end, batch.extras["seasonality"][:, :1])
            parts = self.decomposition(window, sources, peers)

        patches, summary, read = self.embedding(window, parts)
        tokens = {name: token[:, :targets].flatten(0, 1) for name, token in self.tokens(batch).items()}
        hidden = 1 - parts.seen.view(size * targets, -1, patch).mean(2, keepdim=True)
        x = torch.cat([tokens["prompt"] + summary, patches + hidden * tokens["gen"]], dim=1)
        prompts = tokens["prompt"].shape[1]
        read = functional.pad(read, (0, 0, prompts, 0))

        real = window.places[:, patch - 1 :: patch] >= window.first
        # No token reads one that lies farther ahead, so a longer horizon keeps the first steps.
        order = torch.arange(x.shape[1], device=x.device).clamp(min=x.shape[1] - ahead // patch - 1)
        visible = functional.pad(real, (prompts, 0), value=True)[:, None, None] & (order <= order[:, None])
        mask = torch.where(visible, 0.0, -1e4)
        for block in self.blocks:
            x = block(x, mask, read)
        return Encoded(x[:, prompts:], real, window, parts)

    def _generate(self, batch: Batch, tower: str) -> Output:
        ahead = batch.horizon + -batch.horizon % self.config.patch if tower == "ahead" else 0
        # One target never moves another's forecast.
        tokens, _, window, parts = self._encode(batch, ahead, 1 if ahead else batch.inputs.shape[2])
        steps = slice(batch.horizon) if ahead else slice(-batch.inputs.shape[1], None)
        units, views = self.gen_tower[tower](tokens, window, parts)[:, steps], window.views

        def by_target(x: Tensor) -> Tensor:
            """`[row, step, level]` to `[level, batch, step, target]`."""
            return x.unflatten(0, (len(batch.inputs), -1))[:, : batch.targets].permute(3, 0, 2, 1)

        latent = by_target(units * views.unit[..., None] + views.centre[..., None])
        # The least that an error is measured against.
        least = views.unit * (0.25 * parts.noise[:, 0] + 0.01)
        floor, unit = (by_target(part[..., None])[0] for part in (window.floor, least))
        quantiles = latent.clamp(min=floor)
        output = {"values": quantiles[self._band[1]], "quantiles": quantiles, "floor": floor}
        return output | {"latent": latent, "unit": unit.expand_as(latent[0])} if self.training else output

    def loss(self, output: Output, target: Tensor) -> Tensor:
        """The quantile loss over the width of the model's own band, so that every series counts alike."""
        if "quantiles" not in output:
            return super().loss(output, target)
        latent, floor, unit = output["latent"], output["floor"], output["unit"]
        truth = target[:, -unit.shape[1] :, : unit.shape[2]]
        scored, truth = ~truth.isnan() & (unit > 0), truth.nan_to_num()
        with torch.no_grad():
            width = output["quantiles"][self._band[2]] - output["quantiles"][self._band[0]]
            usual = (width * scored).sum(1, keepdim=True) / scored.sum(1, keepdim=True).clamp(min=1)
            scale = 0.3 * width + 0.7 * usual + unit
            weights = torch.where(scored, 1 / scale, 0)
            # Values on the floor are learnt as lying under it, so that their quantiles land exactly on it.
            truth = torch.where(truth == floor, floor - 0.2 * scale, truth)
        losses = pinball(truth - latent, self.levels.view(-1, 1, 1, 1)).mean(0) * weights
        # One freak value may pull as hard as any other, but not swamp the reported loss.
        return masked_mean(losses - (losses.detach() - 3).clamp(min=0), scored)
