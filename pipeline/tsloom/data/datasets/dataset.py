"""A dataset ready for use, and what can be said of one before it is split."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.console import notice
from tsloom.common.storage import Location
from tsloom.compat import released
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.source import Source
from tsloom.config.unused import warn_unused
from tsloom.data.datasets.cases import case_steps_of, read_cases
from tsloom.data.datasets.covariates import describe_attributes
from tsloom.data.datasets.times import is_timed
from tsloom.data.datasets.variables import arrange, covariate_columns, find_columns
from tsloom.data.loading.loader import Loader
from tsloom.data.mapping import Mapper, in_process
from tsloom.data.store.ingest import ingest
from tsloom.data.store.store import Store
from tsloom.io.reader import unused_without_times
from tsloom.io.time.calendar import season_of

# How one file happens to be saved says nothing of the next.
_DIALECT = {"delimiter", "encoding", "header", "sheet", "join_files", "decimal", "date_order"}
# What a model keeps so that `evaluate` and `predict` need not be told again.
_REMEMBERED = {*Source.model_fields, "split", "context", "season", "country", "hide", "gap"}
_REMEMBERED |= {"anomaly_ratio", "case_steps"}
_REMEMBERED -= {"path", "task", *_DIALECT}


@released("card")
@dataclass(frozen=True)
class Dataset:
    info: FittedInfo
    train: Loader
    validation: Loader
    test: Loader
    # What baselines learn from: every window of the rows that the model may learn from.
    whole: Loader


def open_stores(options: DatasetOptions, root: Location, mapper: Mapper = in_process) -> list[Store]:
    """The store of the entry's `path`, then that of its `test` file if it has one."""
    read = partial(ingest, root=root, mapper=mapper)
    stores = [read_cases(options, read)]
    if options.test:
        stores.append(read_cases(for_test_file(options, stores[0]), read))
    for note in dict.fromkeys(note for store in stores for note in store.schema.notes):
        notice(f"{options.title}: {note}")
    check_time_options(options, stores[0])
    return stores


def for_test_file(options: DatasetOptions, first: Store) -> DatasetOptions:
    """The entry's `test` file, to be read as its `path` was."""
    return options.but(path=options.test, categories=first.schema.categories, case_steps=case_steps_of(first))


def check_time_options(options: DatasetOptions, store: Store) -> None:
    warn_unused(unused_without_times(is_timed(store)), options.changed(), options.title)


def class_numbers(store: Store, classes: tuple[str, ...]) -> np.ndarray | None:
    if store.index.labels is None or not classes:
        return None
    return pc.index_in(store.index.labels, pa.array(classes)).fill_null(-1).to_numpy().astype(np.int64)


def new_info(options: DatasetOptions, store: Store, task: str) -> FittedInfo:
    """What can be said of a dataset before it is split."""
    schema, described = store.schema, options.variable_descriptions
    variables, targets = arrange(schema, options)
    return FittedInfo(
        name=options.title,
        fingerprint=store.manifest.fingerprint,
        task=task,
        variables=variables,
        targets=targets,
        covariates=len(covariate_columns(schema, options)),
        context=0,
        frequency=schema.frequency,
        season=options.season or season_of(schema.frequency or options.frequency),
        description=options.description,
        variable_descriptions={
            schema.variables[column]: text
            for column, text in zip(
                find_columns(list(described), schema.variables, options.path), described.values(), strict=True
            )
        },
        attributes=describe_attributes(store),
        options=_remembered(options.but(categories=schema.categories, case_steps=case_steps_of(store))),
    )


def _remembered(options: DatasetOptions) -> dict[str, object]:
    # A file of labelled ranges belongs to the training data alone.
    ranges = {"label"} if options.label_file else set()
    return options.model_dump(mode="json", include=_REMEMBERED - ranges, exclude_defaults=True)


def as_known(info: FittedInfo, known: FittedInfo) -> FittedInfo:
    """New data in the terms of the dataset that a model was trained on."""
    kept = ["variables", "targets", "covariates", "attributes", "classes"]
    kept += ["threshold", "normal_scores", "normal", "conformal_scale", "calibration"]
    kept += [key for key in ("description", "variable_descriptions") if not getattr(info, key)]
    if known.blend and info.frequency == known.blend.frequency:
        kept.append("blend")
    elif known.blend:
        notice(f"{info.name} has another frequency than {known.name}, so the linear fit to that is left out.")
    return info.but(**{key: getattr(known, key) for key in kept})
