"""A dataset entry made ready: stored, split, scaled, and posed as its task."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.config.card import Card, Objective
from pipeline.config.dataset import DatasetOptions
from pipeline.config.source import Source
from pipeline.console import notice
from pipeline.data.datasets.covariates import describe_attributes
from pipeline.data.datasets.fewshot import few_shot
from pipeline.data.datasets.history import History
from pipeline.data.datasets.scaling import Scale
from pipeline.data.datasets.sizing import check_windows, window_sizes
from pipeline.data.datasets.splits import SPLITS, Split, all_test, split_by_case, split_in_time
from pipeline.data.datasets.trained_scale import recalled_scale, training_scale, with_scale
from pipeline.data.datasets.variables import arrange, find_columns
from pipeline.data.loading.feed import Feed
from pipeline.data.loading.windows import Windows
from pipeline.data.mapping import Mapper, in_process
from pipeline.data.store.ingest import ingest
from pipeline.data.store.store import Store
from pipeline.errors import UserError
from pipeline.io.time.calendar import season_of
from pipeline.storage import Location, digest

# How one file happens to be saved says nothing of the next.
_DIALECT = {"delimiter", "encoding", "header", "sheet", "join_files", "decimal", "date_order"}
# What a card keeps so that `evaluate` and `predict` need not be told again.
_REMEMBERED = {*Source.model_fields, "split", "context", "season", "hide", "gap", "anomaly_ratio"}
_REMEMBERED -= {"path", "task", *_DIALECT}


@dataclass(frozen=True)
class Dataset:
    card: Card
    train: Feed
    validation: Feed
    test: Feed
    # The train split before any few-shot share was taken.
    whole: Feed


def open_stores(options: DatasetOptions, root: Location, mapper: Mapper = in_process) -> list[Store]:
    """The store of the entry's `path`, then that of its `test` file if it has one."""
    paths = filter(None, [options.path, options.test])
    stores = [ingest(options.source.but(path=path), root, mapper) for path in paths]
    for note in dict.fromkeys(note for store in stores for note in store.schema.notes):
        notice(f"{options.title}: {note}")
    return stores


def prepare(
    options: DatasetOptions,
    stores: list[Store],
    *,
    objective: Objective = "supervised",
    seed: int = 0,
    known: Card | None = None,
    needs: tuple[Split, ...] = SPLITS,
) -> Dataset:
    """Split and scale `stores`. A `known` card fixes the variables and classes to a trained model's."""
    store, test_store = stores[0], stores[-1]
    card = _describe(options, stores, objective, known)
    classes = [class_numbers(part, card.classes) for part in (store, test_store)]
    lengths = store.index.lengths
    strata = np.zeros_like(lengths) if classes[0] is None else classes[0]
    if card.task == "classify":
        edges = split_by_case(lengths, strata, options)
    else:
        edges = split_in_time(lengths, options)
    test_edges = all_test(test_store.index.lengths) if options.test else edges
    spans = {"train": edges[0:2], "validation": edges[1:3], "test": test_edges[2:4]}
    context, horizon = window_sizes(card.task, options, spans, store.schema.horizon, needs)

    columns = find_columns(card.variables, store.schema.variables, options.path)
    scale = recalled_scale(training_scale(card, store, edges[1], columns), known, store, scoring=True)
    card = with_scale(card.but(context=context, horizon=horizon), scale, store)

    feeds = {}
    for split in SPLITS:
        part, twins = (store, columns, scale), np.arange(len(lengths))
        if split == "test" and options.test:
            test_columns = find_columns(card.variables, test_store.schema.variables, options.test)
            twins = _twins(scale, store, test_store, options)
            part = (test_store, test_columns, scale if scale.scaler else scale.select(twins))
        windows = _windows(card, split, *part, *spans[split])
        if split in needs:
            check_windows(card, options, split, windows, *spans[split])
        # A pretrained model can be tested at forecasting; the other tasks need their own training first.
        reconstructs = objective == "masked" and (split, card.task) != ("test", "forecast")
        exercise = "reconstruct" if reconstructs else card.task
        history = History(store, columns, scale, edges[1], twins)
        feeds[split] = Feed(card, options, windows, exercise, history, classes[split == "test"])
    whole = feeds["train"]
    share = few_shot(whole.windows, options, strata if card.task == "classify" else None, seed)
    return Dataset(card, replace(whole, windows=share), feeds["validation"], feeds["test"], whole)


def class_numbers(store: Store, classes: tuple[str, ...]) -> np.ndarray | None:
    if store.index.labels is None or not classes:
        return None
    return pc.index_in(store.index.labels, pa.array(classes)).fill_null(-1).to_numpy().astype(np.int64)


def new_card(options: DatasetOptions, store: Store) -> Card:
    """What can be said of a dataset before it is split."""
    schema, described = store.schema, options.variable_descriptions
    variables, targets = arrange(schema.variables, options)
    return Card(
        name=options.title,
        fingerprint=store.manifest.fingerprint,
        task=options.task or ("classify" if schema.cases else "forecast"),
        variables=variables,
        targets=targets,
        covariates=len(set(options.covariates)),
        context=0,
        frequency=schema.frequency,
        season=options.season or season_of(schema.frequency),
        description=options.description,
        variable_descriptions={
            schema.variables[column]: text
            for column, text in zip(
                find_columns(list(described), schema.variables, options.path), described.values(), strict=True
            )
        },
        attributes=describe_attributes(store),
        options=_remembered(options),
    )


def _remembered(options: DatasetOptions) -> dict[str, object]:
    # A file of labelled ranges belongs to the training data alone.
    ranges = {"label"} if options.label_file else set()
    return options.model_dump(mode="json", include=_REMEMBERED - ranges, exclude_defaults=True)


def _describe(options: DatasetOptions, stores: list[Store], objective: Objective, known: Card | None) -> Card:
    card = new_card(options, stores[0]).but(objective=objective)
    if options.test:
        card = card.but(fingerprint=digest(*(store.manifest.fingerprint for store in stores)))
    labels = stores[0].index.labels
    if options.mixup and card.task == "classify" and objective == "supervised":
        raise UserError(f"{options.title}: a blend of two cases has no class. Leave `mixup` out.")
    if card.task == "classify" and objective == "supervised":
        if any(store.index.labels is None for store in stores):
            raise UserError(f"{options.title} has no class labels. Name their column with `label`.")
        card = card.but(classes=tuple(sorted(pc.unique(labels).to_pylist())))
    if (
        card.task == "anomaly"
        and options.label
        and all("flags" not in store.manifest.columns for store in stores)
    ):
        raise UserError(
            f"{options.title}: `label` {options.label!r} is no column of the data, and no file of its ranges."
        )
    return as_known(card, known) if known else card


def as_known(card: Card, known: Card) -> Card:
    """New data in the terms of the dataset that a model was trained on."""
    kept = ["variables", "targets", "covariates", "attributes", "classes", "threshold", "stretch"]
    kept += [key for key in ("description", "variable_descriptions") if not getattr(card, key)]
    return card.but(**{key: getattr(known, key) for key in kept})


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


def _windows(
    card: Card,
    split: Split,
    store: Store,
    columns: np.ndarray,
    scale: Scale,
    start: np.ndarray,
    end: np.ndarray,
) -> Windows:
    """All that is scored lies in `start:end`; only a forecast's context may reach back before it."""
    span = card.context + card.horizon
    if card.task == "anomaly" and split != "train":
        return Windows.tiling(store, columns, scale, span, start, end)
    if card.task == "classify":
        first = np.where(start < end, end, end + 1)
    else:
        first = np.maximum(start + (card.horizon or span), span)
    return Windows.ending(store, columns, scale, span, first, end)
