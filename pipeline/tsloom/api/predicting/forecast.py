"""`tsloom forecast`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from tsloom.api.predicting.inputs import (
    Data,
    ModelName,
    Output,
    check_output,
    data_options,
    for_task,
    open_future,
    schema_of,
)
from tsloom.api.predicting.loaded import LoadedModel, check_plot, parse_levels, staged_plot
from tsloom.api.predicting.predict import load
from tsloom.common.console import each_notice_once, held_back, notice
from tsloom.common.errors import UserError
from tsloom.config.planning import PlanningOptions
from tsloom.config.unused import unless, used_elsewhere, warn_unused
from tsloom.inference.forecasts import Forecasts
from tsloom.inference.future import FutureCovariates
from tsloom.io.sniffing.names import find, require
from tsloom.io.time.calendar import Step
from tsloom.io.time.durations import parse_duration, steps_in
from tsloom.io.writer import write_table
from tsloom.runtime.locating import BASE
from tsloom.tasks.forecast import Forecast
from tsloom.tasks.quantiles import BAND, covers


def forecast(
    data: Data,
    horizon: int | str | None = None,
    *,
    model: ModelName = BASE,
    quantiles: Sequence[float] | str | None = None,
    output: Output = None,
    mean: bool = False,
    cumulative: bool = False,
    samples: int | None = None,
    seed: int = 0,
    hierarchy: Sequence[str] | str = (),
    reconcile: str = "mint",
    together: bool = False,
    explain: bool = False,
    floor: float | None = None,
    cap: float | None = None,
    whole_numbers: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Forecast every series of a table.

    Args:
        data: A file, or a table in memory.
        horizon: A number of steps, or a duration such as `2D` or `6M`. By default the data's step chooses it.
        model: Anything that `load` opens.
        quantiles: Any levels between 0 and 1, each of which adds a column. By default they are 0.1 and 0.9.
        output: A CSV or Parquet file to write as well.
        mean: Whether to add the column `mean`. Means add up over steps and series, and medians do not.
        cumulative: Whether each row is the total up to its step, with the quantiles of that total.
        samples: A number of sample paths to give as `forecast`, numbered in a column `sample`.
        seed: The seed of the sample paths.
        hierarchy: Key columns, nested or crossed, for whose totals rows are added. It implies `mean`.
        reconcile: How a hierarchy's means are made to add up: `mint`, `wls`, `bottom-up`, or `none`.
        together: Whether new series borrow a level, seasons and covariates' lifts from similar series.
        explain: Whether to add a column `effect_NAME` with what each covariate adds to the forecast.
        floor: The least that a series can be in one step.
        cap: The most that a series can be in one step.
        whole_numbers: Whether to round the forecast, the quantiles and the paths.
        **options: `future`, `plot`, `dataset` and `distributed` as in `predict`, and the keys of a dataset
            entry, such as `id`, `target` and `covariates`.

    Returns:
        The input's own key and time columns, then `variable`, `forecast` (the median), and what was asked.
    """
    check_output(output, data, options.get("future"))
    options |= {"mean": mean, "cumulative": cumulative, "samples": samples, "seed": seed}
    options |= {"hierarchy": hierarchy, "reconcile": reconcile, "together": together, "explain": explain}
    options |= {"floor": floor, "cap": cap, "whole_numbers": whole_numbers}
    with forecasting(load(model), data, quantiles, horizon=horizon, **options) as results:
        table = replace(results, own_columns=True).table()
        if output:
            write_table(table, os.fspath(output))
    return table


@contextmanager
def forecasting(
    model: LoadedModel,
    data: Data,
    quantiles: Sequence[float] | str | None,
    usual: Sequence[float] = BAND,
    **options: Any,
) -> Iterator[Forecasts]:
    """Without `quantiles`, the `usual` ones if the model has them. Other keywords are those of `forecast`."""
    planning, options = split_options(for_task(options, Forecast.name))
    if quantiles is None:
        quantiles = usual if covers(model.levels, usual) and not planning.samples else ()
        if not (quantiles or planning.samples):
            notice(f"{model.name} gives a forecast without an interval.")
    levels = tuple(dict.fromkeys(parse_levels(quantiles)))
    with each_notice_once(), used_elsewhere(*["static"] * bool(planning.together or planning.hierarchy)):
        options = _with_keys(data, planning, _in_steps(model, data, options))
        if not planning.changed() and (not levels or covers(model.levels, levels)):
            with model.results(data, quantiles=levels, **options) as results:
                assert isinstance(results, Forecasts)
                yield replace(results, points_to_mean=True)
        else:
            with _planning(model, data, levels, planning, options) as results:
                yield results


def split_options(options: dict[str, Any]) -> tuple[PlanningOptions, dict[str, Any]]:
    """Those for planning, and the rest."""
    keys = PlanningOptions.model_fields
    planning = PlanningOptions.parse({key: options[key] for key in keys if options.get(key) is not None})
    unused = unless(planning.hierarchy, "there is no `hierarchy`", "reconcile")
    warn_unused(unused | unless(planning.samples, "there are no `samples`", "seed"), planning.changed())
    return planning, {key: value for key, value in options.items() if key not in keys}


@contextmanager
def _planning(
    model: LoadedModel,
    data: Data,
    levels: tuple[float, ...],
    planning: PlanningOptions,
    options: dict[str, Any],
) -> Iterator[Forecasts]:
    # It brings in SciPy, which a plain forecast does without.
    from tsloom.planning.forecasts import PlannedForecasts

    check_plot(plot := options.pop("plot", None))
    with model.results(data, **options) as plain:
        assert isinstance(plain, Forecasts)
        if planning.together and not (inputs := plain.inputs).reads_covariates:
            # A baseline reads no plan, but the series that borrow lifts do.
            ahead = options.get("future")
            plan = None if ahead is None else open_future(ahead, inputs.options, inputs.store)
            future = FutureCovariates(plan, inputs.store, inputs.info) if plan else None
            plain = replace(plain, inputs=replace(inputs, reads_covariates=True, future=future))
        results = PlannedForecasts.of(plain, planning, levels)
        with staged_plot(plot, results.picture):
            yield results


def _in_steps(model: LoadedModel, data: Data, options: dict[str, Any]) -> dict[str, Any]:
    """The options with a horizon of steps in place of a duration."""
    horizon = options.get("horizon")
    if not isinstance(horizon, str) or not any(map(str.isalpha, horizon)):
        return options
    parse_duration(horizon)
    # The step is that of the data as this model reads it, which may be resampled.
    probe: dict[str, Any] = options | {"horizon": None, "plot": None, "distributed": False}
    with model.results(data, **probe) as results:
        inputs = results.inputs
    store, schema = inputs.store, inputs.schema
    if not schema.frequency or "times" not in store.manifest.columns or store.index.frequencies:
        raise UserError(f"The horizon {horizon} needs series with times on one step. Give a number of steps.")
    last = store.take("times", store.index.starts + inputs.ends - 1).max()
    return options | {"horizon": steps_in(horizon, Step.of(schema.frequency, schema.timezone), last)}


def _with_keys(data: Data, planning: PlanningOptions, options: dict[str, Any]) -> dict[str, Any]:
    """A column of the hierarchy that is no key of the series is read as a static feature."""
    if not planning.hierarchy:
        return options
    own = ("future", "plot", "dataset", "distributed")
    entry = data_options(data, {key: value for key, value in options.items() if key not in own})
    with held_back():
        schema = schema_of(data, entry)
    others = [name for name in planning.hierarchy if not find(name, (*schema.id_columns, *entry.static))]
    if not (others and schema.columns):
        return options
    static = (*entry.static, *require(others, schema.columns, "hierarchy", entry.title))
    return options | {"static": static, "id": entry.id or schema.id_columns or None}
