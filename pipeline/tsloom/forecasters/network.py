"""One of our networks as a forecaster. The rows of a group are the variables of one window."""

import os
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tsloom.common.console import notice
from tsloom.common.errors import UserError, listing
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.scaling import Scale, fit_scale
from tsloom.data.datasets.split import History, Split
from tsloom.data.datasets.trained_scale import recalled_scale
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.windows import ScaledSeries
from tsloom.data.store.store import MemoryStore
from tsloom.evaluation.evaluator import IN_PROCESS, Spread, collect
from tsloom.inference.future import with_filled_future
from tsloom.inference.predictor import local_predictor
from tsloom.io.series import Schema, Series
from tsloom.io.time.calendar import season_of
from tsloom.models.batch import Batch, to_device
from tsloom.models.folder import save_model
from tsloom.models.forecasting import alike_groups
from tsloom.models.interface import ForecastInputs, Prediction
from tsloom.models.model import Model
from tsloom.models.spec import ModelSpec
from tsloom.tasks.blend import blend_of_part
from tsloom.tasks.forecast import Forecast

_UNNAMED = DatasetOptions(path="data")
_FILLED = (
    "This model cannot read a blank in a covariate's future, so it is given the covariate's median there, "
    "or its last known value if it changes slowly."
)


@dataclass(frozen=True)
class NetworkForecaster:
    """Without the last four attributes, it takes any data as new, and reads as much as it can."""

    spec: ModelSpec
    module: Model
    # The data as it was posed to the model, and the training dataset whose own parameters apply to it.
    info: FittedInfo | None = None
    options: DatasetOptions = _UNNAMED
    known: FittedInfo | None = None
    spread: Spread = IN_PROCESS

    @property
    def levels(self) -> tuple[float, ...]:
        return self.spec.config.levels

    @property
    def max_context(self) -> int:
        """Some networks study the past before their context."""
        return max(HISTORY_STEPS, self.info.context if self.info else 0)

    @property
    def needs_future(self) -> bool:
        """Whether it reads known covariates, and cannot read a blank among their future values."""
        return self.spec.config.reads_future and not self.spec.config.reads_blank_future

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        places = np.cumsum(inputs.is_target) - 1
        values = np.empty((places[-1] + 1, inputs.horizon, 1 + len(self.levels)))
        for rows in alike_groups(inputs):
            loader, positions = self._loader(inputs, rows)
            predict = local_predictor(self.module, loader, self._dataset, positions)
            found = collect(self.spread(predict), loader, _in_own_units, loader.numbers())["columns"]
            values[places[rows[:, : loader.info.targets]]] = found[:, :, : inputs.horizon]
        return Prediction(values[..., 1:] if self.levels else None, values[..., 0])

    def loss(self, inputs: ForecastInputs, actual: np.ndarray) -> Tensor:
        places, device, losses = np.cumsum(inputs.is_target) - 1, self.module.levels.device, []
        for rows in alike_groups(inputs):
            loader, positions = self._loader(inputs, rows)
            # The highest draw, at which no dataset's own parameters are withheld.
            arrays = loader.fixed_batch(loader.numbers()) | {"uniform": np.full(len(rows), 0.999, np.float32)}
            batch = Batch.of(arrays, loader, self._dataset, device).at(positions)
            scale, targets = loader.windows.scale, loader.info.targets
            truth = actual[places[rows[:, :targets]]].swapaxes(1, 2)
            truth = (truth - scale.mean[:, None, :targets]) / scale.std[:, None, :targets]
            arrays["target"][:, : inputs.horizon] = truth
            losses.append(
                self.module.loss(self.module(batch), to_device(arrays["target"], device)) * len(rows)
            )
        return torch.stack(losses).sum() / len(np.unique(inputs.groups[inputs.is_target]))

    def save(self, folder: str | os.PathLike[str]) -> None:
        save_model(Location.of(folder), self.spec, self.module.state_dict())

    @property
    def _dataset(self) -> str | None:
        return self.known.name if self.known else None

    def _loader(self, inputs: ForecastInputs, rows: np.ndarray) -> tuple[Loader, np.ndarray | None]:
        """The windows of `rows`, `[window, variable]`; and, of a part of a known dataset, which variables."""
        info, positions = self._described(inputs, rows[0])
        if inputs.horizon < info.horizon:
            inputs = inputs.with_horizon(info.horizon)
        if self.needs_future and np.isnan(inputs.future[rows[inputs.is_known[rows]]]).any():
            notice(_FILLED)
            inputs = with_filled_future(inputs)
        store, lengths = _store(inputs, rows, info), inputs.lengths[rows].max(axis=1)
        columns = np.arange(rows.shape[1])
        if inputs.scale is None:
            scale = fit_scale(store, lengths, columns, pooled=False)
            scale = recalled_scale(scale, self.known if positions is None else None, store, absolute=False)
        else:
            scale = Scale(inputs.scale[rows, 0], inputs.scale[rows, 1], np.zeros(rows.shape, bool))
        data, task = ScaledSeries(store, columns, scale), Forecast()
        usual = inputs.season == season_of(inputs.frequency)
        loader = Loader(
            info,
            self.options if usual else self.options.but(season=inputs.season),
            task.prediction_windows(data, info, lengths),
            History(*data, lengths, np.arange(len(rows))),
            scored=False,
            task=task,
        )
        return self.spec.configure(loader, self.known), positions

    def _described(self, inputs: ForecastInputs, rows: np.ndarray) -> tuple[FittedInfo, np.ndarray | None]:
        config, names = self.spec.config, tuple(map(str, inputs.variables[rows]))
        if history := config.history_at(inputs.frequency):
            context = min(history, inputs.past.shape[1])
        else:
            context = next(info.context for info in self.spec.infos if info.name in self.spec.latest)
        info = self.info or FittedInfo(
            name="data", fingerprint="", task=Forecast.name, variables=names, targets=0, context=context
        )
        targets, positions = int(inputs.is_target[rows].sum()), None
        if self.known and names != info.variables:
            places = {name: place for place, name in enumerate(info.variables)}
            if strangers := [name for name in names if name not in places]:
                raise UserError(f"{self.known.name} has no variable {listing(map(repr, strangers))}.")
            positions = np.array([places[name] for name in names])
            info = info.but(blend=blend_of_part(info, positions))
        info = info.but(
            variables=names,
            targets=targets,
            covariates=int(inputs.is_known[rows].sum()),
            horizon=max(inputs.horizon, config.fixed_horizon or 0),
            frequency=inputs.frequency,
            season=inputs.season,
        )
        return info, positions


def _store(inputs: ForecastInputs, rows: np.ndarray, info: FittedInfo) -> MemoryStore:
    """A series for each window, timed and named by its longest row."""
    longest = np.take_along_axis(rows, inputs.lengths[rows].argmax(axis=1, keepdims=True), 1)[:, 0]
    lengths = inputs.lengths[longest] + inputs.horizon
    values = np.concatenate([inputs.past[rows], inputs.future[rows]], axis=2).swapaxes(1, 2)
    real = np.arange(values.shape[1], 0, -1) <= lengths[:, None]
    series = Series(
        ids=list(map(str, inputs.ids[longest])),
        lengths=lengths,
        values=values[real].astype(np.float64),
        times=None if inputs.times is None else inputs.times[longest][real],
        static={name: texts[longest].tolist() for name, texts in inputs.static.items()},
    )
    schema = Schema(variables=info.variables, frequency=inputs.frequency, timezone=inputs.timezone)
    return MemoryStore(schema, series)


def _in_own_units(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
    """`[window, target, step, column]`: the point forecast, then the quantiles."""
    columns = np.stack([output["values"], *output.get("quantiles", ())])
    # Unscaling would leave a rounding error on either side of the user's zero.
    on_floor = columns <= np.nextafter(output.get("floor", -np.inf), np.inf)
    unscaled = np.where(on_floor, 0.0, split.unscaled(columns, arrays["series"]))
    return {"columns": unscaled.transpose(1, 3, 2, 0)}
