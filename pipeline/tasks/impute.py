"""Imputation: the values of gaps, from what lies around them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.console import notice
from pipeline.data.datasets.sizing import Spans
from pipeline.data.datasets.splitting import SplitName
from pipeline.data.loading.loader import Arrays, Collect, Loader
from pipeline.data.loading.masks import gap_count, gap_mask
from pipeline.data.loading.windows import ScaledSeries, WindowBatch, Windows
from pipeline.errors import UserError
from pipeline.io.export import to_table
from pipeline.models.baselines.interpolation import interpolation
from pipeline.tasks.base import Baseline, Task


class Impute(Task):
    name = "impute"
    baselines: ClassVar = {"interpolation": Baseline(interpolation)}
    settings = ("hide", "gap")
    returns_input = True

    def sizes(
        self, options: DatasetOptions, spans: Spans, horizon: int | None, needs: tuple[SplitName, ...]
    ) -> tuple[int, int]:
        context, horizon = super().sizes(options, spans, horizon, needs)
        _check_gaps(options, context)
        return context, horizon

    def prediction_windows(self, data: ScaledSeries, info: FittedInfo, lengths: np.ndarray) -> Windows:
        tiles = Windows.tiling(data, info.context, np.zeros_like(lengths), lengths)
        return replace(tiles, stride=max(1, info.context // 2))

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        if not loader.scored:
            return {}
        values, targets = cut.values, cut.count_below(loader.info.targets)
        hidden = gap_mask(values.shape[1], cut.variables, loader.options.hide, loader.options.gap, keys)
        hidden[..., targets:] = False
        target = np.where(hidden, values, np.nan)[..., :targets]
        return {"inputs": np.where(hidden, np.nan, values), "target": target}

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """Windows overlap, and each counts most in its middle, where it sees both sides of a gap."""
        windows = loader.windows
        store, (series, ends, _) = windows.store, windows.locate(loader.numbers())
        outputs = collect(loader, lambda _, arrays, output: {"values": output["values"]}, loader.numbers())
        guesses = loader.unscaled(outputs["values"], series)
        steps = ends[:, None] + np.arange(-windows.span, 0)
        real, rows = steps >= 0, store.index.starts[series, None] + steps
        taper = np.broadcast_to(np.hanning(windows.span + 2)[1:-1], steps.shape)[real]
        table, empty = store.series(), 0
        for target, column in enumerate(windows.columns[: loader.info.targets]):
            weighted = np.bincount(rows[real], guesses[..., target][real] * taper)
            blended = weighted / np.bincount(rows[real], taper)
            gaps = np.isnan(table.values[:, column])
            unobserved = np.logical_and.reduceat(gaps, store.index.starts)
            np.copyto(table.values[:, column], blended, where=gaps & ~unobserved[table.owners])
            empty += int(unobserved.sum())
        if empty:
            notice(f"Variables of a series that have no observed value are left blank: {empty:,}.")
        return to_table(store.schema, table)


def _check_gaps(options: DatasetOptions, context: int) -> None:
    """Refuse a gap that does not fit, and report a share that such gaps cannot make up."""
    gap, hide = options.gap, options.hide
    if gap + 2 > context:
        raise UserError(f"{options.title}: a `gap` of {gap} needs a `context` over {gap + 1}.")
    share = gap_count(context, hide, gap) * gap / context
    if gap > 1 and abs(share - hide) >= 0.001:
        bound, remedy = ("least", "Raise `context`") if share > hide else ("most", "Lower `hide`")
        notice(
            f"{options.title}: gaps of {gap} steps hide at {bound} {share:.1%} of a window of {context}, "
            f"so that share is used and not {hide:.1%}. {remedy}, or change `gap`."
        )
