"""A dataset entry made ready: split, scaled, and posed as its task."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.common.storage import digest
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo, Objective
from tsloom.data.datasets.cases import Cases
from tsloom.data.datasets.dataset import Dataset, as_known, class_numbers, new_info
from tsloom.data.datasets.fewshot import few_shot, keeps_period, training_period
from tsloom.data.datasets.sizing import check_windows, with_long_context, with_seasons_in_view
from tsloom.data.datasets.split import History
from tsloom.data.datasets.splitting import (
    SPLITS,
    SplitName,
    all_test,
    check_leak,
    split_by_case,
    split_in_time,
)
from tsloom.data.datasets.totals import with_totals
from tsloom.data.datasets.trained_scale import recalled_scale, training_scale, with_scale
from tsloom.data.datasets.variables import find_columns
from tsloom.data.loading.loader import Loader
from tsloom.data.loading.windows import ScaledSeries
from tsloom.data.store.store import Store
from tsloom.data.synthetic.dataset import synthetic_dataset
from tsloom.tasks.base import Task
from tsloom.tasks.forecast import Forecast
from tsloom.tasks.reconstruct import Reconstruct
from tsloom.tasks.registry import task_for, task_named


def prepare(
    options: DatasetOptions,
    stores: list[Store],
    *,
    objective: Objective = "supervised",
    seed: int = 0,
    known: FittedInfo | None = None,
    needs: tuple[SplitName, ...] = SPLITS,
    longest_history: int | None = None,
) -> Dataset:
    """Split and scale `stores`. A `known` info fixes the variables and classes to a trained model's."""
    store, test_store, task = stores[0], stores[-1], task_for(options, stores[0])
    info = _describe(task, options, stores, objective, known)
    find_columns(info.variables, store.schema.variables, options.path)  # To name the file that lacks one.
    classes = [class_numbers(part, info.classes) for part in (store, test_store)]
    lengths = store.index.lengths
    strata = np.zeros_like(lengths) if classes[0] is None else classes[0]
    if task.per_case:
        edges = split_by_case(lengths, strata, options, in_order=isinstance(store, Cases))
    else:
        edges = split_in_time(store, options)
    if "train" in needs and not (task.per_case or options.test):
        check_leak(store, edges, options)
    test_edges = all_test(test_store.index.lengths) if options.test else edges
    spans = {"train": edges[0:2], "validation": edges[1:3], "test": test_edges[2:4]}
    if longest_history and task.has_horizon:
        # Half of what the model can read, which leaves more windows to learn from.
        options = with_long_context(options, spans, store.schema, longest_history // 2)
    elif longest_history and not task.per_case:
        options = with_seasons_in_view(options, spans, store.schema)
    context, horizon = task.sizes(options, spans, store.schema.horizon, needs)
    period = training_period(edges[1], options)
    history, units = _histories(task, info, store, period, edges[1], known)
    info = with_scale(info.but(context=context, horizon=horizon), history.scale, store)

    loaders = {}
    for split in SPLITS:
        data, twins = ScaledSeries(store, history.columns, history.scale), history.twins
        if split == "test" and options.test:
            data, twins = _test_file(info, history, test_store, options)
        start, end = spans[split]
        windows = task.windows(data, info, split, start, end)
        if split in needs:
            check_windows(info, options, split, windows, spans[split], per_case=task.per_case)
        pretrains = objective == "masked" and not (split == "test" and task.zero_shot)
        loaders[split] = Loader(
            info,
            options,
            windows,
            replace(history, twins=twins),
            classes[split == "test"],
            rows=period if split == "train" else spans[split],
            units=units and replace(units, twins=twins),
            task=Reconstruct() if pretrains else task,
        )
    whole = loaders["train"]
    train = replace(whole, windows=few_shot(whole, strata if task.per_case else None, seed))
    return Dataset(
        info, train, loaders["validation"], loaders["test"], train if keeps_period(options) else whole
    )


def _histories(
    task: Task, info: FittedInfo, store: Store, period: np.ndarray, ends: np.ndarray, known: FittedInfo | None
) -> tuple[History, History | None]:
    """The past as the model may know it; and the whole train split, where that has another scale."""
    columns, series = find_columns(info.variables, store.schema.variables, info.name), np.arange(len(ends))
    scale = training_scale(info, store, period, columns, pooled=task.per_case)
    if task.reads_increments and info.objective != "masked":
        scale = with_totals(scale, store, period, columns)
    scale = recalled_scale(scale, known, store, absolute=task.keeps_scale)
    history = History(store, columns, scale, period[1], series, period[0])
    if not known and (period[1] - period[0] == ends).all():
        return history, None
    if not task.keeps_scale:
        scale = training_scale(info, store, np.stack([0 * ends, ends]), columns, pooled=task.per_case)
    return history, History(store, columns, scale, ends, series)


def prepare_synthetic(options: DatasetOptions, objective: Objective, seed: int) -> Dataset:
    if options.labels not in (None, "none"):
        raise UserError(f"{options.path} has no labels, which {options.task} needs. Leave `task` out.")
    task = task_named(options.task or Forecast.name)
    posed = Reconstruct() if objective == "masked" else task
    return synthetic_dataset(
        options.but(task=task.name), posed, objective, seed, has_horizon=task.has_horizon
    )


def _describe(
    task: Task, options: DatasetOptions, stores: list[Store], objective: Objective, known: FittedInfo | None
) -> FittedInfo:
    info = new_info(options, stores[0], task.name).but(objective=objective)
    if options.test:
        info = info.but(fingerprint=digest(*(store.manifest.fingerprint for store in stores)))
    info = task.describe(info, options, stores)
    return as_known(info, known) if known else info


def _test_file(
    info: FittedInfo, history: History, store: Store, options: DatasetOptions
) -> tuple[ScaledSeries, np.ndarray]:
    """The series of a test file, and for each the series whose training rows scale it."""
    columns, scale = find_columns(info.variables, store.schema.variables, str(options.test)), history.scale
    if scale.scaler:
        return ScaledSeries(store, columns, scale), np.zeros_like(store.index.lengths)
    twins = pc.index_in(store.index.ids, history.store.index.ids)
    if twins.null_count:
        stranger = store.index.ids.filter(twins.is_null())[0]
        raise UserError(
            f"Series {str(stranger)!r} of {options.test} is not in {options.path}, so it has no training "
            "rows to be scaled by. Put all series in one file and use `split`."
        )
    return ScaledSeries(store, columns, scale.select(twins.to_numpy())), twins.to_numpy()
