"""Groups of variables as Chronos takes them, and what it makes of them, in training and in use alike."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, Self

import torch
from chronos import Chronos2Model
from torch import Tensor, nn


@dataclass(frozen=True)
class Groups:
    """The first `targets` variables of each group are to be forecast. NaN is unknown."""

    past: Tensor  # [group, variable, step]
    future: Tensor  # [group, variable, horizon]
    targets: int

    @property
    def horizon(self) -> int:
        return self.future.shape[2]

    def only_targets(self) -> Self:
        return replace(self, past=self.past[:, : self.targets], future=self.future[:, : self.targets])

    def with_categories_joined(self, columns: Sequence[int]) -> Self:
        """One variable in place of each column's indicators, coded as the makers' package codes text.

        Args:
            columns: For each variable, the number of the column whose indicator it is, or -1.
        """
        if max(columns) < 0:
            return self
        values = torch.cat([self.past, self.future], dim=2)
        rows = [values[:, [place for place, column in enumerate(columns) if column < 0]]]
        for column in sorted(set(columns) - {-1}):
            rows.append(self._coded(values[:, [place for place, own in enumerate(columns) if own == column]]))
        past, future = torch.cat(rows, dim=1).split([self.past.shape[2], self.horizon], dim=2)
        return replace(self, past=past, future=future)

    def _coded(self, indicators: Tensor) -> Tensor:
        """A category becomes the mean of the past target under it, or its position if there are several."""
        # They may have been standardised, so "on" is the higher of two values.
        on = indicators > indicators.nan_to_num(torch.inf).amin(2, keepdim=True)
        highest = indicators.nan_to_num(-torch.inf).amax(2, keepdim=True)
        if (on & (indicators < highest)).any() or (on.sum(1) > 1).any():
            return indicators  # Numbers, whose names only look like those of categories.
        on = torch.cat([on, ~on.any(1, keepdim=True)], dim=1).to(indicators.dtype)
        if self.targets == 1:
            target = self.past[:, :1]
            seen = on[..., : target.shape[2]] * ~target.isnan()
            codes = (target.nanmean(2).nan_to_num() + (seen * target.nan_to_num()).sum(2)) / (1 + seen.sum(2))
        else:
            codes = torch.arange(on.shape[1]).to(on)[None]
        coded = (on * codes[..., None]).sum(1, keepdim=True)
        return coded.masked_fill(indicators.isnan().all(1, keepdim=True), torch.nan)

    def centred(self) -> tuple[Self, Tensor]:
        """Around each variable's mean, and the targets' means as `[group, target, 1, 1]`.

        Chronos-2 and Bolt centre their input themselves, but in float32, where a meter that stands at a
        billion has no digits left, and the rounding error of a constant passes for its variation.
        """
        mean = self.past.double().nanmean(2, keepdim=True).nan_to_num()
        constant = self.past.nan_to_num(torch.inf).amin(2) == self.past.nan_to_num(-torch.inf).amax(2)
        past = (self.past - mean) * ~constant[..., None]
        centred = replace(self, past=past.float(), future=(self.future - mean).float())
        return centred, mean[:, : self.targets, :, None].to(self.past.dtype)


def one_pass(network: nn.Module, groups: Groups) -> Tensor:
    """`[group, target, step, level]` with gradients, for as much of the horizon as one pass covers."""
    count, variables, _ = groups.past.shape
    options = {}
    if isinstance(network, Chronos2Model):
        size, most = network.chronos_config.output_patch_size, network.chronos_config.max_output_patches
        options = {
            "group_ids": torch.arange(count * variables, device=groups.past.device) // variables,
            "future_covariates": groups.future.flatten(0, 1)[:, : most * size],
            "num_output_patches": min(-(-groups.horizon // size), most),
        }
    quantiles = network(context=groups.past.flatten(0, 1), **options).quantile_preds
    return quantiles.unflatten(0, (count, variables))[:, : groups.targets, :, : groups.horizon].mT


def takes_groups(pipeline: Any) -> bool:
    """Whether the model reads covariates and several targets, as those from Chronos-2 on do."""
    return "cross_learning" in signature(pipeline.predict).parameters


def predicted(pipeline: Any, groups: Groups, levels: Sequence[float], cross_learning: bool = False) -> Tensor:
    """`[group, target, horizon, level]`, for any horizon, from any of the package's pipelines."""
    past, future = groups.past.float().cpu(), groups.future.float().cpu()
    count, variables, _ = past.shape
    inputs: Any = past.flatten(0, 1)
    options = {}
    if takes_groups(pipeline):
        covariates = variables - groups.targets
        counts = {"n_targets": groups.targets, "n_covariates": covariates, "n_future_covariates": covariates}
        inputs = [{"context": past[one], "future_covariates": future[one], **counts} for one in range(count)]
        options = {"batch_size": count * variables, "cross_learning": cross_learning}
    # The first Chronos models draw samples.
    with warnings.catch_warnings(), torch.random.fork_rng(range(torch.cuda.device_count())):
        warnings.filterwarnings("ignore", "We recommend keeping prediction length")
        torch.manual_seed(0)
        quantiles, _ = pipeline.predict_quantiles(inputs, groups.horizon, list(levels), **options)
    return (
        torch.stack(list(quantiles)).reshape(count, groups.targets, groups.horizon, -1).to(groups.past.device)
    )
