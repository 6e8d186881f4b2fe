"""Keeping a share of the training data."""

from dataclasses import replace

import numpy as np

from pipeline.config.dataset import DatasetOptions
from pipeline.data.datasets.splitting import stratified_ranks
from pipeline.data.hashing import permute
from pipeline.data.loading.windows import Windows
from pipeline.errors import UserError


def few_shot(windows: Windows, options: DatasetOptions, classes: np.ndarray | None, seed: int) -> Windows:
    """The training windows that `ratio` and `sampling` leave."""
    ratio = options.ratio
    if ratio == 1 or not len(windows):
        return windows
    if classes is not None:
        if options.sampling != "random":
            raise UserError(f"{options.title}: cases have no order in time. Use `sampling: random`.")
        return windows.only(np.flatnonzero(stratified_ranks(classes[windows.series], seed) < ratio))
    if options.sampling == "every":
        return replace(windows, stride=round(1 / ratio))
    if options.sampling == "random":
        return windows.only(permute(np.arange(max(1, round(ratio * len(windows)))), len(windows), seed))
    first = windows.last - (windows.last * ratio).astype(np.int64) + windows.span
    if not (kept := first <= windows.last).any():
        raise UserError(
            f"{options.title}: the last {ratio:.1%} of the training period has "
            f"{int(windows.last.max() * ratio)} rows, and one window needs {windows.span}. "
            "Raise `ratio`, or shorten `context`."
        )
    return replace(windows, series=windows.series[kept], first=first[kept], last=windows.last[kept])


def describe_share(options: DatasetOptions) -> str:
    """Which training data was used, for reports."""
    share = f"{options.ratio * 100:g}%"
    if options.ratio == 1:
        return "all training windows"
    return {
        "random": f"a random {share} of the training windows",
        "last": f"the last {share} of the training period",
        "every": f"one training window in every {round(1 / options.ratio)}",
    }[options.sampling]
