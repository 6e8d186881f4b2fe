"""A backtest's errors, summed for each model and each variable of each series, and the scores they give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tsloom.common.metrics import pinball
from tsloom.inference.forecasts import Part
from tsloom.inference.inputs import Inputs
from tsloom.planning.hierarchy import Hierarchy
from tsloom.tasks.quantiles import DECILES


class ErrorSums:
    """With `service`, the levels whose service is scored, it keeps the planning scores too."""

    def __init__(self, models: Sequence[str], inputs: Inputs, service: Sequence[float] | None = None) -> None:
        self._models, self._inputs, self._service = list(models), inputs, service
        shape = len(models), len(inputs.ends), inputs.info.targets
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape))
        # For a hierarchy: the sums of each model and level of totals, and the name of the series' level.
        self._totals: list[pd.DataFrame] = []
        self._bottom = ""

    def add(self, model: str, part: Part, actual: np.ndarray, scale: np.ndarray) -> None:
        """`actual` is `[series, target, horizon]`, with NaN for what is not scored. `scale` is MASE's."""
        for name, terms in self._terms(part, actual, scale[..., None]).items():
            self._sums[name][self._models.index(model), part.members] += np.nansum(terms, axis=2)

    def add_totals(self, model: str, part: Part, actual: np.ndarray, hierarchy: Hierarchy) -> None:
        """The same for all the totals of a hierarchy."""
        actual = np.where(np.isnan(part.columns["forecast"]), np.nan, actual)
        terms = self._terms(part, actual, np.full(1, np.nan))
        sums = pd.DataFrame({name: np.nansum(one, axis=(1, 2)) for name, one in terms.items()})
        self._totals.append(sums.groupby(hierarchy.level_of, sort=False).sum().assign(model=model))
        self._bottom = hierarchy.bottom

    def any(self) -> bool:
        return bool(self._sums["values"].any())

    def unscaled(self) -> int:
        """How many variables have windows that MASE leaves out."""
        return int((self._sums["scaled_values"][0] < self._sums["values"][0]).sum())

    def by_model(self) -> pd.DataFrame:
        return pd.DataFrame({"model": self._models} | self._scores(self._of_models()))

    def by_level(self) -> pd.DataFrame:
        if not self._totals:
            return pd.DataFrame()
        series = pd.DataFrame(self._of_models(), [self._bottom] * len(self._models)).assign(
            model=self._models
        )
        sums = pd.concat([*self._totals, series]).reset_index(names="level")
        sums = sums.groupby(["level", "model"], sort=False).sum()
        scores = pd.DataFrame(self._scores({name: sums[name].to_numpy() for name in sums}), sums.index)
        order = pd.factorize(sums.index.get_level_values("level"))[0].argsort(kind="stable")
        return scores.drop(columns="mase").take(order).reset_index()

    def by_series(self) -> pd.DataFrame:
        inputs = self._inputs
        models, series, targets = scored = np.nonzero(self._sums["values"])
        keys = {
            "id": inputs.store.index.ids.take(series).to_pandas(),
            "variable": pd.Index(inputs.schema.variables).take(inputs.columns[targets]),
            "model": pd.Index(self._models).take(models),
        }
        return pd.DataFrame(keys | self._scores({name: sums[scored] for name, sums in self._sums.items()}))

    def _of_models(self) -> dict[str, np.ndarray]:
        return {name: sums.sum(axis=(1, 2)) for name, sums in self._sums.items()}

    def _terms(self, part: Part, actual: np.ndarray, scale: np.ndarray) -> dict[str, np.ndarray]:
        terms = _terms(part.steps or part.columns, actual, scale)
        return terms if self._service is None else terms | _planning_terms(part, actual, self._service)

    def _scores(self, sums: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        def ratio(name: str, of: str) -> np.ndarray:
            return sums[name] / np.where(sums[of] > 0, sums[of], np.nan)

        scores = {
            "mase": ratio("scaled", "scaled_values"),
            "wql": 2 * ratio("pinball", "size"),
            "coverage_80": ratio("covered", "banded_values"),
            "mae": ratio("error", "values"),
        }
        if self._service is not None:
            scores |= {
                "bias": ratio("excess", "size"),
                "total_error": ratio("total_error", "size"),
                "wape": ratio("central_error", "size"),
                "rmse": np.sqrt(ratio("squared", "values")),
            }
            scores |= {f"service_{level}": ratio(f"enough_{level}", "orders") for level in self._service}
        return scores | {"values": sums["values"].astype(np.int64)}


def _terms(columns: Mapping[str, np.ndarray], actual: np.ndarray, scale: np.ndarray) -> dict[str, np.ndarray]:
    """What each value adds to each sum. A point forecast stands for all of its quantiles."""
    point, scored = columns["forecast"], ~np.isnan(actual)
    quantiles = (columns.get(str(level), point) for level in DECILES)
    misses = [actual - np.where(np.isnan(quantile), point, quantile) for quantile in quantiles]
    error, banded = np.abs(actual - point), scored & ~np.isnan(columns.get(str(DECILES[0]), np.nan))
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


def _planning_terms(part: Part, actual: np.ndarray, service: Sequence[float]) -> dict[str, np.ndarray]:
    """Errors are the mean's, if there is one. A cumulative quantile must be enough for the whole window."""
    steps = part.steps or part.columns
    excess = steps.get("mean", steps["forecast"]) - actual
    demand = actual if part.steps is None else actual.sum(axis=2, keepdims=True)
    orders = {level: part.columns[str(level)][..., -demand.shape[2] :] for level in service}
    # A model may give no quantiles for a series that is too short.
    placed = ~np.isnan(sum(orders.values(), demand))
    return {
        "excess": excess,
        "total_error": np.abs(np.nansum(excess, axis=2, keepdims=True)),
        "central_error": np.abs(excess),
        "squared": excess**2,
        "orders": placed,
    } | {f"enough_{level}": order >= demand for level, order in orders.items()}
