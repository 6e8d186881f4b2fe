"""A backtest's errors, summed for each model and each variable of each series, and the scores they give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tsloom.common.metrics import pinball
from tsloom.inference.forecasts import Part
from tsloom.inference.inputs import Inputs
from tsloom.tasks.quantiles import DECILES


class ErrorSums:
    def __init__(self, models: Sequence[str], inputs: Inputs) -> None:
        self._models, self._inputs = list(models), inputs
        shape = len(models), len(inputs.ends), inputs.info.targets
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape))

    def add(self, model: str, part: Part, actual: np.ndarray, scale: np.ndarray) -> None:
        """`actual` is `[series, target, horizon]`, with NaN for what is not scored. `scale` is MASE's."""
        for name, terms in _terms(part.columns, actual, scale[..., None]).items():
            self._sums[name][self._models.index(model), part.members] += np.nansum(terms, axis=2)

    def any(self) -> bool:
        return bool(self._sums["values"].any())

    def unscaled(self) -> int:
        """How many variables have windows that MASE leaves out."""
        return int((self._sums["scaled_values"][0] < self._sums["values"][0]).sum())

    def by_model(self) -> pd.DataFrame:
        totals = {name: sums.sum(axis=(1, 2)) for name, sums in self._sums.items()}
        return pd.DataFrame({"model": self._models} | _scores(totals))

    def by_series(self) -> pd.DataFrame:
        inputs = self._inputs
        models, series, targets = scored = np.nonzero(self._sums["values"])
        keys = {
            "id": inputs.store.index.ids.take(series).to_pandas(),
            "variable": pd.Index(inputs.schema.variables).take(inputs.columns[targets]),
            "model": pd.Index(self._models).take(models),
        }
        return pd.DataFrame(keys | _scores({name: sums[scored] for name, sums in self._sums.items()}))


def _terms(columns: Mapping[str, np.ndarray], actual: np.ndarray, scale: np.ndarray) -> dict[str, np.ndarray]:
    """What each value adds to each sum. A point forecast stands for all of its quantiles."""
    point, scored = columns["forecast"], ~np.isnan(actual)
    misses = [actual - columns.get(str(level), point) for level in DECILES]
    error, banded = np.abs(actual - point), scored & (str(DECILES[0]) in columns)
    return {
        "values": scored,
        "error": error,
        "scaled_values": scored & ~np.isnan(scale),
        "scaled": error / scale,
        "size": np.abs(actual),
        "pinball": np.mean(list(map(pinball, misses, DECILES)), axis=0),
        "banded_values": banded,
        "covered": banded & (misses[0] >= 0) & (misses[-1] <= 0),
    }


def _scores(sums: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    def ratio(name: str, of: str) -> np.ndarray:
        return sums[name] / np.where(sums[of] > 0, sums[of], np.nan)

    return {
        "mase": ratio("scaled", "scaled_values"),
        "wql": 2 * ratio("pinball", "size"),
        "coverage_80": ratio("covered", "banded_values"),
        "mae": ratio("error", "values"),
        "values": sums["values"].astype(np.int64),
    }
