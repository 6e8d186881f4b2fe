"""The anchored UniTS. Prompts, patches and GEN tokens pass through the blocks as in the paper."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.common.metrics import pinball
from tsloom.config.info import DatasetInfo
from tsloom.models.batch import Batch
from tsloom.models.layers.basic import WindowScale
from tsloom.models.layers.losses import huber_error, masked_mean, squared_error
from tsloom.models.model import Output, dataset_key
from tsloom.models.units.anchored.anchors import Anchors, Sizes, seasons_of
from tsloom.models.units.anchored.block import UNSEEN, Block
from tsloom.models.units.anchored.regression import Effect, peer_effect
from tsloom.models.units.anchored.steps.clock import by_the_clock
from tsloom.models.units.anchored.steps.holidays import holidays_of
from tsloom.models.units.anchored.steps.known_effects import known_effect
from tsloom.models.units.anchored.steps.log_scale import LogScale
from tsloom.models.units.anchored.steps.outliers import outliers_of
from tsloom.models.units.anchored.steps.past import floor_of
from tsloom.models.units.anchored.steps.recurrence import Recurrence
from tsloom.models.units.anchored.steps.running_totals import by_increments
from tsloom.models.units.anchored.steps.single_year import hedging_one_year
from tsloom.models.units.anchored.steps.week_shape import with_week_shape
from tsloom.models.units.anchored.towers import Embedding, QuantileTower
from tsloom.models.units.case_head import CaseHead, resampled
from tsloom.models.units.config import UniTSConfig
from tsloom.models.units.prompted import PromptedModel

# The 80% band of a normal distribution is this many deviations wide.
BAND_DEVIATIONS = 2.563
COSINES = 4
# Peaks and dips are a kind each, and so is each interval.
EVENT_KINDS = 2
# A case is stretched or squeezed to this length before it is embedded.
EMBEDDED_STEPS = 96


class Encoded(NamedTuple):
    tokens: Tensor  # [batch, variable, patch, width]
    anchors: Anchors
    effect: Effect
    # [batch, variable, patch], whether a patch of the past is no padding.
    real: Tensor


class AnchoredUniTS(PromptedModel):
    least_split_work = 3e7

    def __init__(self, config: UniTSConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos)
        self.embedding = Embedding(config)
        middle = (config.layers - 1) // 2
        self.blocks = nn.ModuleList(Block(config, across_variables=n == middle) for n in range(config.layers))
        *_, ahead, within = Sizes.of(config.robust)
        self.gen_tower = nn.ModuleDict(
            {"ahead": QuantileTower(config, ahead), "within": QuantileTower(config, within)}
        )
        self._within_band = [place for place, level in enumerate(config.levels) if 0.1 <= level <= 0.9]
        self.add_tokens(infos)

    @property
    def _drops_outliers(self) -> bool:
        return self.config.outliers and not self.training

    def reconstruct(self, batch: Batch) -> Output:
        """Pretraining. Under `masking.scheme: task`, a horizon is hidden at the end, or else gaps."""
        if "future" in batch.extras:
            output = self.forecast(replace(batch, inputs=batch.inputs[:, : -batch.horizon]))
        else:
            output = self.impute(batch)
        # Squared errors would let the wildest series of a corpus decide.
        return {name: part for name, part in output.items() if name != "values" or not self.training}

    def forecast(self, batch: Batch) -> Output:
        if self.training:
            return self._forecast(batch)
        forecast: Callable[[Batch], Output] = self._in_logs
        if self.config.single_year:
            forecast = partial(hedging_one_year, forecast, self.levels)
        if self.config.week_shape:
            forecast = partial(with_week_shape, forecast)
        forecast = partial(by_the_clock, forecast)
        return by_increments(forecast, self.levels, batch) if self.config.running_totals else forecast(batch)

    def _in_logs(self, batch: Batch) -> Output:
        if self.config.log_scale and (logs := LogScale.of_declines(batch)).found.any():
            return logs.restored(self._forecast(logs.compressed(batch)))
        return self._forecast(batch)

    def _forecast(self, batch: Batch) -> Output:
        patch, past = self.config.patch, batch.inputs.mT
        ahead = -(-batch.horizon // patch) * patch
        values = functional.pad(past, (-past.shape[2] % patch, ahead), value=torch.nan)
        with torch.autocast(values.device.type, enabled=False):
            delays = self.config.delays and not self.training
            effect = known_effect(batch, values, ahead, outliers=self._drops_outliers, delays=delays)
        holidays = None if self.training else holidays_of(batch, values, effect, ahead)
        values = holidays.removed(values) if holidays else values
        output = self._with_events(batch, values, effect, ahead, EVENT_KINDS * self.config.recurrences)
        return holidays.restored(output, ahead, self.levels) if holidays else output

    def _with_events(self, batch: Batch, values: Tensor, effect: Effect, ahead: int, kinds: int) -> Output:
        """The forecast of what up to `kinds` of recurring events leave of `values`, and of those events."""
        events = Recurrence.of(batch, values, effect) if kinds and not self.training else None
        if events is None:
            if self._drops_outliers:
                rest = (values - effect.shift) / effect.factor
                values = values.masked_fill(outliers_of(rest, batch.extras["seasonality"]), torch.nan)
            encoded = self.encode(batch, values, effect, ahead)
            return self.generate(batch, "ahead", encoded, batch.inputs, slice(batch.horizon))
        output = self._with_events(batch, events.removed(values), effect, ahead, kinds - 1)
        return events.restored(output, ahead, self.levels)

    def impute(self, batch: Batch, inputs: Tensor | None = None) -> Output:
        batch = batch if inputs is None else replace(batch, inputs=inputs)
        if self.training:
            return self._impute(batch)
        if self.config.outliers:
            batch = _hiding(batch, outliers_of(batch.inputs.mT, batch.extras["seasonality"]).mT)
        return self._fill(batch)

    def _fill(self, batch: Batch) -> Output:
        if self.config.log_scale and (logs := LogScale.of_wide_ranges(batch)).found.any():
            return logs.restored(self._impute(logs.compressed(batch)))
        return self._impute(batch)

    def _impute(self, batch: Batch) -> Output:
        inputs = batch.inputs
        values = self._in_whole_patches(inputs.mT)
        with torch.autocast(values.device.type, enabled=False):
            effect = self._peer_effect(values, batch.extras["seasonality"])
        encoded = self.encode(batch, values, effect)
        output = self.generate(batch, "within", encoded, inputs, slice(-inputs.shape[1], None))
        if self.config.robust and not self.training:
            # About the mean, so that filled values add up as the lost ones would have.
            still = encoded.anchors.still.view(len(values), 1, -1)[..., : batch.targets]
            output["values"] = output["values"].where(still, output["quantiles"][self._within_band].mean(0))
        return output

    def _in_whole_patches(self, values: Tensor) -> Tensor:
        return functional.pad(values, (-values.shape[2] % self.config.patch, 0), value=torch.nan)

    def _peer_effect(self, values: Tensor, seasonality: Tensor) -> Effect:
        if values.shape[1] == 1:
            return Effect.none(values)
        if not self.config.robust:
            return peer_effect(values)
        seasons = seasons_of(values.flatten(0, 1), seasonality.repeat_interleave(values.shape[1], dim=0))
        return peer_effect(values, seasons.view_as(values))

    def anomaly(self, batch: Batch) -> Output:
        """Each value as it is expected while hidden, and the deviation that is expected of it."""
        if not self.config.robust:
            return super().anomaly(batch)
        turns = self.hiding_turns(batch, max(2, self.config.anomaly_passes))
        if self.training:
            hidden = turns[(batch.extras["uniform"] * len(turns)).long().clamp(max=len(turns) - 1)]
            output = self._impute(_hiding(batch, hidden))
            return {
                "quantiles": output["quantiles"],
                "floor": output["floor"],
                "unit": output["unit"] * hidden,
            }
        passes = [self._fill(_hiding(batch, turn)) for turn in turns]
        quantiles = torch.stack(
            [one["quantiles"] * turn for one, turn in zip(passes, turns, strict=True)]
        ).sum(0)
        low, median, high = (quantiles[self.config.levels.index(level)] for level in (0.1, 0.5, 0.9))
        return {"values": median, "spreads": (high - low) / BAND_DEVIATIONS}

    def embed(self, batch: Batch, values: Tensor | None = None) -> Output:
        """`[batch, variable, feature]`: a series' tokens, averaged under the first few cosines."""
        values = self._in_whole_patches(batch.inputs.mT if values is None else values)
        tokens, _, _, real = self.encode(batch, values, Effect.none(values))
        count = real.sum(2, keepdim=True).clamp(min=1)
        angles = ((real.cumsum(2) - 0.5) / count)[..., None] * torch.arange(COSINES).to(values) * torch.pi
        weights = angles.cos() * (real / count)[..., None]
        return {
            "embedding": (weights.mT @ functional.layer_norm(tokens.float(), tokens.shape[-1:])).flatten(2)
        }

    def classify(self, batch: Batch) -> Output:
        assert batch.dataset is not None
        head = self.classes[dataset_key(batch.dataset)]
        if isinstance(head, CaseHead):
            embedding = self.embed(batch, resampled(batch.inputs, batch.length, EMBEDDED_STEPS))["embedding"]
            return {"logits": head(embedding, batch), "embedding": embedding}
        values = self._in_whole_patches(batch.inputs.mT)
        patches, _, _, real = self.encode(batch, values, Effect.none(values))
        normal = functional.layer_norm(patches.float(), patches.shape[-1:])
        scale, tokens = WindowScale.of(batch.inputs), self.tokens(batch)
        level = torch.stack([scale.mean.asinh(), scale.std.log()], dim=-1).transpose(1, 2) @ tokens["level"]
        summary = (normal * real[..., None]).sum(2) / real.sum(2, keepdim=True) + (level + tokens["cls"])[
            :, :, 0
        ]
        return {"logits": head(summary, batch.variables), "embedding": summary}

    def class_head(self, info: DatasetInfo) -> nn.Module:
        return CaseHead(info, COSINES * self.config.width) if self.config.robust else super().class_head(info)

    def wants_examples(self, info: DatasetInfo, *, first: bool) -> bool:
        return bool(info.classes) if self.config.robust else super().wants_examples(info, first=first)

    def encode(self, batch: Batch, values: Tensor, effect: Effect, ahead: int = 0) -> Encoded:
        """`values` is `[batch, variable, step]` in whole patches, and its last `ahead` are to be forecast."""
        patch, (size, variables, steps) = self.config.patch, values.shape
        kept = min(steps, self.config.reach // patch * patch + ahead) if ahead else steps
        missing = values.isnan().float() * (not ahead)
        blind = (missing.sum(1, keepdim=True) - missing) / max(1, variables - 1)
        with torch.autocast(values.device.type, enabled=False):
            anchors = Anchors.of(
                values.flatten(0, 1),
                Effect(*(part.flatten(0, 1) for part in effect)),
                batch.extras["zero"].view(-1, 1),
                batch.extras["seasonality"].repeat_interleave(variables, dim=0),
                ahead,
                kept,
                self.config.robust,
                blind.flatten(0, 1),
            )
        patches, statistics = (
            x.unflatten(0, (size, variables)) for x in self.embedding(anchors, ahead // patch)
        )
        tokens = self.tokens(batch)
        hidden = values[..., -kept:].isnan().unflatten(-1, (-1, patch)).float().mean(-1, keepdim=True)
        x = torch.cat([tokens["prompt"] + statistics, patches + hidden * tokens["gen"]], dim=2)

        ends = torch.arange(steps - kept, steps - ahead, patch, device=x.device) + patch
        real = (ends > anchors.first).view(size, variables, -1)
        mask = functional.pad(~real * UNSEEN, (self.config.prompts, 0))
        # Targets are forecast apart, so that one series of a file never moves another.
        sources = ~torch.eye(variables, dtype=torch.bool, device=x.device)
        sources[:, : batch.targets if ahead else 0] = False
        alone = variables == (batch.targets if ahead else 1)
        for block in self.blocks:
            first = (mask.shape[-1] if ahead else self.config.prompts) if block is self.blocks[-1] else 0
            x = block(x, mask, None if alone else sources, first)
        return Encoded(x, anchors, effect, real)

    def generate(self, batch: Batch, tower: str, encoded: Encoded, inputs: Tensor, steps: slice) -> Output:
        tokens, anchors, effect, _ = encoded
        raw = self.gen_tower[tower](tokens.flatten(0, 1), anchors)
        raw, median = raw if self.training else raw.sort().values, self.config.levels.index(0.5)
        if tower == "ahead" and not self.training:
            raw = self._without_idle_moves(raw, anchors.walk)
        elif self.config.robust and not self.training:
            # The network's slightest error, in units that a few storms have set, would wet a dry spell.
            raw = raw + ((anchors.guess - raw[..., median]) * anchors.still)[..., None]
        raw = raw - raw[..., median, None] * anchors.constant[..., None]

        def of_targets(x: Tensor) -> Tensor:
            """`[series, step, ...]` to `[..., batch, step, target]`."""
            return x.unflatten(0, tokens.shape[:2])[:, : batch.targets, steps].permute(3, 0, 2, 1)

        factor, shift = (part.flatten(0, 1)[:, -raw.shape[1] :, None] for part in effect)
        unit = anchors.unit[..., None] * factor
        quantiles = of_targets(raw * unit + (anchors.origin[..., None] * factor + shift))
        floor = floor_of(batch, inputs)
        if not self.training:
            quantiles = quantiles.clamp(min=floor)
        return {
            "values": quantiles[median],
            "quantiles": quantiles,
            "floor": floor,
            "unit": of_targets(unit)[0],
        }

    def _without_idle_moves(self, raw: Tensor, walk: Tensor) -> Tensor:
        """For a random walk, a move from the last value that is small beside the band is only noise."""
        low, move, high = (raw[..., self.config.levels.index(level)] for level in (0.1, 0.5, 0.9))
        uncertainty = (0.15 * walk * (high - low)).square() + 1e-12
        return raw - (move * uncertainty / (uncertainty + move.square()))[..., None]

    def loss(self, output: Output, target: Tensor) -> Tensor:
        """The quantile loss over the width of the model's own band, so that every series counts alike.

        A supervised task adds the squared error, by which it is validated and tested; if `robust`, Huber's.
        """
        if "quantiles" not in output:
            return super().loss(output, target)
        quantiles, floor, unit = output["quantiles"], output["floor"], output["unit"]
        truth = target[:, -unit.shape[1] :, : unit.shape[2]]
        scored, target = ~truth.isnan() & (unit > 0), truth.nan_to_num()
        # Zeros are learnt as lying well under the floor, so that their quantiles land exactly on it.
        target = torch.where(target <= floor, floor - 0.25 * unit, target)
        with torch.no_grad():
            band = [self.config.levels.index(level) for level in (0.1, 0.9)]
            width = quantiles[band].clamp(min=floor).diff(dim=0)[0].abs()
            typical = (width * scored).sum(1, keepdim=True) / scored.sum(1, keepdim=True).clamp(min=1)
            weights = torch.where(scored, 1 / ((width + typical) / 2 + 0.15 * unit), 0)
        losses = pinball(target - quantiles, self.levels.view(-1, 1, 1, 1)).mean(0) * weights
        # One freak value may pull as hard as any other, but not swamp the reported loss.
        loss = masked_mean(losses - (losses.detach() - 10).clamp(min=0), scored)
        if "values" not in output or not self.wants_mean:
            return loss
        return loss + (huber_error if self.config.robust else squared_error)(output["values"], truth)


def _hiding(batch: Batch, hidden: Tensor) -> Batch:
    return replace(batch, inputs=batch.inputs.masked_fill(hidden, torch.nan))
