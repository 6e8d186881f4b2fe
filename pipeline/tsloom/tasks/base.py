"""What a task says, and what it need not say because most tasks agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import Blend, FittedInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.sizing import Spans, window_sizes
from tsloom.data.datasets.split import Split
from tsloom.data.datasets.splitting import SplitName
from tsloom.data.loading.loader import Arrays, Collect, Loader, Predictor
from tsloom.data.loading.windows import ScaledSeries, WindowBatch, Windows
from tsloom.data.store.store import Store
from tsloom.tasks.errors import Errors, record_errors
from tsloom.tasks.pictures import draw_filled, windows_picture

# `loss` is the figure that validation minimises.
Metrics = dict[str, float]
SCALED = "standard deviations of the train split"


@dataclass(frozen=True)
class Baseline:
    fit: Callable[[Dataset], Predictor]
    # The splits that must have windows.
    needs: tuple[SplitName, ...] = ("test",)
    # It reads this many windows' worth of steps at a time.
    spans: int = 1
    # The levels of the quantiles that it gives.
    levels: tuple[float, ...] = ()
    # Too slow, or needing an extra, to be run beside every model.
    on_request: bool = False


class Task:
    name: ClassVar[str]
    baselines: ClassVar[dict[str, Baseline]] = {}
    # Each series is one case: it lies whole in one split, and all share one scale.
    per_case: ClassVar[bool] = False
    # A window is a context followed by a horizon, which at prediction lies beyond the data.
    has_horizon: ClassVar[bool] = False
    # Its table can have columns of quantiles.
    has_quantiles: ClassVar[bool] = False
    # The level of the values matters, so new data is always scaled as in training.
    keeps_scale: ClassVar[bool] = False
    # A running total is read as its increments, since its level is never the same twice.
    reads_increments: ClassVar[bool] = False
    # Its table is the input completed, so the columns that are set aside must be read too.
    returns_input: ClassVar[bool] = False
    # Masked pretraining alone is enough to be tested at it.
    zero_shot: ClassVar[bool] = False
    # The keys of a dataset entry that it reads and other tasks do not.
    settings: ClassVar[tuple[str, ...]] = ()

    @staticmethod
    def of(loader: Loader) -> "Task":
        assert isinstance(loader.task, Task)
        return loader.task

    def describe(self, info: FittedInfo, options: DatasetOptions, stores: list[Store]) -> FittedInfo:
        """Add what the labels say to `info`, or refuse data that lacks them."""
        return info

    def sizes(
        self, options: DatasetOptions, spans: Spans, horizon: int | None, needs: tuple[SplitName, ...]
    ) -> tuple[int, int]:
        """The context and the horizon. `horizon` is the one that the data's file declares."""
        return window_sizes(options, spans, horizon, needs, self.has_horizon)

    def windows(
        self, data: ScaledSeries, info: FittedInfo, split: SplitName, start: np.ndarray, end: np.ndarray
    ) -> Windows:
        return Windows.within(data, info.context, info.horizon, start, end)

    def prediction_windows(self, data: ScaledSeries, info: FittedInfo, lengths: np.ndarray) -> Windows:
        ends = lengths + info.horizon
        return Windows.ending(data, info.context + info.horizon, ends, ends)

    def predicts_in_parts(self, info: FittedInfo) -> bool:
        """Whether the `table` of some series is just their rows of the table of all."""
        return self.has_horizon or self.per_case

    def training_span(self, loader: Loader, key: np.ndarray) -> int:
        return loader.windows.span

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        """The `target`, and `inputs` if the model may not see all of `cut.values`.

        Draw from `keys`, one for each window, or from `batch_keys`, which a training batch shares.
        """
        raise NotImplementedError

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        """Records are per window, which makes a metric independent of batch size and worker count."""
        return record_errors(split, arrays, output)

    def summarise(self, split: Split, records: Arrays) -> Metrics:
        return Errors.of(split, records).metrics()

    def by_series(self, split: Split, records: Arrays) -> pd.DataFrame | None:
        """The metrics of each variable of each series, where the records have errors."""
        return Errors.of(split, records).table(split) if "squared" in records else None

    def conditions(self, loader: Loader) -> dict[str, object]:
        """What its metrics depend on, besides the data and its split."""
        return {"units": SCALED} | {key: getattr(loader.options, key) for key in self.settings}

    def recall(self, known: FittedInfo, options: DatasetOptions, *, scoring: bool) -> FittedInfo:
        """A trained model's info, with what `calibrate` found brought in line with these options."""
        return known

    def blend(self, dataset: Dataset, collect: Collect) -> Blend | None:
        """A simple fit that improves an adapted model's outputs on validation data, if the task has one."""
        return None

    def calibrate(self, dataset: Dataset, collect: Collect, levels: Sequence[float]) -> FittedInfo:
        """The info, with what is read off validation data. `levels` are the quantiles to calibrate."""
        return dataset.info

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """Predictions, in the user's names, units and timestamps."""
        raise UserError(f"The task {self.name} gives no predictions. Score it with `tsloom evaluate`.")

    def picture(self, loader: Loader, collect: Collect, panels: int) -> bytes:
        """A PNG of the model's outputs."""
        return windows_picture(loader, collect, panels, draw_filled)
