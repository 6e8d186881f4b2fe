"""Forecasting: the horizon, from the context before it."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tsloom.common.canvas import MODEL
from tsloom.common.metrics import pinball
from tsloom.config.info import Blend, FittedInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.loading.windows import WindowBatch
from tsloom.models.baselines.linear import linear
from tsloom.models.baselines.naive import naive, seasonal_naive
from tsloom.models.baselines.statistical import LEVELS, METHODS, statistical
from tsloom.tasks.base import Baseline, Metrics, Task
from tsloom.tasks.blend import fit_blend
from tsloom.tasks.calibration import CALIBRATION_WINDOWS, fit_calibration
from tsloom.tasks.errors import Errors, seasonal_errors
from tsloom.tasks.held_out import HeldOut, quantile_losses
from tsloom.tasks.pictures import Example, windows_picture
from tsloom.tasks.quantiles import BAND, DECILES, at_levels, covers, with_band


class Forecast(Task):
    name = "forecast"
    baselines: ClassVar = {
        "naive": Baseline(naive),
        "seasonal-naive": Baseline(seasonal_naive),
        "linear": Baseline(linear, needs=("train", "test")),
        **{name: Baseline(partial(statistical, name), levels=LEVELS, on_request=True) for name in METHODS},
    }
    has_horizon = has_quantiles = zero_shot = True
    settings = ("horizon", "season")

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        info = loader.info
        past, future = np.split(cut.values, [cut.values.shape[1] - info.horizon], axis=1)
        target = future[..., : cut.count_below(info.targets)]
        arrays = {"inputs": past, "target": target, "length": cut.length - info.horizon, "ends": cut.ends}
        return arrays | ({"future": future[..., -info.covariates :]} if info.covariates else {})

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        losses = quantile_losses(arrays["target"], output)
        losses = split.rescaled(losses, arrays["series"]) - split.rescaled(0 * losses, arrays["series"])
        records = super().record(split, arrays, output) | {
            "quantile_loss": np.nansum(losses.astype(float), 1)
        }
        return records | _record_intervals(split, arrays, output)

    def by_series(self, split: Split, records: Arrays) -> pd.DataFrame:
        errors = Errors.of(split, records)
        return errors.table(
            split, mase=errors.absolute / seasonal_errors(split, errors.series) / np.maximum(errors.count, 1)
        )

    def conditions(self, loader: Loader) -> dict[str, object]:
        return super().conditions(loader) | {"horizon": loader.info.horizon, "season": loader.info.season}

    def summarise(self, split: Split, records: Arrays) -> Metrics:
        errors = Errors.of(split, records)
        metrics, scales = errors.metrics(), seasonal_errors(split, errors.series)
        usable = errors.counted & ~np.isnan(scales)
        if count := errors.count[usable].sum():
            losses = np.add.reduceat(
                records["quantile_loss"], np.flatnonzero(np.diff(records["series"], prepend=-1))
            )
            metrics["mase"] = (errors.absolute / scales)[usable].sum() / count
            metrics["sql"] = (losses / scales)[usable].sum() / count
        if magnitude := records["magnitude"].sum():
            metrics["wql"] = 2 * records["pinball"].sum() / magnitude
        if "covered" in records and (count := errors.count.sum()):
            metrics["coverage_80"] = records["covered"].sum() / count
        return metrics

    def blend(self, dataset: Dataset, collect: Collect) -> Blend | None:
        return fit_blend(dataset, collect)

    def calibrate(self, dataset: Dataset, collect: Collect, levels: Sequence[float]) -> FittedInfo:
        """Scale each quantile's distance from the median, by lead time, to suit the validation values."""
        if len(loader := dataset.validation) and covers(levels, BAND):
            return dataset.info.but(
                calibration=fit_calibration(HeldOut.of(loader, collect, CALIBRATION_WINDOWS))
            )
        return dataset.info

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """A model of one size forecasts its whole horizon, of which this keeps what was asked for."""

        def columns(_: Split, arrays: Arrays, output: Arrays) -> Arrays:
            found = with_band(output, quantiles, "forecast")
            if "floor" not in output:
                return found
            # Marked, since unscaling would leave a rounding error on either side of the user's zero.
            floor = np.nextafter(output["floor"], np.inf)
            return {name: np.where(column <= floor, -np.inf, column) for name, column in found.items()}

        info, windows, kept = loader.info, loader.windows, slice(loader.options.horizon)
        series, ends, _ = windows.locate(loader.numbers())
        records = collect(loader, columns, loader.numbers())
        values = {name: loader.unscaled(column[:, kept], series) for name, column in records.items()}
        values = {name: np.where(np.isneginf(column), 0.0, column) for name, column in values.items()}
        names = np.array(windows.store.schema.variables)[windows.columns[: info.targets]]

        def long(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, values["forecast"].shape).transpose(0, 2, 1).ravel()

        steps = ends[:, None] + np.arange(-info.horizon, 0)[kept]
        table = loader.places(long(series[:, None, None]), long(steps[..., None]))
        return table.assign(variable=long(names), **{name: long(column) for name, column in values.items()})

    def picture(self, loader: Loader, collect: Collect, panels: int) -> bytes:
        return windows_picture(loader, collect, panels, _draw_forecast)


def _draw_forecast(axes: Any, example: Example) -> None:
    output, ahead = example.output, example.steps[-example.output["values"].shape[1] :]
    axes.plot(ahead, example.line(output["values"]), color=MODEL, label="forecast")
    if "quantiles" in output and covers(output["levels"], BAND):
        band = example.line(at_levels(output, BAND))
        axes.fill_between(ahead, *band, color=MODEL, alpha=0.18, lw=0, label="80% interval")


def _record_intervals(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
    """The weighted quantile loss is in the user's units. A point forecast stands for all its quantiles."""
    target, scale = arrays["target"], split.windows.scale.select(arrays["series"])
    mean, std = (part[:, None, : target.shape[2]] for part in (scale.mean, scale.std))
    records = {"magnitude": np.nansum(np.abs(target * std + mean), (1, 2))}
    if "quantiles" not in output or not covers(output["levels"], BAND):
        return records | {"pinball": np.nansum(np.abs(target - output["values"]) * std, (1, 2)) / 2}
    misses = target - at_levels(output, DECILES)
    losses = pinball(misses, np.reshape(DECILES, (-1, 1, 1, 1))).mean(0)
    covered = (misses[0] >= 0) & (misses[-1] <= 0)
    return records | {"pinball": np.nansum(losses * std, (1, 2)), "covered": covered.sum((1, 2))}
