"""A dataset entry made ready: split, scaled, and posed as its task."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo, Objective
from pipeline.data.datasets.dataset import Dataset, as_known, class_numbers, new_info
from pipeline.data.datasets.fewshot import few_shot
from pipeline.data.datasets.scaling import Scale
from pipeline.data.datasets.sizing import check_windows
from pipeline.data.datasets.split import History
from pipeline.data.datasets.splitting import SPLITS, SplitName, all_test, split_by_case, split_in_time
from pipeline.data.datasets.trained_scale import recalled_scale, training_scale, with_scale
from pipeline.data.datasets.variables import find_columns
from pipeline.data.loading.loader import Loader
from pipeline.data.loading.windows import ScaledSeries
from pipeline.data.store.store import Store
from pipeline.data.synthetic.dataset import synthetic_dataset
from pipeline.errors import UserError
from pipeline.storage import digest
from pipeline.tasks.base import Task
from pipeline.tasks.forecast import Forecast
from pipeline.tasks.reconstruct import Reconstruct
from pipeline.tasks.registry import task_for


def prepare(
    options: DatasetOptions,
    stores: list[Store],
    *,
    objective: Objective = "supervised",
    seed: int = 0,
    known: FittedInfo | None = None,
    needs: tuple[SplitName, ...] = SPLITS,
) -> Dataset:
    """Split and scale `stores`. A `known` info fixes the variables and classes to a trained model's."""
    store, test_store, task = stores[0], stores[-1], task_for(options, stores[0])
    info = _describe(task, options, stores, objective, known)
    classes = [class_numbers(part, info.classes) for part in (store, test_store)]
    lengths = store.index.lengths
    strata = np.zeros_like(lengths) if classes[0] is None else classes[0]
    edges = split_by_case(lengths, strata, options) if task.per_case else split_in_time(lengths, options)
    test_edges = all_test(test_store.index.lengths) if options.test else edges
    spans = {"train": edges[0:2], "validation": edges[1:3], "test": test_edges[2:4]}
    context, horizon = task.sizes(options, spans, store.schema.horizon, needs)

    columns = find_columns(info.variables, store.schema.variables, options.path)
    scale = training_scale(info, store, edges[1], columns, pooled=task.per_case)
    scale = recalled_scale(scale, known, store, absolute=task.keeps_scale, scoring=True)
    info = with_scale(info.but(context=context, horizon=horizon), scale, store)

    loaders = {}
    for split in SPLITS:
        data, twins = ScaledSeries(store, columns, scale), np.arange(len(lengths))
        if split == "test" and options.test:
            test_columns = find_columns(info.variables, test_store.schema.variables, options.test)
            twins = _twins(scale, store, test_store, options)
            data = ScaledSeries(test_store, test_columns, scale if scale.scaler else scale.select(twins))
        start, end = spans[split]
        windows = task.windows(data, info, split, start, end)
        if split in needs:
            check_windows(info, options, split, windows, spans[split], per_case=task.per_case)
        pretrains = objective == "masked" and not (split == "test" and task.zero_shot)
        history = History(store, columns, scale, edges[1], twins)
        loaders[split] = Loader(
            info,
            options,
            windows,
            history,
            classes[split == "test"],
            task=Reconstruct() if pretrains else task,
        )
    whole = loaders["train"]
    share = few_shot(whole.windows, options, strata if task.per_case else None, seed)
    return Dataset(info, replace(whole, windows=share), loaders["validation"], loaders["test"], whole)


def prepare_synthetic(options: DatasetOptions, objective: Objective, seed: int) -> Dataset:
    if options.task not in (None, Forecast.name):
        raise UserError(f"{options.path} is generated for the task {Forecast.name}. Leave `task` out.")
    task = Reconstruct() if objective == "masked" else Forecast()
    return synthetic_dataset(options.but(task=Forecast.name), task, objective, seed)


def _describe(
    task: Task, options: DatasetOptions, stores: list[Store], objective: Objective, known: FittedInfo | None
) -> FittedInfo:
    info = new_info(options, stores[0], task.name).but(objective=objective)
    if options.test:
        info = info.but(fingerprint=digest(*(store.manifest.fingerprint for store in stores)))
    info = task.describe(info, options, stores)
    return as_known(info, known) if known else info


def _twins(scale: Scale, store: Store, test_store: Store, options: DatasetOptions) -> np.ndarray:
    """For each series of a test file, the series whose training rows scale it."""
    if scale.scaler:
        return np.zeros_like(test_store.index.lengths)
    twins = pc.index_in(test_store.index.ids, store.index.ids)
    if twins.null_count:
        stranger = test_store.index.ids.filter(twins.is_null())[0]
        raise UserError(
            f"Series {str(stranger)!r} of {options.test} is not in {options.path}, so it has no training "
            "rows to be scaled by. Put all series in one file and use `split`."
        )
    return twins.to_numpy()
