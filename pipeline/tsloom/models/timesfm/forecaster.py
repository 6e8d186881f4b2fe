"""TimesFM 2.5 as a forecaster. It reads each target alone."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.models.device import local_device
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.models.pretrained import loading
from tsloom.models.published import Published

# The most values of the past in one pass. The output layers make 400 numbers of each.
PASS_VALUES = 100_000


class TimesFMForecaster:
    """A published TimesFM 2.5 model."""

    # Each target is forecast alone, so how many come at a time is nothing to remark on.
    max_targets = 128

    def __init__(self, model: Published) -> None:
        # What `tsloom.load` takes to give these very weights again.
        self.pinned_name = model.name
        self._model = model
        self.levels = tuple(model.architecture["quantiles"])
        self.max_context = int(model.architecture["context_length"])

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        """Forecast the targets.

        Args:
            inputs: The batch.

        Returns:
            Their quantiles.
        """
        title, most = self._model.title, self._model.architecture["horizon_length"]
        if not inputs.is_target.all():
            notice(f"{title} reads no covariates. Use amazon/chronos-2 for them.")
        if inputs.horizon > most:
            notice(f"{title} was trained for {most} steps, and continues its forecast beyond them.")
        series = list(map(_without_gaps, inputs.targets))
        quantiles = self._next(series)
        # As Chronos does: each quantile is continued as a path, and the paths' forecasts are pooled.
        while quantiles.shape[1] < inputs.horizon:
            paths = [np.r_[past, path] for past, own in zip(series, quantiles, strict=True) for path in own.T]
            pooled = self._next(paths).reshape(len(series), len(self.levels), most, -1)
            quantiles = np.hstack([quantiles, np.moveaxis(np.quantile(pooled, self.levels, (1, 3)), 0, 2)])
        if self._model.architecture.get("infer_is_positive"):
            positive = np.array([past.min() >= 0 for past in series])
            quantiles[positive] = quantiles[positive].clip(0)
        return Prediction(quantiles[:, : inputs.horizon])

    @torch.no_grad()
    def _next(self, series: list[np.ndarray]) -> np.ndarray:
        """`[series, step, level]`, for as many steps as the model forecasts at once."""
        network, patch = self._model.shared(_load), self._model.architecture["patch_length"]
        series = [past[-self.max_context :] for past in series]
        # The network is indifferent to the level, but float32 is not.
        means = np.array([past.mean() for past in series])
        centred = [torch.tensor(past - past.mean()).to(network.device, torch.float32) for past in series]
        steps = -(-max(map(len, series)) // patch) * patch
        size = max(1, PASS_VALUES // steps)
        # Its own floor at zero would go by the lowest value of the whole batch.
        found = [
            network(centred[first : first + size], forecast_context_len=steps, truncate_negative=False)
            for first in range(0, len(series), size)
        ]
        return (
            torch.cat([one.full_predictions[..., 1:] for one in found]).cpu().numpy() + means[:, None, None]
        )


def _without_gaps(past: np.ndarray) -> np.ndarray:
    """From its first value on, and with gaps interpolated, as the makers' package does."""
    seen = np.flatnonzero(~np.isnan(past))
    return np.interp(np.arange(seen[0], len(past)), seen, past[seen]) if len(seen) else np.zeros(1)


def _load(folder: Path) -> Any:
    with loading(str(folder), "the model") as transformers:
        network, report = transformers.TimesFm2_5ModelForPrediction.from_pretrained(
            folder, dtype=torch.float32, output_loading_info=True
        )
    if absent := sorted(report["missing_keys"]):
        raise UserError(f"{folder} has no weights for {absent[0]}. Give a complete model.")
    return network.to(local_device())
