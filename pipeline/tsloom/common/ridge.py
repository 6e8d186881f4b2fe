"""Ridge regression."""

import numpy as np


class RidgeRegression:
    """Sums its examples as they come, so that they need never be in memory together."""

    def __init__(self) -> None:
        self.gram, self.moments = np.zeros((1, 1)), np.zeros((1, 1))

    def add(self, inputs: np.ndarray, targets: np.ndarray) -> "RidgeRegression":
        """Take in some examples.

        Args:
            inputs: `[example, feature]`.
            targets: `[example, output]`.
        """
        self.gram, self.moments = self.gram + inputs.T @ inputs, self.moments + inputs.T @ targets
        return self

    @property
    def size(self) -> float:
        """A feature's sum of squares, on average. A penalty in these units suits data of any scale."""
        return float(self.gram.diagonal().mean())

    def weights(self, penalty: float | np.ndarray) -> np.ndarray:
        """`[feature, output]`.

        Args:
            penalty: The factor on the squared weights: one for all, or `[feature]`.
        """
        return np.linalg.solve(self.gram + penalty * np.eye(len(self.gram)), self.moments)
