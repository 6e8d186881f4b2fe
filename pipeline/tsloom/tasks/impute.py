"""Imputation: the values of gaps, from what lies around them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.sizing import Spans
from tsloom.data.datasets.splitting import SplitName
from tsloom.data.datasets.totals import LEAST_RISES
from tsloom.data.gaps import from_edges, runs
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.loading.masks import gap_count, gap_mask
from tsloom.data.loading.windows import ScaledSeries, WindowBatch, Windows
from tsloom.io.export import to_table
from tsloom.io.series import Schema, Series
from tsloom.models.baselines.interpolation import interpolation, seasonal_interpolation
from tsloom.tasks.base import Baseline, Task
from tsloom.tasks.quantiles import with_band

# Longer windows are scored a sixteenth of their length apart. Every one would take hours, and tell no more.
DENSE_CONTEXT = 336


class Impute(Task):
    name = "impute"
    baselines: ClassVar = {
        "interpolation": Baseline(interpolation),
        "seasonal-interpolation": Baseline(seasonal_interpolation),
    }
    settings = ("hide", "gap", "season")
    returns_input = has_quantiles = True

    def sizes(
        self, options: DatasetOptions, spans: Spans, horizon: int | None, needs: tuple[SplitName, ...]
    ) -> tuple[int, int]:
        context, horizon = super().sizes(options, spans, horizon, needs)
        _check_gaps(options, context)
        return context, horizon

    def windows(
        self, data: ScaledSeries, info: FittedInfo, split: SplitName, start: np.ndarray, end: np.ndarray
    ) -> Windows:
        windows = super().windows(data, info, split, start, end)
        dense = split == "train" or info.context <= DENSE_CONTEXT
        return windows if dense else replace(windows, stride=info.context // 16)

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
        """The data, completed. Each of the `quantiles` adds a column for each target."""
        store, targets = loader.windows.store, loader.windows.columns[: loader.info.targets]
        series, guesses = store.series(), _blended(loader, collect, quantiles)
        _fill_long_gaps(loader, series.values, guesses, quantiles)
        given = series.values[:, targets]
        unobserved = np.logical_and.reduceat(np.isnan(given), store.index.starts)
        guesses[:, unobserved[series.owners]] = np.nan
        if unobserved.any():
            notice(f"Variables of a series that have no observed value are left blank: {unobserved.sum():,}.")
        never_negative = ~np.logical_or.reduceat(given < 0, store.index.starts)[series.owners]
        guesses = np.where(np.isnan(given), np.where(never_negative, guesses.clip(0), guesses), given)
        _keep_totals_rising(guesses, given, series.owners)

        def completed(guess: np.ndarray) -> Series:
            values = series.values.copy()
            values[:, targets] = guess
            return replace(series, values=values)

        names = [store.schema.variables[column] for column in targets]
        return _with_bands(store.schema, names, quantiles, *map(completed, guesses))


def _keep_totals_rising(guesses: np.ndarray, given: np.ndarray, owners: np.ndarray) -> None:
    """A meter or running total, which never falls, does not fall in or after a gap either."""
    observed = pd.DataFrame(given).groupby(owners)
    low, high = observed.ffill(), observed.bfill()
    moves = low.groupby(owners).diff()
    rises, falls = (way.groupby(owners).transform("sum").to_numpy() for way in (moves > 0, moves < 0))
    if (is_total := (rises >= LEAST_RISES) & (falls == 0)).any():
        for guess in guesses:
            rising = pd.DataFrame(guess).clip(low, high).groupby(owners).cummax()
            guess[is_total] = rising.to_numpy()[is_total]


def _blended(loader: Loader, collect: Collect, quantiles: Sequence[float]) -> np.ndarray:
    """`[1 + level, row, target]`. Windows overlap, and each counts most where it sees both sides of a gap."""
    windows = loader.windows
    series, ends, _ = windows.locate(loader.numbers())
    outputs = collect(loader, lambda _, arrays, output: with_band(output, quantiles), loader.numbers())
    steps = ends[:, None] + np.arange(-windows.span, 0)
    real = steps >= 0
    rows = (windows.store.index.starts[series, None] + steps)[real]
    taper = np.broadcast_to(np.hanning(windows.span + 2)[1:-1], steps.shape)[real]
    sums = [
        [np.bincount(rows, column * taper) for column in loader.unscaled(output, series)[real].T]
        for output in outputs.values()
    ]
    return (np.array(sums) / np.bincount(rows, taper)).mT


def _fill_long_gaps(
    loader: Loader, values: np.ndarray, guesses: np.ndarray, quantiles: Sequence[float]
) -> None:
    """No window sees both edges of a gap of over half its length, and some may see neither."""
    info, columns, index = loader.info, loader.windows.columns, loader.windows.store.index
    reach, count = max(info.context, 4 * info.season), 0
    for start, length in zip(index.starts, index.lengths, strict=True):
        own = values[start : start + length, columns]
        for target in range(info.targets) if length > info.context else ():
            gaps = runs(np.isnan(own[:, target]))
            for first, stop in gaps[np.diff(gaps)[:, 0] > info.context // 2]:
                if stop - first < length:
                    around = own[(low := max(0, first - reach)) : stop + reach]
                    others, gap = np.delete(around, target, axis=1), slice(first - low, stop - low)
                    filled = from_edges(around[:, target], others, gap, info.season, quantiles)
                    guesses[:, start + first : start + stop, target], count = filled, count + 1
    if count:
        notice(
            f"Gaps of over {info.context // 2:,} steps are too long for the model, and are filled from their "
            f"edges, the season and the other variables: {count:,}."
        )


def _with_bands(
    schema: Schema, targets: list[str], quantiles: Sequence[float], filled: Series, *bands: Series
) -> pd.DataFrame:
    """A table with a series in each row has no room for more columns, and gets more rows."""
    table, others = to_table(schema, filled), [to_table(schema, band) for band in bands]
    if schema.step_columns and bands:
        levels = ["", *map(str, quantiles)]
        return (
            pd.concat([table, *others], keys=levels, names=["quantile"]).reset_index(0).reset_index(drop=True)
        )
    names = [name for name in targets if name in table]
    columns = [
        band[name].rename(f"{name}_{level}")
        for name in names
        for level, band in zip(quantiles, others, strict=True)
    ]
    return pd.concat([table, *columns], axis=1)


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
