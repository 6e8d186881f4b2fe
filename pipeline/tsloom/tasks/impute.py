"""Imputation: the values of gaps, from what lies around them."""

from collections.abc import Iterable, Iterator, Sequence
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
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.masks import gap_count, gap_mask
from tsloom.data.loading.windows import ScaledSeries, WindowBatch, Windows
from tsloom.io.export import to_table
from tsloom.io.series import Schema, Series
from tsloom.io.table_form import TableForm
from tsloom.models.baselines.interpolation import interpolation, seasonal_interpolation
from tsloom.tasks.base import Baseline
from tsloom.tasks.imputation.filling import Filler
from tsloom.tasks.imputation.observed import pieces
from tsloom.tasks.stepwise import Part, StepwiseTask

# Longer windows are scored a sixteenth of their length apart. Every one would take hours, and tell no more.
DENSE_CONTEXT = 336


class Impute(StepwiseTask):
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

    def margin(self, info: FittedInfo) -> int:
        """A window, and the longest gap that windows fill."""
        return 4 * max(1, info.context // 2)

    def hide(self, loader: Loader, cut: WindowBatch, keys: np.ndarray, batch_keys: np.ndarray) -> Arrays:
        if not loader.scored:
            return {}
        values, targets = cut.values, cut.count_below(loader.info.targets)
        hidden = gap_mask(values.shape[1], cut.variables, loader.options.hide, loader.options.gap, keys)
        hidden[..., targets:] = False
        target = np.where(hidden, values, np.nan)[..., :targets]
        return {"inputs": np.where(hidden, np.nan, values), "target": target}

    def tables(self, parts: Iterable[Part], quantiles: Sequence[float] = ()) -> Iterator[pd.DataFrame]:
        """The data, completed. Each of the `quantiles` adds a column for each target."""
        form, filler, blank, long_gaps = None, None, 0, 0
        for part in parts:
            store, info, count = part.store, part.loader.info, len(part.store.index.lengths)
            form = form or TableForm.of(store.schema, count, pieces(store, np.arange(count)))
            if filler is None or filler.members[0] != part.members[0]:
                filler = Filler(part, quantiles)
                blank, long_gaps = blank + filler.observed.is_blank.sum(), long_gaps + len(filler.long_gaps)
            targets = part.loader.windows.columns[: info.targets]
            names = [store.schema.variables[column] for column in targets]
            yield _with_intervals(store.schema, form, names, quantiles, *_completed(part, filler, targets))
        if long_gaps:
            notice(
                f"Gaps of over {info.context // 2:,} steps are too long for the model, and are filled from "
                f"their edges, the season and the other variables: {long_gaps:,}."
            )
        if blank:
            notice(f"Variables of a series that have no observed value are left blank: {blank:,}.")


def _completed(part: Part, filler: Filler, targets: np.ndarray) -> Iterator[Series]:
    """The part's own rows with their gaps filled, and then with each quantile in its gaps."""
    series = part.loader.windows.store.series()
    guesses = filler.fill(part, series.values[:, targets], series.owners)
    start, stop, _ = part.own.indices(len(series.values))
    (own,) = series.split([start, stop])
    if own.origins is not None:
        own = replace(own, origins=own.origins + (part.first + start) * part.store.schema.count_step)
    for guess in guesses:
        values = own.values.copy()
        values[:, targets] = guess[part.own]
        yield replace(own, values=values)


def _with_intervals(
    schema: Schema, form: TableForm, targets: list[str], quantiles: Sequence[float], *filled: Series
) -> pd.DataFrame:
    """A table with a series in each row has no room for more columns, and gets more rows."""
    table, *others = (to_table(schema, series, form) for series in filled)
    if schema.step_columns and others:
        levels = ["", *map(str, quantiles)]
        return (
            pd.concat([table, *others], keys=levels, names=["quantile"]).reset_index(0).reset_index(drop=True)
        )
    names = [name for name in targets if name in table]
    columns = [
        other[name].rename(f"{name}_{level}")
        for name in names
        for level, other in zip(quantiles, others, strict=True)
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
