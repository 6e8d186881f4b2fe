"""Embedding: a vector for each series, or for each window of it. Nothing is trained for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsloom.config.info import FittedInfo
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.loading.windows import ScaledSeries, WindowBatch, Windows
from tsloom.tasks.base import Task


@dataclass(frozen=True)
class Embed(Task):
    name = "embed"
    # Steps from one window to the next. Without it, a series has one window: its last.
    stride: int | None = None

    def prediction_windows(self, data: ScaledSeries, info: FittedInfo, lengths: np.ndarray) -> Windows:
        if not self.stride:
            return super().prediction_windows(data, info, lengths)
        windows = Windows.ending(data, info.context, np.minimum(info.context, lengths), lengths)
        return replace(windows, stride=self.stride)

    def predicts_in_parts(self, info: FittedInfo) -> bool:
        return True

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        return {}

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """The targets' vectors side by side, at length 1. A window is timed by its last step."""
        series, ends, _ = loader.windows.locate(loader.numbers())
        vectors = collect(loader, _vectors, loader.numbers())["vector"]
        columns = pd.DataFrame(vectors).add_prefix("e")
        return pd.concat([loader.places(series, ends - 1), columns], axis=1)


def _vectors(split: Split, arrays: Arrays, output: Arrays) -> Arrays:
    """A variable without a value is all zeros, and a window without any is blank."""
    vectors = output["embedding"] * ~np.isnan(arrays["inputs"].mT).all(axis=2, keepdims=True)
    vectors = vectors[:, : split.info.targets].reshape(len(vectors), -1)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return {"vector": vectors / np.where(lengths > 0, lengths, np.nan)}
