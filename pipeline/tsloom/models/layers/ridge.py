"""A ridge classifier for many features and few cases."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

FOLDS = 5


class Ridge(nn.Module):
    centre: Tensor
    weight: Tensor
    bias: Tensor

    def __init__(self, features: int, classes: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(features))
        self.register_buffer("weight", torch.zeros(features, classes))
        self.register_buffer("bias", torch.zeros(classes))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.centre) @ self.weight + self.bias

    def scale(self, factor: Tensor) -> None:
        self.weight *= factor
        self.bias *= factor

    def fit(
        self, rows: Tensor, truth: Tensor, penalties: Sequence[float], emphasis: Tensor | float = 1
    ) -> Tensor:
        """Returns `[case, class]`, each case's scores by a fit that saw neither it nor its copies.

        `truth` is `[case, class]`, and `rows` holds the features of the cases, then of any copies in turn.
        """
        cases, turns = len(truth), len(rows) // len(truth)
        centre, spread = rows[:cases].mean(0), rows[:cases].std(0, correction=0)
        unit = emphasis / (spread + 0.1 * spread.mean() + 1e-8)
        rows = (rows - centre) * unit
        size = rows[:cases].square().sum(1).mean() + 1e-8
        # The added 1 is the intercept's feature.
        gram, targets = (rows @ rows.T / size + 1).double(), truth.repeat(turns, 1).double()
        folds = (truth.argmax(1).argsort(stable=True).argsort() % FOLDS).repeat(turns)

        def solved(penalty: float) -> tuple[Tensor, Tensor]:
            """One inverse also gives what the fit would have missed by without each fold."""
            inverse = torch.cholesky_inverse(
                torch.linalg.cholesky(gram + penalty * torch.eye(len(gram)).to(gram))
            )
            duals, scores = inverse @ targets, targets.clone()
            for fold in (folds == number for number in folds.unique()):
                scores[fold] -= torch.linalg.solve(inverse[fold][:, fold], duals[fold])
            return duals.float(), scores[:cases].float()

        duals, scores = min(map(solved, penalties), key=lambda fit: best_sharpness(fit[1], truth)[1].item())
        self.centre.copy_(centre)
        self.weight.copy_(rows.T @ duals * unit[:, None] / size)
        self.bias.copy_(duals.sum(0))
        return scores


def best_sharpness(scores: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """The factor that makes the best logits of held-out `scores`, and their cross-entropy.

    It counts on one more case being wrong, so that a few cases that are all right do not make it certain.
    """
    factors = torch.logspace(0, 2, 41).to(scores)
    smoothed = torch.lerp(truth, truth.new_tensor(1 / truth.shape[1]), 1 / (len(truth) + 1))
    losses = -((factors[:, None, None] * scores).log_softmax(2) * smoothed).sum(2).mean(1)
    return factors[losses.argmin()], losses.min()
