"""Rolling origins: forecasts of the last horizons of each series, each from what came before it."""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError
from tsloom.common.metrics import seasonal_error
from tsloom.config.info import FittedInfo
from tsloom.data.recognition.comparison import trained_share
from tsloom.evaluation.error_sums import ErrorSums
from tsloom.evaluation.scores import OVERLAP
from tsloom.inference.batches import batches
from tsloom.inference.forecasts import Forecasts, Part, Remarks
from tsloom.inference.inputs import PART_VALUES, Inputs
from tsloom.io.export import free_name, in_input_keys
from tsloom.io.writer import write_tables
from tsloom.planning.forecasts import PlannedForecasts
from tsloom.planning.hierarchy import Hierarchy
from tsloom.tasks.quantiles import BAND, DECILES

# A window is scored only with this many steps before it: MASE's scale needs one change.
LEAST_HISTORY = 2


@dataclass(frozen=True)
class Backtest:
    """The result of `backtest`.

    Attributes:
        horizon: The steps in a window.
        windows: How many windows were scored.
        scores: For each model, `mase`, `wql`, `coverage_80`, `mae` and the count of `values` scored. With
            `quantiles` or a planning option, also `bias`, `total_error`, `wape`, `rmse` and `service_LEVEL`.
        series: The same for each model and series.
        forecasts: The input's key and time columns, then `variable`, `model`, `window`, `actual`, `forecast`
            and the quantiles. It is empty unless they were to be kept.
        rows: How many such rows there are, kept or not.
        levels: With a `hierarchy`, the scores for each model and level.
    """

    horizon: int
    windows: int
    scores: pd.DataFrame
    series: pd.DataFrame
    forecasts: pd.DataFrame
    rows: int = 0
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        tables = [table.to_string(index=False) for table in (self.scores, self.levels) if len(table)]
        return f"Backtest of {self.windows} x {self.horizon} steps\n" + "\n\n".join(tables)


@dataclass(frozen=True)
class Trial:
    """One model's forecasts of some series in one window, and `actual`, `[series, target, horizon]`."""

    window: int
    name: str
    # Gives such a part in the input's own columns.
    tabulate: Callable[[Part], pd.DataFrame]
    part: Part
    actual: np.ndarray
    # Where it counts: where it is observed, and every model gave a forecast.
    scored: np.ndarray
    # Whether the series are a hierarchy's totals.
    totals: bool = False

    def table(self, service: Sequence[float]) -> pd.DataFrame:
        """The forecasts beside the truth. Every model has the same columns."""
        columns, unscored = self.part.columns, {str(level) for level in DECILES}
        names = ["forecast", *["mean"] * ("mean" in columns), *map(str, sorted({*BAND, *service}))]
        names += [name for name in columns if name not in unscored]
        actual = self.actual if self.part.steps is None else self.actual.cumsum(axis=2)
        shown = {"actual": actual} | {name: columns.get(name, actual * np.nan) for name in names}
        table = self.tabulate(replace(self.part, columns=shown))
        for name, value in (("model", self.name), ("window", self.window)):
            table.insert(table.shape[1] - len(shown), free_name(name, table.columns), value)
        return table


def run_backtest(
    models: Mapping[str, Forecasts],
    windows: int,
    mase_season: int | None = None,
    output: str | os.PathLike[str] | None = None,
    keep_forecasts: bool = True,
    *,
    service: Sequence[float] | None = None,
    watch: Callable[[Trial], None] | None = None,
) -> Backtest:
    """Every model is scored on the same values. Only one part of the series is in memory at a time.

    With `service`, even an empty one, the planning scores are added. `watch` is shown every forecast.
    """
    inputs = _common_inputs(models)
    windows, sums = _fitting_windows(inputs, windows), ErrorSums(list(models), inputs, service)
    kept: dict[tuple[int, str], list[pd.DataFrame]] = defaultdict(list)
    rows = 0

    def tables() -> Iterator[pd.DataFrame]:
        nonlocal rows
        for trial in _scored_trials(models, windows, mase_season, sums):
            rows += trial.actual.size
            if watch:
                watch(trial)
            if output or keep_forecasts:
                table = trial.table(service or ())
                kept[trial.window, trial.name] += [table] * keep_forecasts
                yield table
        if not sums.any():
            raise UserError(f"{inputs.options.title} has no observed value to score. Check `target`.")

    if output:
        write_tables(tables(), os.fspath(output))
    else:
        deque(tables(), 0)
    if flat := sums.unscaled():
        notice(
            f"MASE leaves out the windows of {flat:,} series that had not yet changed, and so have no scale."
        )
    series = in_input_keys(sums.by_series(), inputs.schema, several=len(inputs.ends) > 1)
    forecasts = pd.concat(chain(*kept.values()), ignore_index=True) if keep_forecasts else pd.DataFrame()
    return Backtest(inputs.horizon, windows, sums.by_model(), series, forecasts, rows, sums.by_level())


def _scored_trials(
    models: Mapping[str, Forecasts], windows: int, mase_season: int | None, sums: ErrorSums
) -> Iterator[Trial]:
    """Each, once it is added to `sums`."""
    for window in range(1, windows + 1):
        pasts = {}
        for name, model in models.items():
            past = model.inputs.rewound((windows + 1 - window) * model.inputs.horizon, LEAST_HISTORY)
            pasts[name] = replace(model, inputs=past, tells_caveats=False)
        whole, hierarchy = _whole_targets(past), _hierarchy_of(pasts[name])
        remarks = {name: Remarks(len(past.ends) > 1) for name in models}
        totals = np.zeros((len(hierarchy.examples) if hierarchy else 0, past.info.targets, past.horizon))
        for members in whole.parts():
            actual, scale = _truth(whole, members, mase_season)
            parts = {name: model.part(members, remarks[name]) for name, model in pasts.items()}
            blank = np.any([np.isnan(part.columns["forecast"]) for part in parts.values()], axis=0)
            for name, part in parts.items():
                sums.add(name, part, np.where(blank, np.nan, actual), scale)
                yield Trial(window, name, pasts[name].table_of, part, actual, ~blank & ~np.isnan(actual))
            if hierarchy:
                touched, added = hierarchy.sums(members, np.where(blank, 0, actual))
                totals[touched] += added
        for name, model in pasts.items():
            remarks[name].tell()
            if hierarchy and isinstance(model, PlannedForecasts):
                sums.add_totals(name, part := model.totals(), totals, hierarchy)
                tabulate = partial(model.table_of, totals=True)
                yield Trial(window, name, tabulate, part, totals, ~np.isnan(totals), totals=True)


def _hierarchy_of(model: Forecasts) -> Hierarchy | None:
    return model.estimator.hierarchy if isinstance(model, PlannedForecasts) else None


def with_overlap(result: Backtest, inputs: Inputs, infos: Sequence[Sequence[FittedInfo]]) -> Backtest:
    """Flag each model, given by its training datasets, that has been trained on the scored rows."""
    rows = np.stack([np.maximum(inputs.ends - result.windows * result.horizon, 0), inputs.ends])
    shares = [max(trained_share(inputs.store, rows, own).values(), default=0.0) for own in infos]
    for name, share in zip(result.scores["model"], shares, strict=True):
        if share:
            warn(f"{name} was trained on {share:.0%} of the rows that are scored, which flatters it.")
    return replace(result, scores=result.scores.assign(**{OVERLAP: shares})) if any(shares) else result


def _common_inputs(models: Mapping[str, Forecasts]) -> Inputs:
    def question(inputs: Inputs) -> tuple[object, ...]:
        names = inputs.store.schema.variables
        targets = [names[column] for column in inputs.columns[: inputs.info.targets]]
        return targets, inputs.schema.frequency, inputs.horizon, inputs.ends.tobytes()

    (first, results), *others = models.items()
    for name, other in others:
        if question(other.inputs) != question(results.inputs):
            raise UserError(
                f"{first} and {name} would forecast different targets or steps of this data. "
                "Give `target`, `resample` and `horizon`, so that all are asked the same."
            )
    return results.inputs


def _fitting_windows(inputs: Inputs, wanted: int) -> int:
    room = (inputs.ends - LEAST_HISTORY) // inputs.horizon
    if room.max() < 1:
        raise UserError(
            f"{inputs.options.title} has {inputs.ends.max()} steps, too few to hold back {inputs.horizon}. "
            "Lower `horizon`."
        )
    windows = min(wanted, int(room.max()))
    if windows < wanted:
        notice(f"The series have room for only {windows} of the {wanted} windows.")
    if short := int((room < windows).sum()):
        notice(f"{short:,} series are too short for some windows, and are scored on those that fit.")
    return windows


def _whole_targets(inputs: Inputs) -> Inputs:
    """Posed so that its batches hold all of the targets' past, and nothing else."""
    longest = int(inputs.ends.max())
    return replace(
        inputs,
        info=inputs.info.but(horizon=inputs.horizon),
        history=longest,
        max_targets=max(1, PART_VALUES // (longest + inputs.horizon)),
        reads_covariates=False,
    )


def _truth(inputs: Inputs, members: np.ndarray, season: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The actual values, `[series, target, horizon]`, and MASE's scale, `[series, target]`."""
    scale = np.empty((len(members), inputs.info.targets))
    actual = np.empty((*scale.shape, inputs.horizon))
    for batch in batches(inputs, members):
        given = batch.inputs
        batch.fill(actual, members, batch.actual)
        batch.fill(scale, members, seasonal_error(given.past, season or given.season, given.lengths))
    return actual, scale
