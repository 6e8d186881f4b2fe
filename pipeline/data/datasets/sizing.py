"""Choosing window sizes that fit the data, and refusing those that do not."""

from collections.abc import Mapping

import numpy as np

from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.config.tasks import TaskName
from pipeline.console import notice
from pipeline.data.datasets.splits import Split
from pipeline.data.loading.masks import gap_count
from pipeline.data.loading.windows import Windows
from pipeline.errors import UserError

DEFAULT_STEPS = 96


def window_sizes(
    task: TaskName,
    options: DatasetOptions,
    spans: Mapping[str, np.ndarray],
    declared_horizon: int | None,
    needs: tuple[Split, ...],
) -> tuple[int, int]:
    """Context and horizon. One that was not given is 96, or as much as a typical series allows."""
    rows = {split: end - start for split, (start, end) in spans.items()}
    if task == "classify":
        return options.context or int(max(sizes.max() for sizes in rows.values())), 0
    typical = {split: int(np.median(sizes)) for split, sizes in rows.items()}
    scored = min([typical[split] for split in needs if typical[split]] or [1])
    wanted = declared_horizon or DEFAULT_STEPS
    if task == "forecast":
        horizon = options.horizon or min(wanted, scored)
        room = (typical["train"] or typical["test"]) - horizon
        context = options.context or max(1, min(DEFAULT_STEPS, room * 3 // 4))
    else:
        context, horizon = options.context or min(DEFAULT_STEPS, scored), 0
    if (not options.context and context < DEFAULT_STEPS) or (not options.horizon and 0 < horizon < wanted):
        sizes = f"context {context}" + (f" and horizon {horizon}" if horizon else "")
        notice(f"{options.title}: the series are short, so windows use {sizes}.")
    if task == "impute":
        _check_gaps(options, context)
    return context, horizon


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


def check_windows(
    card: Card, options: DatasetOptions, split: Split, windows: Windows, start: np.ndarray, end: np.ndarray
) -> None:
    """Refuse a split without windows, unless `split` leaves it out on purpose; report series left out."""
    share = dict(zip(("train", "validation", "test"), options.split, strict=True))[split]
    if split != "train" and not share and not (split == "test" and options.test):
        return
    if card.task == "classify":
        if not len(windows):
            raise UserError(
                f"{card.name} has too few cases for a {split} split. Add some, or change `split`."
            )
        return
    if not len(windows):
        sizes = f"context {card.context}" + (f" + horizon {card.horizon}" if card.horizon else "")
        raise UserError(
            f"{card.name} is too short: the {split} split of {options.path} has {(end - start).max()} rows, "
            f"too few for a window of {sizes}. Lower `context` or `horizon`, or change `split`."
        )
    if short := len(start) - len(windows.series):
        notice(f"{card.name}: {short} of {len(start)} series are too short for a {split} window.")
