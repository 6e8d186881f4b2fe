"""A linear regression that is solved inside the network, for each series, under priors that it learns.

It is fitted to differences, so that a wandering level cannot pass for an effect. Differences at several
lags, and in several parts of the history, are each a body of evidence. The network weighs these, and says
how large each coefficient is likely to be.
"""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.models.layers.basic import mlp
from tsloom.models.units.lookback.statistics import mean, squashed

WIDTH = 32
# Whatever the evidence, a coefficient is expected to be no larger than a few units.
LEAST_PRECISION = 0.1


def moments(differences: Tensor, weights: Tensor, ages: Sequence[int]) -> tuple[Tensor, Tensor]:
    """For each part of the history between these `ages`: sums of products, and the sum of the weights.

    `differences` is `[row, step, column]`, and the sums are `[row, part, column, column]`.
    """
    weighted, size = differences * weights[..., None], weights.shape[1]
    parts = [slice(max(size - old, 0), max(size - young, 0)) for young, old in pairwise((0, *ages, size))]
    sums = [weighted[:, part].mT @ differences[:, part] for part in parts]
    return torch.stack(sums, dim=1), torch.stack([weights[:, part].sum(1) for part in parts], dim=1)


class LearnedRidge(nn.Module):
    def __init__(self, bodies: int, kinds: int, traits: int) -> None:
        super().__init__()
        self.kind = nn.Parameter(0.3 * torch.randn(kinds, WIDTH))
        self.weigh = mlp(3 * bodies, WIDTH, bodies)
        self.read = mlp(bodies + 6 + traits, WIDTH, WIDTH)
        self.prior = mlp(3 * WIDTH, WIDTH, 2)
        for parameter in (*self.weigh[-1].parameters(), *self.prior[-1].parameters()):
            nn.init.zeros_(parameter)

    def forward(
        self, sums: Tensor, counts: Tensor, kinds: Tensor, groups: Tensor, traits: Tensor, expected: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The coefficients `[row, feature]`, and their covariance.

        `sums` are the `moments` of the features and then the target. Each feature has one of the `kinds`,
        shares its prior with its group, has `traits`, and an `expected` coefficient unless that is 0.
        """
        with torch.no_grad():
            # Two rounds of empirical Bayes, for the network to start from.
            found, log_size = expected, torch.zeros_like(expected)
            for _ in range(2):
                variances = _variances(sums, counts, found)
                pooled = _pooled(sums, 0.25 / variances)
                found, covariance = _solved(pooled, log_size, expected)
                information = pooled.diagonal(dim1=1, dim2=2)[:, :-1]
                own = covariance.diagonal(dim1=1, dim2=2).abs()
                log_size = ((found - expected).square() * information + 0.1).log()
            variances = _variances(sums, counts, found)
            of_bodies = _describe_bodies(sums, counts, variances)
            of_features = [
                squashed(found * own.rsqrt()),
                squashed(pooled[:, -1, :-1] * (information + 1e-3).rsqrt()),
                squashed(found),
                log_size / 3,
                information.log1p() / 5,
                (own * information + 0.01).log() / 3,
            ]
            # A covariate's sign is arbitrary, so its evidence is read as if its effect were positive.
            sign = torch.where((expected != 0) | (found >= 0), 1.0, -1.0)[..., None]
            signed = torch.cat([_partial_scores(sums, variances, found), torch.stack(of_features[:3], 2)], 2)
            described = torch.cat([signed * sign, torch.stack(of_features[3:], 2), traits], dim=2)

        hidden = self.read(described) + self.kind[kinds]
        same = (groups[:, None] == groups).float()
        around = [same / same.sum(1, keepdim=True) @ hidden, hidden.mean(1, keepdim=True).expand_as(hidden)]
        growth, shift = self.prior(torch.cat([hidden, *around], dim=2)).unbind(2)
        weights = 0.25 * (2 * self.weigh(of_bodies)).clamp(-8, 3).exp() / variances
        log_size = (0.7 * log_size - 1 + 3 * growth).clamp(-10, 9)
        found, covariance = _solved(
            _pooled(sums, weights), log_size, expected + 0.3 * shift * (expected != 0)
        )
        return found, covariance.detach()


def _pooled(sums: Tensor, weights: Tensor) -> Tensor:
    return (weights[:, None] @ sums.flatten(2)).view(-1, *sums.shape[2:])


def _solved(pooled: Tensor, log_size: Tensor, expected: Tensor) -> tuple[Tensor, Tensor]:
    """`log_size` is a coefficient's prior variance, over what the evidence would leave of it if alone."""
    gram, cross = pooled[:, :-1, :-1], pooled[:, :-1, -1]
    precision = gram.diagonal(dim1=1, dim2=2) * (-log_size).exp().clamp(min=1e-4) + LEAST_PRECISION
    # Unlike `inv`, it does not wait for the device in order to check for errors.
    # In double precision, since the shapes of a covariate with two values are nearly the same.
    covariance = torch.linalg.inv_ex((gram + precision.diag_embed()).double()).inverse
    found = covariance @ (cross + precision * expected)[..., None].double()
    return found[..., 0].float(), covariance.float()


def _misfit(sums: Tensor, coefficients: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's products with the residual, `[row, body, column]`, and the residual's recipe."""
    recipe = functional.pad(-coefficients, (0, 1), value=1.0)[:, None]
    return (recipe @ sums.flatten(1, 2).mT).view(sums.shape[:3]), recipe


def _variances(sums: Tensor, counts: Tensor, coefficients: Tensor) -> Tensor:
    """`[row, body]`, of the residual. A body of few steps borrows from the others."""
    products, recipe = _misfit(sums, coefficients)
    squares = (products * recipe).sum(2).clamp(min=0) + 1e-3 * sums[:, :, -1, -1]
    usual = mean(squares / counts.clamp(min=1), counts)
    return (squares + 3 * usual) / (counts + 3) + 1e-6


def _describe_bodies(sums: Tensor, counts: Tensor, variances: Tensor) -> Tensor:
    logs, some = variances.log(), counts.clamp(max=1)
    explained = (sums[:, :, -1, -1] / counts.clamp(min=1) + 1e-6).log() - logs
    return torch.cat([(logs - mean(logs, counts)) * some, explained * some / 2, counts.log1p() / 4], dim=1)


def _partial_scores(sums: Tensor, variances: Tensor, coefficients: Tensor) -> Tensor:
    """`[row, feature, body]`: each feature's t-score in each body, given the other features."""
    squares = sums.diagonal(dim1=2, dim2=3)[..., :-1]
    products = _misfit(sums, coefficients)[0][..., :-1] + squares * coefficients[:, None]
    return squashed(products * ((squares + 1e-6) * variances[..., None]).rsqrt()).mT
