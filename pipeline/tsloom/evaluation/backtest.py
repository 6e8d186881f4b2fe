"""Rolling origins: forecasts of the last horizons of each series, each from what came before it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError
from tsloom.config.info import FittedInfo
from tsloom.data.recognition.comparison import trained_share
from tsloom.evaluation.scores import OVERLAP
from tsloom.inference.inputs import Inputs
from tsloom.inference.results import Results
from tsloom.io.export import in_input_columns, in_input_keys
from tsloom.io.series import steps_within
from tsloom.io.time.calendar import seasons_of
from tsloom.tasks.quantiles import BAND, DECILES

# A window is scored only with this many steps before it: MASE's scale needs one change.
LEAST_HISTORY = 2
_LEVELS, _BAND = list(map(str, DECILES)), list(map(str, BAND))


@dataclass(frozen=True)
class Backtest:
    horizon: int
    windows: int
    # `mase`, `wql`, `coverage_80`, `mae` and the count of `values` scored, for each model.
    scores: pd.DataFrame
    # The same for each model and series.
    series: pd.DataFrame
    # The input's key and time columns, then `variable`, `model`, `window`, `actual`, `forecast` and the band.
    forecasts: pd.DataFrame

    def __repr__(self) -> str:
        return f"Backtest of {self.windows} x {self.horizon} steps\n{self.scores.to_string(index=False)}"


def run_backtest(models: Mapping[str, Results], windows: int, mase_season: int | None = None) -> Backtest:
    """Every model is scored on the same values. A point forecast stands for all of its quantiles."""
    inputs = _common_inputs(models)
    windows, horizon = _fitting_windows(inputs, windows), inputs.horizon
    tables = []
    for window in range(1, windows + 1):
        steps = (windows + 1 - window) * horizon
        pasts = {name: results.inputs.rewound(steps, LEAST_HISTORY) for name, results in models.items()}
        truth = _truth(next(iter(pasts.values())), mase_season)
        parts = {
            name: replace(models[name], inputs=past, tells_caveats=False).table()
            for name, past in pasts.items()
        }
        answered = np.all([part["forecast"].notna() for part in parts.values()], axis=0)
        truth["scored"] = truth["actual"].notna() & answered
        tables += [part.assign(model=name, window=window, **truth) for name, part in parts.items()]
    table = pd.concat(tables, ignore_index=True)
    if not table["scored"].any():
        raise UserError(f"{inputs.options.title} has no observed value to score. Check `target`.")

    errors = _errors(table[table["scored"]])
    if flat := len(errors[errors["scaled"].isna()].groupby(["id", "variable"])):
        notice(
            f"MASE leaves out the windows of {flat:,} series that had not yet changed, and so have no scale."
        )
    schema, index = inputs.schema, inputs.store.index
    series = in_input_keys(_scores(errors, ["id", "variable", "model"]), schema, several=len(index.ids) > 1)
    shown = ["id", "timestamp", "variable", "model", "window", "actual", "forecast", *_BAND]
    forecasts = in_input_columns(table.reindex(columns=shown), schema, index)
    return Backtest(horizon, windows, _scores(errors, ["model"]), series, forecasts)


def with_overlap(result: Backtest, inputs: Inputs, infos: Sequence[Sequence[FittedInfo]]) -> Backtest:
    """Flag each model, given by its training datasets, that has been trained on the scored rows."""
    rows = np.stack([np.maximum(inputs.ends - result.windows * result.horizon, 0), inputs.ends])
    shares = [max(trained_share(inputs.store, rows, own).values(), default=0.0) for own in infos]
    for name, share in zip(result.scores["model"], shares, strict=True):
        if share:
            warn(f"{name} was trained on {share:.0%} of the rows that are scored, which flatters it.")
    return replace(result, scores=result.scores.assign(**{OVERLAP: shares})) if any(shares) else result


def _common_inputs(models: Mapping[str, Results]) -> Inputs:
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


def _truth(inputs: Inputs, season: int | None) -> pd.DataFrame:
    """In the order of a forecast's rows: the `actual` value, and the `scale` by which MASE divides."""
    store, columns, members = inputs.store, inputs.columns[: inputs.info.targets], np.flatnonzero(inputs.ends)
    starts, ends = store.index.starts[members], inputs.ends[members]
    actual = store.take("values", (starts + ends)[:, None] + np.arange(inputs.horizon))[..., columns]

    own = seasons_of(inputs.schema, store.index.frequencies, len(inputs.ends))[members]
    lags = np.full_like(own, season) if (season := season or inputs.options.season) else own
    lags, past = np.where(lags < ends, lags, 1), store.read(members, 0, ends).values[:, columns]
    lag, step = np.repeat(lags, ends), steps_within(ends)
    changes = np.abs(past - past[np.arange(len(past)) - lag])
    known = (step >= lag)[:, None] & ~np.isnan(changes)
    total, count = (
        np.add.reduceat(part, np.cumsum(ends) - ends) for part in (np.where(known, changes, 0), 1.0 * known)
    )
    scale = np.where(total > 0, total / np.maximum(count, 1), np.nan)
    return pd.DataFrame({"actual": actual.transpose(0, 2, 1).ravel(), "scale": scale.repeat(inputs.horizon)})


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    actual, point = table["actual"].to_numpy()[:, None], table["forecast"].to_numpy()[:, None]
    quantiles = table.reindex(columns=_LEVELS).to_numpy()
    misses = actual - np.where(np.isnan(quantiles), point, quantiles)
    error = np.abs(actual - point)[:, 0]
    return table[["id", "variable", "model"]].assign(
        error=error,
        scaled=error / table["scale"],
        pinball=(misses * (np.array(DECILES) - (misses < 0))).mean(1),
        size=np.abs(actual[:, 0]),
        covered=np.where(np.isnan(quantiles[:, 0]), np.nan, (misses[:, 0] >= 0) & (misses[:, -1] <= 0)),
    )


def _scores(errors: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = errors.groupby(keys, sort=False)
    means = groups[["scaled", "pinball", "size", "covered", "error"]].mean()
    scores = {
        "mase": means["scaled"],
        "wql": 2 * means["pinball"] / means["size"].where(means["size"] > 0),
        "coverage_80": means["covered"],
        "mae": means["error"],
        "values": groups.size(),
    }
    return pd.DataFrame(scores).reset_index()
