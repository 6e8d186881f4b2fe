"""`auto`: an ensemble whose weights are chosen anew on the data that it is to forecast."""

import importlib.util
import re
from collections.abc import Callable, Mapping

import numpy as np

from tsloom.api.predicting.ensemble import EnsembleModel
from tsloom.api.predicting.loaded import LoadedModel
from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.info import FittedInfo
from tsloom.data.recognition.fingerprint import fingerprint_of
from tsloom.forecasters.validation import Validation, validate
from tsloom.forecasters.weighting import fit_weights
from tsloom.inference.inputs import Inputs
from tsloom.models.interface import Forecaster
from tsloom.runtime.locating import AUTO, BASE, holds_model, is_bundled

CHRONOS = "amazon/chronos-2"
# The default candidates, with their weights before any evidence. benchmarks/auto.py shows how they were set.
PRIOR = {BASE: 0.3, CHRONOS: 0.64, "ets": 0.05, "seasonal-naive": 0.01}
# The package that a candidate needs, and the extra that installs it.
_EXTRAS = {CHRONOS: ("chronos", "chronos"), "ets": ("statsforecast", "baselines")}
# The prior of other candidates is that of the default one which they resemble, or else of the base model.
_LIKE = {"naive": "seasonal-naive", "arima": "ets", "theta": "ets"}
TIME_LIMIT = 60.0


class AutoModel(EnsembleModel):
    """Backtests its candidates on the end of whatever it is given, and weighs them by that.

    Args:
        candidates: The models, by name.
        time_limit: The seconds for that backtest.
        name: What tables and messages call it.
    """

    def __init__(self, candidates: Mapping[str, LoadedModel], time_limit: float, name: str = AUTO) -> None:
        if not candidates:
            raise UserError("Name at least one model for the ensemble.")
        if not time_limit >= 0:
            raise UserError(f"The time limit is a number of seconds, 0 or more, not {time_limit}.")
        for own, model in candidates.items():
            if isinstance(model, AutoModel):
                raise UserError(f"{own} cannot be a member of an ensemble. Name its candidates instead.")
            if model.config and not is_bundled(model.name):
                notice(f"In an ensemble, {own} takes all data as new, even that which it was trained on.")
        prior = {own: PRIOR.get(_LIKE.get(own, own.partition("@")[0]), PRIOR[BASE]) for own in candidates}
        super().__init__(name, candidates, prior)
        self.time_limit = time_limit

    def chosen(self, inputs: Inputs) -> EnsembleModel:
        """The ensemble for these inputs, which remembers the rows that chose it.

        Args:
            inputs: The data.

        Returns:
            A model with fixed weights.
        """
        weights, validation = self._weighed(inputs)
        members = {name: self.members[name] for name in weights}
        return EnsembleModel("ensemble", members, weights, _rows_used(inputs, validation))

    def save(self, folder: object) -> None:
        """Refuse, since it has no weights of its own.

        Args:
            folder: Not used.
        """
        raise UserError("auto chooses its weights anew each time. `tsloom.ensemble` gives ones to save.")

    def _fitted(self, inputs: Inputs) -> Forecaster:
        weights, validation = self._weighed(inputs)
        targets = np.count_nonzero(inputs.ends) * inputs.info.targets
        seconds = sum(validation.seconds[name] for name in weights if weights[name])
        if (minutes := seconds * targets / max(validation.tried, 1) / 60) >= 2:
            notice(f"At that pace, the forecast of {targets:,} series takes about {minutes:,.0f} minutes.")
        return EnsembleModel(self.name, self.members, weights)._fitted(inputs)

    def _weighed(self, inputs: Inputs) -> tuple[dict[str, float], Validation]:
        validation = validate(self._forecasters(inputs.options), inputs, self.time_limit)
        weights, windows = fit_weights(validation, self.weights), len(set(validation.windows))
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items())
        if windows:
            basis = (
                f"from {len(validation.windows):,} forecasts in the last {windows} x {inputs.horizon} steps"
            )
        else:
            basis = "by its prior alone, since no earlier window was scored"
        notice(f"auto weighs {shares}, {basis}.")
        return weights, validation


def time_limit_in(name: str) -> float | None:
    """The seconds that `auto` or `auto:SECONDS` stands for, or None for any other MODEL."""
    found = re.fullmatch(rf"{AUTO}(?::([\d.-].*))?", name)
    if not found or holds_model(name):
        return None
    try:
        return float(found[1] or TIME_LIMIT)
    except ValueError:
        raise UserError(f"In {name}, give the time limit as a number of seconds, as in auto:120.") from None


def installed_candidates(load: Callable[[str], LoadedModel]) -> dict[str, LoadedModel]:
    """The default candidates that can be opened here. A notice names each of the others."""
    candidates = {}
    for name in PRIOR:
        if name in _EXTRAS and not importlib.util.find_spec(_EXTRAS[name][0]):
            notice(f"auto leaves out {name}. To add it, install tsloom's `{_EXTRAS[name][1]}` extra.")
            continue
        try:
            candidates[name] = load(name)
        except UserError as error:
            notice(f"auto leaves out {name}. {error}")
    return candidates


def _rows_used(inputs: Inputs, validation: Validation) -> tuple[FittedInfo, ...]:
    if not validation.windows:
        return ()
    rows = np.stack([np.maximum(inputs.ends - max(validation.windows) * inputs.horizon, 0), inputs.ends])
    fingerprint = fingerprint_of(inputs.store, inputs.columns[: inputs.info.targets], rows)
    return (inputs.info.but(data_fingerprint=fingerprint),)
