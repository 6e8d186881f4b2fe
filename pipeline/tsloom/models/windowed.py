"""A forecaster on the scaled windows of a test split, as the evaluator runs models."""

from dataclasses import replace

import numpy as np

from tsloom.config.info import DatasetInfo
from tsloom.data.loading.loader import Arrays, Loader, Predictor
from tsloom.io.time.calendar import season_of
from tsloom.models.forecasting import run
from tsloom.models.interface import Forecaster, ForecastInputs, Prediction


def on_scaled_windows(forecaster: Forecaster, info: DatasetInfo) -> Predictor:
    """For a forecaster that reads only the targets, and whose forecasts follow their units."""

    def predict(arrays: Arrays) -> Arrays:
        inputs = _scaled(arrays["inputs"][..., : info.targets], arrays, info)
        return _output(run(forecaster, inputs), forecaster, info)

    return predict


def on_windows(forecaster: Forecaster, loader: Loader) -> Predictor:
    """For any forecaster: it gets the user's units, the covariates, the times and the static features."""
    info, store, count = loader.info, loader.windows.store, len(loader.info.variables)

    def predict_alike(arrays: Arrays, frequency: str | None) -> Arrays:
        inputs, series = _scaled(arrays["inputs"], arrays, info), arrays["series"]
        if info.covariates:
            inputs.future[inputs.is_known] = arrays["future"].transpose(0, 2, 1).reshape(-1, info.horizon)
        scale, index = loader.windows.scale.select(series), store.index.take(series.repeat(count))
        mean, std = scale.mean.reshape(-1, 1), scale.std.reshape(-1, 1)

        def unscaled(values: np.ndarray) -> np.ndarray:
            # Scaling rounds to float32, and a zero must come back as one.
            return np.where(values == (-mean / std).astype(np.float32), 0, values * std + mean)

        inputs = replace(
            inputs,
            past=unscaled(inputs.past),
            future=unscaled(inputs.future),
            ids=index.ids.to_numpy(zero_copy_only=False),
            static={name: texts.to_numpy(zero_copy_only=False) for name, texts in index.static.items()},
            frequency=frequency,
            season=info.season
            if frequency == info.frequency
            else loader.options.season or season_of(frequency),
            times=_times(loader, arrays, count),
            timezone=store.schema.timezone,
        )
        found, mean, std = run(forecaster, inputs), mean[inputs.is_target], std[inputs.is_target]
        quantiles = None if found.quantiles is None else (found.quantiles - mean[..., None]) / std[..., None]
        return _output(Prediction(quantiles, (found.point - mean) / std), forecaster, info)

    def predict(arrays: Arrays) -> Arrays:
        if not store.index.frequencies:
            return predict_alike(arrays, info.frequency)
        own, output = np.array(store.index.frequencies)[arrays["series"]], Arrays()
        for frequency in np.unique(own):
            alike = {name: array[own == frequency] for name, array in arrays.items() if name != "variables"}
            for name, part in predict_alike(alike, str(frequency)).items():
                if name == "levels":
                    output[name] = part
                else:
                    whole = output.setdefault(name, np.empty((*part.shape[:-3], len(own), *part.shape[-2:])))
                    whole[..., own == frequency, :, :] = part
        return output

    return predict


def _scaled(past: np.ndarray, arrays: Arrays, info: DatasetInfo) -> ForecastInputs:
    """`past` is `[window, step, variable]`, of the first variables. Each window is a group."""
    windows, steps, count = past.shape
    places = np.tile(np.arange(count), windows)
    return ForecastInputs(
        past=past.transpose(0, 2, 1).reshape(-1, steps),
        future=np.full((len(places), info.horizon), np.nan),
        groups=np.arange(windows).repeat(count),
        is_target=places < info.targets,
        is_known=places >= len(info.variables) - info.covariates,
        lengths=arrays["length"].repeat(count),
        ids=arrays["series"].repeat(count),
        variables=np.array(info.variables, object)[places],
        season=info.season,
    )


def _times(loader: Loader, arrays: Arrays, count: int) -> np.ndarray | None:
    store, series = loader.windows.store, arrays["series"]
    if "times" not in store.manifest.columns:
        return None
    steps = arrays["ends"][:, None] + np.arange(-loader.windows.span, 0)
    within = steps.clip(0, store.index.lengths[series, None] - 1)
    times = store.take("times", store.index.starts[series, None] + within)
    return np.where(steps == within, times, np.datetime64("NaT", "us")).repeat(count, axis=0)


def _output(found: Prediction, forecaster: Forecaster, info: DatasetInfo) -> Arrays:
    """A window without an observed value gets 0, the mean of the train split."""
    assert found.point is not None
    shape = (-1, info.targets, info.horizon)
    output = {"values": np.nan_to_num(found.point).reshape(shape).transpose(0, 2, 1)}
    if found.quantiles is not None:
        quantiles = np.nan_to_num(found.quantiles).reshape(*shape, len(forecaster.levels))
        output |= {"quantiles": quantiles.transpose(3, 0, 2, 1), "levels": np.array(forecaster.levels)}
    return output
