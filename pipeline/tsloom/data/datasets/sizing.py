"""Choosing window sizes that fit the data, and saying where they do not."""

from collections.abc import Mapping

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.datasets.splitting import SplitName
from tsloom.data.loading.windows import Windows
from tsloom.io.series import Schema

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
        # Where windows are padded in any case, they may as well see all the past that a forecast will.
        steps = room * 3 // 4 if horizon <= scored and room > 0 else sum(typical.values())
        context = options.context or max(1, min(DEFAULT_STEPS, steps))
    else:
        context, horizon = options.context or min(DEFAULT_STEPS, scored), 0
    if (not options.context and context < DEFAULT_STEPS) or (not options.horizon and 0 < horizon < wanted):
        sizes = f"context {context}" + (f" and horizon {horizon}" if horizon else "")
        notice(f"{options.title}: the series are short, so windows use {sizes}.")
    return context, horizon


def with_long_context(options: DatasetOptions, spans: Spans, schema: Schema, most: int) -> DatasetOptions:
    """The entry for a model that takes any history: the step's usual horizon, and up to `most` steps."""
    typical = {split: int(np.median(end - start)) for split, (start, end) in spans.items()}
    usual = schema.horizon or Seasonality.of(schema.frequency).horizon
    horizon = options.horizon or min(usual, typical["test"] or usual)
    room = typical["train"] - horizon
    # A context longer than the train split makes every window a padded one, and so none is lost.
    context = min(most, room // 2 if room >= most else max(1, sum(typical.values())))
    return options.but(context=options.context or context, horizon=horizon)


def with_seasons_in_view(options: DatasetOptions, spans: Spans, schema: Schema) -> DatasetOptions:
    """The same for a task without a horizon."""
    typical = [int(np.median(spans[split][1] - spans[split][0])) for split in ("train", "test")]
    usual = Seasonality.of(schema.frequency, options.season).surroundings
    return options.but(context=options.context or min([usual, *filter(None, typical)]))


def check_windows(
    info: DatasetInfo,
    options: DatasetOptions,
    split: SplitName,
    windows: Windows,
    span: np.ndarray,
    per_case: bool,
) -> None:
    """Refuse a split without windows, unless `split` leaves it out on purpose; report short series."""
    if not options.asks_for(split):
        return
    if per_case:
        if not len(windows):
            raise UserError(
                f"{info.name} has too few cases for a {split} split. Add some, or change `split`."
            )
        return
    rows, longest = span[1] - span[0], int(windows.store.index.lengths.max())
    if not len(windows):
        raise UserError(
            f"{info.name} is too short: the {split} split of {options.path} has {rows.max()} rows. "
            "Add data, or change `split`."
            + " A job can also score it alone, with `held_out: true`."
            * (split == "train" and not rows.any())
        )
    if info.horizon >= longest:
        raise UserError(
            f"{info.name} is too short: {options.path} has {longest} rows, which cannot show a horizon of "
            f"{info.horizon}. Lower `horizon`."
        )
    if windows.visible is not None:
        notice(f"{info.name}: series too short for a window of {windows.span} steps are padded.")
    if cut := int((rows[windows.series] < info.horizon).sum()):
        notice(
            f"{info.name}: in {cut} of {len(rows)} series the {split} split is shorter than the horizon of "
            f"{info.horizon}, so only the steps within it count (see `split`)."
        )
    if empty := len(rows) - len(windows.series):
        notice(f"{info.name}: {empty} of {len(rows)} series have too few rows for a {split} split.")
