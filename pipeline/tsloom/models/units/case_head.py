"""A classifier that is fitted in closed form, to a case's embedding and to its own shape.

The network normalises each window, and has never seen a class. The shape is therefore also read directly, at
its own level and scale, by random dilated filters, as in ROCKET (Dempster et al., 2020).
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.config.info import DatasetInfo
from tsloom.models.batch import Batch
from tsloom.models.layers.gaps import Gaps
from tsloom.models.layers.ridge import Ridge, best_sharpness

# For each dilation: filters of this many taps, each with a few thresholds.
DILATIONS, FILTERS, TAPS, THRESHOLDS = 6, 192, 9, 2
# A filter's share of steps over a threshold is taken over the whole case, and over each of these parts.
PARTS = 3
SHORTEST, LONGEST = 24, 512
# Cases are joined by this many warped copies each, while all together stay within `ROWS`.
COPIES, ROWS = 4, 2400
# A copy's time is moved by about this share of its length, and its swings scaled by about this share.
WARP, SWELL = 0.03, 0.15
# The embedding's say, beside the shape's.
EMBEDDING_SHARE = 0.25
PENALTIES = (0.03, 0.3, 3.0)
# Filters run on about this many steps at a time.
CHUNK_STEPS = 8192


def resampled(inputs: Tensor, length: Tensor, steps: int) -> Tensor:
    """The last `length` steps of `[batch, step, variable]`, as `[batch, variable, steps]` without gaps."""
    lines = Gaps(~inputs.mT.isnan()).interpolate(inputs.mT.nan_to_num())
    # Squeezing averages, so that fast swings do not pass for slow ones.
    fine = steps * -(-inputs.shape[1] // steps)
    along = torch.linspace(0, 1, fine, device=inputs.device)
    places = inputs.shape[1] - length[:, None] + along * (length[:, None] - 1)
    return _at(lines, places).unflatten(2, (steps, -1)).mean(3)


def _at(lines: Tensor, places: Tensor) -> Tensor:
    """`[batch, variable, step]`, read between its steps at `[batch, place]`."""
    places = places.clamp(0, lines.shape[2] - 1)[:, None].expand(-1, lines.shape[1], -1)
    return torch.lerp(
        lines.gather(2, places.floor().long()), lines.gather(2, places.ceil().long()), places % 1
    )


class CaseHead(nn.Module):
    filters: Tensor
    thresholds: Tensor

    def __init__(self, info: DatasetInfo, features: int) -> None:
        super().__init__()
        variables, self.classes = len(info.variables), len(info.classes)
        self.steps = min(max(info.context, SHORTEST), LONGEST)
        self.dilations = (
            np.geomspace(1, (self.steps - 1) / (TAPS - 1), DILATIONS).round().astype(int).tolist()
        )
        self.register_buffer("filters", _random_filters(variables))
        self.register_buffer("thresholds", torch.zeros(DILATIONS, THRESHOLDS, FILTERS, 1))
        self.of_shape = Ridge(DILATIONS * THRESHOLDS * FILTERS * (1 + PARTS), self.classes)
        self.of_embedding = Ridge(variables * features, self.classes)
        # What gradient steps add, if any are taken.
        self.trained = nn.Parameter(torch.zeros(variables, features, self.classes))

    def forward(self, embedding: Tensor, batch: Batch) -> Tensor:
        """`[batch, variable, feature]` to `[batch, class]`."""
        with torch.autocast(embedding.device.type, enabled=False):
            weights = self.of_embedding.weight.view_as(self.trained) + self.trained / len(self.trained)
            centred = embedding.float() - self.of_embedding.centre.view(weights.shape[:2])[batch.variables]
            logits = torch.einsum("bvf,vfc->bc", centred, weights[batch.variables]) + self.of_embedding.bias
            if self.training:
                # The shape alone fits the training cases, and would leave the network nothing to learn.
                return logits
            return logits + self.of_shape(self._shape(resampled(batch.inputs, batch.length, self.steps)))

    @torch.no_grad()
    def fit(self, examples: dict[str, Tensor]) -> None:
        """Cross-validation chooses each ridge's penalty, and then how sure the probabilities are."""
        inputs, length, embedding, labels = (
            examples[name].to(self.filters.device) for name in ("inputs", "length", "embedding", "target")
        )
        cases, random = resampled(inputs, length, self.steps), torch.Generator().manual_seed(0)
        self._choose_thresholds(cases, random)
        copies = [_warped(cases, random) for _ in range(min(COPIES, ROWS // len(cases) - 1))]
        shapes, truth = (
            self._shape(torch.cat([cases, *copies])),
            functional.one_hot(labels, self.classes).float(),
        )
        # The parts have more features than the whole, and should count no more.
        emphasis = torch.tensor([PARTS**0.5, *[1] * PARTS]).to(shapes).repeat(shapes.shape[1] // (1 + PARTS))
        scores = self.of_shape.fit(shapes, truth, PENALTIES, emphasis)
        scores += EMBEDDING_SHARE * self.of_embedding.fit(embedding.flatten(1), truth, PENALTIES)
        sharpness = best_sharpness(scores, truth)[0]
        self.of_shape.scale(sharpness)
        self.of_embedding.scale(sharpness * EMBEDDING_SHARE)

    def _responses(self, cases: Tensor, dilation: int) -> Tensor:
        """`[case, filter, step]`."""
        spacing = self.dilations[dilation]
        return functional.conv1d(
            cases, self.filters[dilation], dilation=spacing, padding=spacing * (TAPS // 2)
        )

    def _choose_thresholds(self, cases: Tensor, random: torch.Generator) -> None:
        """Each is some response to some case, so that they lie where the responses do."""
        some = cases[torch.randperm(len(cases), generator=random)[:128]]
        for dilation, thresholds in enumerate(self.thresholds):
            responses = self._responses(some, dilation).transpose(0, 1).flatten(1)
            places = torch.randint(responses.shape[1], (FILTERS, THRESHOLDS), generator=random)
            # A little above, lest rounding decide wherever a flat stretch responds just so.
            thresholds.copy_(responses.gather(1, places.to(responses.device)).T[..., None] + 1e-3)

    def _shape(self, cases: Tensor) -> Tensor:
        """`[case, feature]`: how often each filter exceeds each threshold, in all and in each part."""
        parts = functional.adaptive_avg_pool1d(torch.eye(self.steps).to(cases), PARTS)
        pooling = torch.cat([parts.mean(1, keepdim=True), parts], dim=1)

        def shares(some: Tensor) -> Tensor:
            over = (self._responses(some, n)[:, None] > self.thresholds[n] for n in range(DILATIONS))
            return torch.cat([(steps.float() @ pooling).flatten(1) for steps in over], dim=1)

        return torch.cat([shares(some) for some in cases.split(CHUNK_STEPS // self.steps)])


def _random_filters(variables: int) -> Tensor:
    """`[dilation, filter, variable, tap]`. Each reads up to nine variables; one in eight feels the level."""
    filters = torch.randn(DILATIONS, FILTERS, variables, TAPS)
    filters[:, FILTERS // 8 :] -= filters[:, FILTERS // 8 :].mean(3, keepdim=True)
    count = (min(variables, 9) + 1) ** torch.rand(DILATIONS, FILTERS, 1) // 1
    return filters * (torch.rand(DILATIONS, FILTERS, variables).argsort(2) < count)[..., None]


def _warped(cases: Tensor, random: torch.Generator) -> Tensor:
    count, variables, steps = cases.shape
    knots = torch.linspace(0, 1, 5) + WARP * torch.randn(count, 1, 5, generator=random)
    places = functional.interpolate(knots, steps, mode="linear", align_corners=True)[:, 0] * (steps - 1)
    moved, swell = _at(cases, places.to(cases)), SWELL * torch.randn(count, variables, 1, generator=random)
    return torch.lerp(moved.mean(2, keepdim=True), moved, swell.exp().to(cases))
