"""All that detection needs of a network: each value as it expected it, and how sure it was."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Readings:
    """Scaled values, and what a model made of each while it could not see it. All are `[step, variable]`."""

    values: np.ndarray
    errors: np.ndarray
    # The deviation that the model expected of its error.
    spreads: np.ndarray

    def without(self, steps: np.ndarray) -> "Readings":
        parts = self.values, self.errors, self.spreads
        return Readings(*(np.where(steps[:, None], np.nan, part) for part in parts))

    def expected(self, usual: np.ndarray) -> np.ndarray:
        """The spreads, with a floor from the `usual` one, so that a rounding error is never a fault."""
        return self.spreads + 0.3 * usual + 0.01
