"""Keeping a share of the training data."""

from dataclasses import replace
from typing import Any

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.data.datasets.split import Split
from tsloom.data.datasets.splitting import stratified_ranks
from tsloom.data.datasets.times import period_of
from tsloom.data.hashing import permute
from tsloom.data.loading.windows import ScaledSeries, Windows


def keeps_period(options: DatasetOptions) -> bool:
    """Whether the ratio picks rows, which then stand for the whole train split, and not windows."""
    return options.ratio < 1 and options.sampling in ("first", "last")


def training_period(ends: np.ndarray, options: DatasetOptions) -> np.ndarray:
    """`[2, series]`: the steps of each train split that may be learnt from."""
    kept = (ends * options.ratio).astype(np.int64) if keeps_period(options) else ends
    start = (ends - kept) * (options.sampling == "last")
    return np.stack([start, start + kept])


def few_shot(train: Split, classes: np.ndarray | None, seed: int) -> Windows:
    """The training windows that `ratio` and `sampling` leave."""
    windows, options, ratio = train.windows, train.options, train.options.ratio
    if ratio == 1 or not len(windows):
        return windows
    if classes is not None:
        if options.sampling != "random":
            raise UserError(f"{options.title}: cases have no order in time. Use `sampling: random`.")
        return windows.only(np.flatnonzero(stratified_ranks(classes[windows.series], seed) < ratio))
    if options.sampling == "every":
        if stride := _stride(ratio):
            return replace(windows, stride=stride)
        return windows.only((np.arange(max(1, round(ratio * len(windows)))) / ratio).astype(np.int64))
    if options.sampling == "random":
        return windows.only(permute(np.arange(max(1, round(ratio * len(windows)))), len(windows), seed))
    return _within_period(train)


def _within_period(train: Split) -> Windows:
    """Where the period is shorter than a window, what lies before it is missing. A third of it is context."""
    windows, options, (start, end), horizon = train.windows, train.options, train.rows, train.info.horizon
    short = end - start < windows.span
    padded = start + np.maximum((end - start) // 3, 1) + horizon if horizon else np.maximum(end, start + 2)
    data = ScaledSeries(windows.store, windows.columns, windows.scale)
    kept = Windows.ending(data, windows.span, np.where(short, padded, start + windows.span), end)
    period = f"{options.title}: the {options.sampling} {options.ratio:.1%} of the training period"
    if not len(kept):
        raise UserError(
            f"{period} has {(end - start).max()} rows, too few for a window. "
            "Raise `ratio`, or shorten `horizon`."
        )
    if lost := len(windows.series) - len(kept.series):
        notice(f"{period} is too short for a window in {lost:,} series, which are not trained on.")
    if not short[kept.series].any():
        return kept
    notice(f"{period} is shorter than a window of {windows.span} steps, so windows are padded.")
    return replace(kept, visible=train.rows)


def _stride(ratio: float) -> int | None:
    """The k for which every k-th window makes up this ratio, if there is one."""
    stride = round(1 / ratio)
    return stride if abs(stride * ratio - 1) < 0.011 else None


def describe_training(train: Split, batches: int, batch_size: int) -> dict[str, Any]:
    """Which training data was used, for reports. A generated dataset has the windows that were drawn."""
    if train.options.is_synthetic:
        return {"data": "generated windows", "windows": batches * batch_size, "batches": batches}
    return {"data": _share(train.options), "windows": len(train), "batches": batches, **_rows_seen(train)}


def _share(options: DatasetOptions) -> str:
    share = f"{options.ratio * 100:g}%"
    if options.ratio == 1:
        return "all training windows"
    if keeps_period(options):
        return f"the {options.sampling} {share} of the training period"
    if options.sampling == "random":
        return f"a random {share} of the training windows"
    stride = _stride(options.ratio)
    return f"one training window in every {stride}" if stride else f"an evenly spaced {share} of the windows"


def _rows_seen(train: Split) -> dict[str, Any]:
    """The rows that some window holds, their share of the train split, and their period.

    Windows overlap, so a small share of them holds nearly all the rows.
    """
    windows, ends = train.windows, train.reference.ends
    if windows.stride > 1:
        windows = windows.only(np.arange(len(windows)))
    series, starts = windows.series, windows.store.index.starts[windows.series]
    first, last = (
        np.maximum(windows.first - windows.span, train.rows[0, series]),
        np.minimum(windows.last, ends[series]),
    )
    # Runs ascend, so each adds what lies beyond the one before.
    before = np.r_[0, (starts + last)[:-1]]
    rows = int(np.maximum(starts + last - np.maximum(starts + first, before), 0).sum())
    return {"rows": rows, "rows_share": rows / max(1, int(ends.sum()))} | period_of(windows.store, train.rows)
