"""Classification: one class for each series."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tsloom.common.canvas import INK, drawing
from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.cases import PLACE
from tsloom.data.datasets.sizing import Spans
from tsloom.data.datasets.split import Split
from tsloom.data.datasets.splitting import SplitName
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.loading.windows import ScaledSeries, WindowBatch, Windows
from tsloom.data.store.store import Store
from tsloom.models.baselines.nearest_neighbour import nearest_neighbour
from tsloom.tasks.base import Baseline, Metrics, Task

MAX_PICTURED = 2000


class Classify(Task):
    name = "classify"
    baselines: ClassVar = {"nearest-neighbour": Baseline(nearest_neighbour, needs=("train", "test"))}
    per_case = keeps_scale = True
    settings = ("case_steps",)

    def describe(self, info: FittedInfo, options: DatasetOptions, stores: list[Store]) -> FittedInfo:
        if info.objective == "masked":
            return info
        if options.mixup:
            raise UserError(f"{options.title}: a blend of two cases has no class. Leave `mixup` out.")
        if any(store.index.labels is None for store in stores):
            raise UserError(f"{options.title} has no class labels. Name their column with `label`.")
        return info.but(classes=tuple(sorted(pc.unique(stores[0].index.labels).to_pylist())))

    def sizes(
        self, options: DatasetOptions, spans: Spans, horizon: int | None, needs: tuple[SplitName, ...]
    ) -> tuple[int, int]:
        return options.context or int(max((end - start).max() for start, end in spans.values())), 0

    def windows(
        self, data: ScaledSeries, info: FittedInfo, split: SplitName, start: np.ndarray, end: np.ndarray
    ) -> Windows:
        return Windows.ending(data, info.context, np.where(start < end, end, end + 1), end)

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        return {} if loader.classes is None else {"target": loader.classes[cut.series]}

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        shares = _softmax(output["logits"])
        truth = arrays["target"][:, None] == np.arange(shares.shape[1])
        return {
            "true": arrays["target"],
            "chosen": shares.argmax(1),
            "brier": np.square(shares - truth).sum(1),
        }

    def summarise(self, split: Split, records: Arrays) -> Metrics:
        # The Brier score moves before accuracy does, and unlike cross-entropy no one case can swamp it.
        return {"accuracy": (records["true"] == records["chosen"]).mean(), "loss": records["brier"].mean()}

    def conditions(self, loader: Loader) -> dict[str, object]:
        return {"units": "shares of the cases", "targets": ["class"]}

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        shares = _softmax(collect(loader, _logits, loader.numbers())["logits"])
        classes, ids = loader.info.classes, loader.ids(loader.windows.series)
        columns = {f"probability_{name}": shares[:, number] for number, name in enumerate(classes)}
        about = _places(loader) if loader.options.case_steps else {"id": ids}
        return pd.DataFrame({**about, "label": np.array(classes)[shares.argmax(1)], **columns})

    def picture(self, loader: Loader, collect: Collect, panels: int) -> bytes:
        """A confusion matrix. Without true labels it has one row: how many cases got each class."""
        records, classes = collect(loader, _logits, loader.numbers(MAX_PICTURED)), loader.info.classes
        rows = ["all"] if loader.classes is None else classes
        counts, known = np.zeros((len(rows), len(classes)), int), records["true"] >= 0
        np.add.at(counts, (records["true"][known], records["logits"].argmax(1)[known]), 1)
        return _matrix_picture(counts, rows, classes)


def _places(split: Split) -> dict[str, object]:
    """Where in its recording each case lies."""
    series = split.windows.series
    ids, _, firsts = np.char.rpartition(split.ids(series).astype(str), PLACE).T
    ends = 0 * series, split.windows.store.index.lengths[series] - 1
    start, end = (split.places(series, steps)["timestamp"] for steps in ends)
    if start.dtype.kind == "i":
        start, end = start + firsts.astype(int), end + firsts.astype(int)
    return {"id": ids, "start": start, "end": end}


def _logits(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
    return {"logits": output["logits"], "true": arrays.get("target", np.zeros(len(output["logits"]), int))}


def _softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits.astype(np.float64) - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


def _matrix_picture(counts: np.ndarray, rows: Sequence[str], classes: Sequence[str]) -> bytes:
    side = min(9.0, 2.2 + 0.25 * len(classes))
    with drawing(1, height=side, width=side + 0.4) as canvas:
        (axes,) = canvas.axes
        axes.imshow(counts, cmap="Blues", vmin=0)
        axes.set(xlabel="predicted", ylabel="actual")
        if len(classes) <= 30:
            axes.set_xticks(range(len(classes)), [name[:16] for name in classes], rotation=45, ha="right")
            axes.set_yticks(range(len(rows)), [name[:16] for name in rows])
            for row, column in np.argwhere(counts):
                colour = "w" if counts[row, column] > counts.max() / 2 else INK
                axes.text(
                    column, row, counts[row, column], ha="center", va="center", fontsize=7, color=colour
                )
    return canvas.png
