"""The series of a part, cut into the batches that a forecaster takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsloom.inference.future import extended
from tsloom.inference.inputs import Inputs
from tsloom.io.time.calendar import season_of
from tsloom.models.interface import ForecastInputs

# Series shorter than this are padded to one length. Longer ones are padded to at most twice their own.
SHORT = 512


@dataclass(frozen=True)
class ForecastBatch:
    """Some variables of some series. Each series is a group, with its targets first."""

    inputs: ForecastInputs
    # The numbers of its series in the store, and the positions of its targets among all.
    series: np.ndarray
    targets: np.ndarray
    # `[target, horizon]`, what the data holds over the horizon, as it does in a backtest.
    actual: np.ndarray

    def fill(self, whole: np.ndarray, members: np.ndarray, values: np.ndarray) -> None:
        """Put `values`, `[target, ...]`, in their places in `whole`, `[member, target of all, ...]`."""
        places = np.searchsorted(members, self.series)[:, None], self.targets
        whole[places] = values.reshape(len(self.series), len(self.targets), *values.shape[1:])


def batches(inputs: Inputs, members: np.ndarray) -> Iterator[ForecastBatch]:
    """Each target of these series once, with all its covariates. A wide table is read some columns at a time.

    Args:
        inputs: The data to forecast.
        members: The numbers of some of its series, ascending, such as one of its parts.
    """
    targets = np.arange(inputs.info.targets)
    most = inputs.max_targets or len(targets)
    for alike in inputs.groups(members):
        covariates = len(targets) + np.flatnonzero(inputs.variables_read(alike)[0, len(targets) :])
        covariates = covariates if inputs.reads_covariates else covariates[:0]
        sizes = np.ceil(np.log2(inputs.ends[alike].clip(SHORT, max(SHORT, inputs.steps))))
        for size in np.unique(sizes):
            for first in targets[::most]:
                yield _batch(inputs, alike[sizes == size], targets[first : first + most], covariates)


def _batch(inputs: Inputs, members: np.ndarray, targets: np.ndarray, covariates: np.ndarray) -> ForecastBatch:
    info, store, places = inputs.info, inputs.store, np.r_[targets, covariates]
    ends, horizon = inputs.ends[members], info.horizon
    lengths = ends.clip(max=inputs.steps)
    stops = np.minimum(ends + horizon, store.index.lengths[members])
    series = store.read(members, ends - lengths, stops, inputs.columns[places])
    series = extended(inputs.schema, series, lengths + horizon)

    steps = np.arange(-lengths.max(), horizon)
    rows, padding = (np.cumsum(series.lengths) - horizon)[:, None] + steps, steps < -lengths[:, None]
    values = series.values[rows.clip(0)]
    values[padding] = np.nan
    times = None if series.times is None else series.times[rows.clip(0)]
    if times is not None:
        times[padding] = np.datetime64("NaT", "us")
    is_known = places >= len(info.variables) - info.covariates
    if inputs.future and is_known.any():
        ahead = ends[:, None] + np.arange(horizon)
        plan = inputs.future.at(members, ahead, None if times is None else times[:, -horizon:])
        plan = plan[..., places[is_known] - len(info.variables)]
        values[:, -horizon:, is_known] = np.where(np.isnan(plan), values[:, -horizon:, is_known], plan)

    def of_series(array: np.ndarray) -> np.ndarray:
        return array.repeat(len(places), axis=0)

    past, future = np.split(values.swapaxes(1, 2).reshape(-1, len(steps)), [-horizon], axis=1)
    is_target, is_known = np.tile(places < info.targets, len(members)), np.tile(is_known, len(members))
    frequency = series.frequencies[0] if series.frequencies else inputs.schema.frequency
    scale = inputs.scale.select(members, places)
    record = ForecastInputs(
        past=past,
        future=np.where(is_known[:, None], future, np.nan),
        groups=of_series(members),
        is_target=is_target,
        is_known=is_known,
        lengths=of_series(lengths),
        ids=of_series(np.array(series.ids, object)),
        variables=np.tile(np.array([info.variables[place] for place in places], object), len(members)),
        static={name: of_series(np.array(texts, object)) for name, texts in series.static.items()},
        frequency=frequency,
        season=inputs.options.season or season_of(frequency),
        times=None if times is None else of_series(times),
        timezone=inputs.schema.timezone,
        scale=np.column_stack([scale.mean.ravel(), scale.std.ravel()]),
    )
    return ForecastBatch(record, members, targets, future[is_target])
