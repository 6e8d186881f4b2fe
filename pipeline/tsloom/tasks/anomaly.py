"""Anomaly detection: each step is scored once, by how far it lies from what normal data makes likely."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError, listing
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo, Normal
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.scaling import LONGEST_GAP
from tsloom.data.datasets.split import Split
from tsloom.data.datasets.splitting import SplitName
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.loading.windows import ScaledSeries, WindowBatch, Windows
from tsloom.data.store.store import Store
from tsloom.models.baselines.novelty import NORMAL_ROWS, isolation_forest, mahalanobis, nearest_window
from tsloom.models.baselines.z_score import z_score
from tsloom.tasks.base import Baseline, Metrics
from tsloom.tasks.detection.finding import (
    Finding,
    findings,
    is_weighed,
    known_normal,
    readings_of,
    stretches,
)
from tsloom.tasks.detection.growth import DEVIATION
from tsloom.tasks.detection.metrics import alarm_metrics, ranking_metrics
from tsloom.tasks.detection.normal import learn_normal
from tsloom.tasks.detection.picture import MAX_STEPS, finding_picture
from tsloom.tasks.stepwise import Part, StepwiseTask

CALIBRATION_WINDOWS = 2048
# A model keeps about this many normal values in all, and no fewer rows of a series if it has them.
NORMAL_VALUES, LEAST_ROWS = 400_000, 512
# The shares of normal steps for which a model keeps the score that they exceed.
RATIOS = np.geomspace(1e-5, 1, 101)
# Without a threshold, errors this many robust deviations above their median are flagged.
OUTLYING = 8.0


class Anomaly(StepwiseTask):
    name = "anomaly"
    baselines: ClassVar = {
        "z-score": Baseline(z_score, spans=2),
        "isolation-forest": Baseline(isolation_forest, needs=("train", "test")),
        "mahalanobis": Baseline(mahalanobis, needs=("train", "test")),
        "nearest-window": Baseline(nearest_window, needs=("train", "test"), spans=2),
    }
    keeps_scale = True
    reads_increments = True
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

    def margin(self, info: FittedInfo) -> int:
        """Whole windows, as far as a running total looks back, which is farther than any sign of a fault."""
        return info.context * -(-LONGEST_GAP // info.context)

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        target = cut.values[..., : cut.count_below(loader.info.targets)]
        arrays = {"target": target, "fresh": cut.fresh, "ends": cut.ends}
        if "flags" in loader.windows.store.manifest.columns:
            arrays["flags"] = loader.windows.store.take("flags", cut.rows)
        return arrays

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        """Per step. Its `score` is the mean squared error over the observed targets, or else NaN."""
        values = arrays["target"]
        errors = values - output.get("values", 0 * values).astype(np.float64)
        count, back = (~np.isnan(values)).sum(2), np.arange(values.shape[1], 0, -1)
        steps = {
            "score": np.nansum(np.square(errors), 2) / np.where(count, count, np.nan),
            "series": np.broadcast_to(arrays["series"][:, None], count.shape),
            "step": arrays["ends"][:, None] - back,
            "values": values,
            "errors": errors.astype(np.float32),
        }
        if "distance" in output:
            steps |= {"score": np.where(count, output["distance"], np.nan)}
            steps |= {"delay": output.get("delay", 0 * count)}
        if "spreads" in output:
            steps["spreads"] = output["spreads"]
        if "flags" in arrays:
            steps["flags"] = arrays["flags"]
        return {name: column[back <= arrays["fresh"][:, None]] for name, column in steps.items()}

    def summarise(self, split: Split, records: Arrays) -> Metrics:
        """Detection metrics need labelled anomalies, and those of alarms a threshold."""
        scored, threshold = ~np.isnan(records["score"]), split.info.threshold
        truth = _labelled(records)[scored]
        metrics, series = Metrics(), records["series"][scored]
        if truth.any() or (threshold is not None and scored.any()):
            found = findings(split, records, np.inf if threshold is None else threshold)
            scores, flagged = (column[scored] for column in _joined(found))
            if truth.any():
                metrics |= ranking_metrics(scores, truth, series)
            if threshold is not None:
                metrics |= alarm_metrics(flagged, truth, series) if truth.any() else {}
                metrics["flagged"] = flagged.mean()
        return metrics if truth.all() else metrics | {"loss": records["score"][scored][~truth].mean()}

    def calibrate(self, dataset: Dataset, collect: Collect, levels: Sequence[float]) -> FittedInfo:
        whole = replace(dataset.whole, features=dataset.train.features)
        loader = dataset.validation if len(dataset.validation) else whole
        if dataset.info.threshold is not None or not len(loader):
            return dataset.info
        ratios = np.r_[loader.options.anomaly_ratio, RATIOS]
        if is_weighed(collect(loader, self.record, loader.numbers(1))):
            info, limits = (
                dataset.info.but(normal=self._normal(whole, dataset.validation, collect)),
                -np.log10(ratios),
            )
        else:
            records = collect(loader, self.record, loader.numbers(CALIBRATION_WINDOWS))
            scores, _ = _joined(findings(loader, records, np.inf))
            if not len(scores := scores[~np.isnan(scores) & ~_labelled(records)]):
                return dataset.info
            info, limits = dataset.info, np.quantile(scores, 1 - ratios)
        return info.but(threshold=float(limits[0]), normal_scores=tuple(limits[1:].tolist()))

    def _normal(self, loader: Loader, validation: Split, collect: Collect) -> dict[str, Normal]:
        """From the last rows of each series' train and validation splits."""
        info = loader.info
        starts, ends = loader.rows[0], np.maximum(loader.rows[1], validation.rows[1])
        rows = int(np.clip(NORMAL_VALUES // (info.targets * len(ends)), LEAST_ROWS, NORMAL_ROWS))
        kept = np.arange(len(ends)) < max(1, NORMAL_VALUES // (info.targets * min(rows, ends.max())))
        if not kept.all():
            notice(f"{info.name}: the model keeps the normal data of its first {kept.sum():,} series alone.")
        data = ScaledSeries(loader.windows.store, loader.windows.columns, loader.windows.scale)
        tiles = Windows.tiling(data, info.context, np.maximum(starts, ends - rows), ends * kept)
        records = collect(replace(loader, windows=tiles), self.record, np.arange(len(tiles)))
        return {
            loader.ids(one["series"][:1])[0]: learn_normal(readings_of(one).without(_labelled(one)))
            for one in stretches(records)
            if (~np.isnan(one["score"]) & ~_labelled(one)).any()
        }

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

    def find(self, loader: Loader, collect: Collect) -> list[Finding]:
        """In new data: a finding for each series."""
        records, info = collect(loader, self.record, loader.numbers()), loader.info
        if len(totals := np.flatnonzero(loader.windows.scale.totals[:, : info.targets].any(0))):
            names = listing(repr(info.variables[variable]) for variable in totals)
            notice(f"A running total is judged by its increase from step to step: {names}.")
        if is_weighed(records):
            found = findings(loader, records, -np.log10(loader.options.anomaly_ratio))
            _report_references(loader, found)
            return found
        if info.threshold is None:
            warn(
                "The model has no threshold for this data, so `anomaly_ratio` does not apply, and only "
                "scores far above the rest are flagged. For a threshold, run `tsloom adapt` on normal data."
            )
        return findings(
            loader, records, _outlying(records["score"]) if info.threshold is None else info.threshold
        )

    def scan(self, parts: Iterable[Part]) -> Iterator[tuple[Part, list[Finding]]]:
        """Each part, with the findings on its own steps."""
        flagged = steps = 0
        for part in parts:
            found = [one.within(part.own) for one in self.find(part.loader, part.collect)]
            flagged += sum(int(one.flagged.sum()) for one in found)
            steps += sum(len(one.flagged) for one in found)
            yield part, found
        if part.loader.info.normal and flagged / steps > max(0.5, 2 * part.loader.options.anomaly_ratio):
            warn(
                f"{flagged / steps:.0%} of the steps are unlike the normal data. If the normal state has "
                "moved, adapt to newer data. The scores still rank the steps."
            )

    def tables(self, parts: Iterable[Part], quantiles: Sequence[float] = ()) -> Iterator[pd.DataFrame]:
        return (scores_table(part.loader, found, part.first) for part, found in self.scan(parts))

    def picture(self, loader: Loader, collect: Collect, panels: int) -> bytes:
        """Of the first steps, since scores are read against their neighbours."""
        first = np.arange(min(len(loader), max(1, MAX_STEPS // loader.windows.span)))
        records, threshold = collect(loader, self.record, first), loader.info.threshold
        if threshold is None:
            threshold = -np.log10(loader.options.anomaly_ratio) if is_weighed(records) else np.inf
        return finding_picture(loader, findings(loader, records, threshold))


def scores_table(split: Split, found: list[Finding], offset: int = 0) -> pd.DataFrame:
    """`offset` is the step of its series at which the split begins."""
    series, steps = (np.concatenate([one.records[name] for one in found]) for name in ("series", "step"))
    scores, flagged = _joined(found)
    table = split.places(series, steps)
    if "times" not in split.windows.store.manifest.columns:
        table["timestamp"] += offset
    return table.assign(score=scores, anomaly=flagged.astype(int))


def _joined(found: list[Finding]) -> tuple[np.ndarray, np.ndarray]:
    """The scores of all steps, and their alarms."""
    return np.concatenate([one.verdict.scores for one in found]), np.concatenate(
        [one.flagged for one in found]
    )


def _labelled(records: Arrays) -> np.ndarray:
    return records.get("flags", np.zeros(len(records["score"]), bool))


def _report_references(loader: Loader, found: list[Finding]) -> None:
    """Say where what counts as normal is not what the user may think."""
    alone = [one for one in found if known_normal(loader, one.records) is None]
    if alone:
        notice(
            "A series without known normal data is compared with itself, which hides a fault that fills "
            "much of it. To do better, run `tsloom adapt --task anomaly` on normal data."
        )
    if any(len(one.flagged) < LEAST_ROWS // 2 for one in alone):
        warn(f"Under {LEAST_ROWS // 2} steps say little of what is normal, so only plain faults are found.")


def _outlying(scores: np.ndarray) -> float:
    """A score that healthy data need not reach, unlike any quantile of its own."""
    errors = pd.Series(np.sqrt(scores))
    deviation = DEVIATION * (errors - errors.median()).abs().median()
    return float((errors.median() + OUTLYING * deviation) ** 2)
