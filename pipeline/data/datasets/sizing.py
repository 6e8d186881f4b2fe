"""Choosing window sizes that fit the data, and refusing those that do not."""

from collections.abc import Mapping

import numpy as np

from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import DatasetInfo
from pipeline.console import notice
from pipeline.data.datasets.splitting import SplitName
from pipeline.data.loading.windows import Windows
from pipeline.errors import UserError

DEFAULT_STEPS = 96
# Where each split starts and ends within each series: `[2, series]`.
Spans = Mapping[str, np.ndarray]


def window_sizes(
    options: DatasetOptions,
    spans: Spans,
    declared_horizon: int | None,
    needs: tuple[SplitName, ...],
    has_horizon: bool,
) -> tuple[int, int]:
    """Context and horizon. One that was not given is 96, or as much as a typical series allows."""
    typical = {split: int(np.median(end - start)) for split, (start, end) in spans.items()}
    scored = min([typical[split] for split in needs if typical[split]] or [1])
    wanted = declared_horizon or DEFAULT_STEPS
    if has_horizon:
        horizon = options.horizon or min(wanted, scored)
        room = (typical["train"] or typical["test"]) - horizon
        context = options.context or max(1, min(DEFAULT_STEPS, room * 3 // 4))
    else:
        context, horizon = options.context or min(DEFAULT_STEPS, scored), 0
    if (not options.context and context < DEFAULT_STEPS) or (not options.horizon and 0 < horizon < wanted):
        sizes = f"context {context}" + (f" and horizon {horizon}" if horizon else "")
        notice(f"{options.title}: the series are short, so windows use {sizes}.")
    return context, horizon


def check_windows(
    info: DatasetInfo,
    options: DatasetOptions,
    split: SplitName,
    windows: Windows,
    start: np.ndarray,
    end: np.ndarray,
    per_case: bool,
) -> None:
    """Refuse a split without windows, unless `split` leaves it out on purpose; report series left out."""
    share = dict(zip(("train", "validation", "test"), options.split, strict=True))[split]
    if split != "train" and not share and not (split == "test" and options.test):
        return
    if per_case:
        if not len(windows):
            raise UserError(
                f"{info.name} has too few cases for a {split} split. Add some, or change `split`."
            )
        return
    if not len(windows):
        sizes = f"context {info.context}" + (f" + horizon {info.horizon}" if info.horizon else "")
        raise UserError(
            f"{info.name} is too short: the {split} split of {options.path} has {(end - start).max()} rows, "
            f"too few for a window of {sizes}. Lower `context` or `horizon`, or change `split`."
        )
    if short := len(start) - len(windows.series):
        notice(f"{info.name}: {short} of {len(start)} series are too short for a {split} window.")
