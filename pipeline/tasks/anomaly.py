"""Anomaly detection: each step is scored once, by how badly the model predicts it."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from pipeline.canvas import ALERT, INK, MODEL, drawing
from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.console import warn
from pipeline.data.datasets.dataset import Dataset
from pipeline.data.datasets.split import Split
from pipeline.data.datasets.splitting import SplitName
from pipeline.data.loading.loader import Arrays, Collect, Loader
from pipeline.data.loading.windows import ScaledSeries, WindowBatch, Windows
from pipeline.data.store.store import Store
from pipeline.errors import UserError
from pipeline.models.baselines.z_score import z_score
from pipeline.tasks.base import Baseline, Metrics, Task

CALIBRATION_WINDOWS = 2048
MAX_PICTURED_STEPS = 20_000
# The shares of normal steps for which a model keeps the score that they exceed.
RATIOS = np.geomspace(1e-5, 1, 101)
# Without a threshold, errors this many robust deviations above their median are flagged.
OUTLYING = 8.0


class Anomaly(Task):
    name = "anomaly"
    baselines: ClassVar = {"z-score": Baseline(z_score, spans=2)}
    keeps_scale = True
    settings = ("anomaly_ratio",)

    def describe(self, info: FittedInfo, options: DatasetOptions, stores: list[Store]) -> FittedInfo:
        if options.label and all("flags" not in store.manifest.columns for store in stores):
            raise UserError(
                f"{options.title}: `label` {options.label!r} is no column of the data, "
                "and no file of its ranges."
            )
        return info

    def windows(
        self, data: ScaledSeries, info: FittedInfo, split: SplitName, start: np.ndarray, end: np.ndarray
    ) -> Windows:
        if split == "train":
            return super().windows(data, info, split, start, end)
        return Windows.tiling(data, info.context, start, end)

    def prediction_windows(self, data: ScaledSeries, info: FittedInfo, lengths: np.ndarray) -> Windows:
        return Windows.tiling(data, info.context, np.zeros_like(lengths), lengths)

    def predicts_in_parts(self, info: FittedInfo) -> bool:
        return info.threshold is not None

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        arrays = {"target": cut.values[..., : cut.count_below(loader.info.targets)], "fresh": cut.fresh}
        if "flags" in loader.windows.store.manifest.columns:
            arrays["flags"] = loader.windows.store.take("flags", cut.rows)
        return arrays

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        """Per step: the mean squared error over the observed targets, NaN when there are none."""
        squared = np.square(output["values"].astype(np.float64) - arrays["target"])
        count = (~np.isnan(squared)).sum(2)
        steps = {
            "score": np.nansum(squared, 2) / np.where(count, count, np.nan),
            "series": np.broadcast_to(arrays["series"][:, None], count.shape),
        }
        if "flags" in arrays:
            steps["flags"] = arrays["flags"]
        fresh = np.arange(count.shape[1], 0, -1) <= arrays["fresh"][:, None]
        return {name: column[fresh] for name, column in steps.items()}

    def summarise(self, split: Split, records: Arrays) -> Metrics:
        """Detection metrics need labelled anomalies, and all but AUC-PR a threshold."""
        scored = ~np.isnan(records["score"])
        scores, threshold = records["score"][scored], split.info.threshold
        truth = records["flags"][scored] if "flags" in records else np.zeros(len(scores), bool)
        metrics = {}
        if truth.any():
            from sklearn.metrics import average_precision_score

            metrics["auc_pr"] = average_precision_score(truth, scores)
        if threshold is not None and len(scores):
            flagged = scores > threshold
            if truth.any():
                hits = (flagged & truth).sum()
                metrics |= {
                    "f1": _f1(flagged, truth),
                    "precision": hits / max(flagged.sum(), 1),
                    "recall": hits / truth.sum(),
                    "point_adjusted_f1": _f1(
                        _point_adjusted(flagged, truth, records["series"][scored]), truth
                    ),
                }
            metrics["flagged"] = flagged.mean()
        return metrics if truth.all() else metrics | {"loss": scores[~truth].mean()}

    def calibrate(self, dataset: Dataset, collect: Collect, levels: Sequence[float]) -> FittedInfo:
        loader = dataset.validation if len(dataset.validation) else dataset.whole
        if dataset.info.threshold is not None or not len(loader):
            return dataset.info
        records = collect(loader, self.record, loader.numbers(CALIBRATION_WINDOWS))
        normal = records["score"][~records.get("flags", np.zeros(len(records["score"]), bool))]
        if not len(normal := normal[~np.isnan(normal)]):
            return dataset.info
        threshold, *scores = np.quantile(normal, 1 - np.r_[loader.options.anomaly_ratio, RATIOS]).tolist()
        return dataset.info.but(threshold=threshold, normal_scores=tuple(scores))

    def recall(self, known: FittedInfo, options: DatasetOptions, *, scoring: bool) -> FittedInfo:
        """Another `anomaly_ratio` is a share of training's normal steps, never of the data at hand."""
        trained = known.options.get("anomaly_ratio", DatasetOptions(path="").anomaly_ratio)
        if options.anomaly_ratio == trained or known.threshold is None:
            return known
        if known.normal_scores:
            threshold = np.interp(np.log(options.anomaly_ratio), np.log(RATIOS), known.normal_scores)
            return known.but(threshold=float(threshold))
        if scoring:  # The data's own validation split sets it.
            return known.but(threshold=None)
        warn(
            f"`anomaly_ratio` has no effect: this model kept only its threshold for {trained}. "
            "To set another, run `tsloom adapt --steps 0` on normal data."
        )
        return known

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        records, threshold = collect(loader, self.record, loader.numbers()), loader.info.threshold
        scores, series = records["score"], records["series"]
        if threshold is None:
            warn(
                "The model has no threshold for this data, so `anomaly_ratio` does not apply, and only "
                "scores far above the rest are flagged. For a threshold, run `tsloom adapt` on normal data."
            )
            threshold = _outlying(scores)
        steps = np.arange(len(series)) - loader.windows.store.index.starts[series]
        return loader.places(series, steps).assign(score=scores, anomaly=(scores > threshold).astype(int))

    def picture(self, loader: Loader, collect: Collect, panels: int) -> bytes:
        """The first steps, since scores are read against their neighbours."""

        def with_values(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
            fresh = np.arange(split.windows.span, 0, -1) <= arrays["fresh"][:, None]
            return self.record(split, arrays, output) | {"value": arrays["inputs"][..., 0][fresh]}

        first = np.arange(min(len(loader), max(1, MAX_PICTURED_STEPS // loader.windows.span)))
        return _scores_picture(loader, collect(loader, with_values, first))


def _outlying(scores: np.ndarray) -> float:
    """A score that healthy data need not reach, unlike any quantile of its own."""
    errors = pd.Series(np.sqrt(scores))
    deviation = 1.4826 * (errors - errors.median()).abs().median()
    return float((errors.median() + OUTLYING * deviation) ** 2)


def _f1(flagged: np.ndarray, truth: np.ndarray) -> float:
    return float(2 * (flagged & truth).sum() / (flagged.sum() + truth.sum()))


def _point_adjusted(flagged: np.ndarray, truth: np.ndarray, series: np.ndarray) -> np.ndarray:
    """One flag inside a labelled range counts as flagging all of it, which flatters any detector."""
    ranges = np.cumsum(np.r_[True, (truth[1:] != truth[:-1]) | (series[1:] != series[:-1])])
    return flagged | np.isin(ranges, ranges[flagged & truth])


def _scores_picture(split: Split, records: Arrays) -> bytes:
    scale = split.windows.scale.select(records["series"])
    with drawing(2, height=1.8) as canvas:
        values, scores = canvas.axes
        values.plot(records["value"] * scale.std[:, 0] + scale.mean[:, 0], color=INK, lw=0.7)
        values.set_title(split.info.variables[0][:70])
        scores.plot(records["score"], color=MODEL, lw=0.7)
        scores.set(title="anomaly score", xlabel="step")
        if split.info.threshold is not None:
            scores.axhline(split.info.threshold, color=ALERT, ls="--", lw=0.9, label="threshold")
        for axes in canvas.axes if "flags" in records else ():
            shade = {"color": ALERT, "alpha": 0.15, "transform": axes.get_xaxis_transform()}
            axes.fill_between(
                np.arange(len(records["flags"])), 0, 1, where=records["flags"], label="labelled", **shade
            )
        canvas.legend(scores)
    return canvas.png
