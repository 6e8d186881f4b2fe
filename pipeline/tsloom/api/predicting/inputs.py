"""The DATA argument and DATA OPTIONS that several commands share."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.storage import Location, cache_folder
from tsloom.config.dataset import DatasetOptions
from tsloom.config.loading import JobInput
from tsloom.config.source import Source
from tsloom.data.datasets.cases import read_cases
from tsloom.data.datasets.dataset import check_time_options, for_test_file, open_stores
from tsloom.data.store.ingest import SMALL_SOURCE_BYTES, ingest, store_root
from tsloom.data.store.store import MemoryStore, Store
from tsloom.io.reader import open_source, read_all, source_files, spill_table
from tsloom.io.series import Schema
from tsloom.io.sniffing.names import find
from tsloom.io.writer import check_destination
from tsloom.models.interface import Forecaster

# A path, or a table held in memory.
Data = Any
ModelName = str | os.PathLike[str] | Forecaster | Callable[[], Forecaster]
Output = str | os.PathLike[str] | None


def is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def is_job_file(data: Data) -> bool:
    return is_path(data) and str(data).endswith((".yaml", ".yml"))


def check_output(output: Output, *inputs: Data) -> None:
    if output:
        check_destination(os.fspath(output), *(os.fspath(path) for path in inputs if is_path(path)))


def for_task(options: Mapping[str, Any], task: str) -> dict[str, Any]:
    """The options of a command that does one task."""
    if (asked := options.get("task")) not in (None, task):
        raise UserError(f"This command's task is {task}. For the task {asked}, use `tsloom predict`.")
    return {**options, "task": task}


def as_file(data: Data) -> str:
    """A job holds paths, so a table is written to the cache under a name that its content gives."""
    return os.fspath(data) if is_path(data) else spill_table(data, Location.of(cache_folder() / "tables"))


def with_tables_as_files(job: JobInput) -> JobInput:
    """A job given as a dict may have a table for a `path` or a `test`."""
    if not isinstance(job, Mapping) or not isinstance(job.get("datasets"), list | tuple):
        return job

    def on_disk(entry: Any) -> Any:
        tables = [
            key
            for key in ("path", "test")
            if isinstance(entry, Mapping) and hasattr(entry.get(key), "columns")
        ]
        return {**entry, **{key: as_file(entry[key]) for key in tables}} if tables else entry

    return {**job, "datasets": list(map(on_disk, job["datasets"]))}


def data_options(data: Data, options: Mapping[str, Any]) -> DatasetOptions:
    given = {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value
        for key, value in options.items()
        if value is not None
    }
    return DatasetOptions.parse({**given, "path": os.fspath(data) if is_path(data) else "data"})


def open_data(data: Data, options: DatasetOptions, *, texts: bool = False) -> Store:
    """Large files go through the store, from which they are read in parts. The rest is held in memory."""
    files = source_files(options.source) if is_path(data) else []
    large = files and sum(file.info().size for file in files) >= SMALL_SOURCE_BYTES
    read = partial(ingest, root=store_root()) if large else partial(_held, data)
    return read_cases(options, partial(read, texts=texts), labelled=False)


def _held(data: Data, source: Source, *, texts: bool = False) -> Store:
    return MemoryStore(*read_all(source, None if is_path(data) else data, texts=texts))


def open_future(future: Data, options: DatasetOptions, data: Store) -> Store:
    """The covariates' values ahead of `data`, read with its step, its categories and, if there, its keys."""
    schema = data.schema
    entry = options.but(path=data_options(future, {}).path, static=(), categories=schema.categories, id=())
    columns = schema_of(future, entry).columns
    if schema.id_columns and all(find(name, columns) for name in schema.id_columns):
        # A series that only the plan has is known by its static features there.
        static = tuple(name for name in data.index.static if find(name, columns))
        entry = entry.but(id=schema.id_columns, static=static)
    if schema.frequency and not (entry.resample or data.index.frequencies):
        entry = entry.but(frequency=schema.frequency)
    return with_notices(open_data(future, entry), entry)


def schema_of(data: Data, options: DatasetOptions) -> Schema:
    """What the head of the data shows."""
    return open_source(options.source, None if is_path(data) else data).parser.schema


def in_memory(data: Data, options: DatasetOptions) -> Store:
    return with_notices(read_cases(options, partial(_held, data)), options)


def with_notices(store: Store, options: DatasetOptions) -> Store:
    for note in store.schema.notes:
        notice(f"{options.title}: {note}")
    check_time_options(options, store)
    return store


def stores_of(data: Data, options: DatasetOptions, *, portable: bool = False) -> list[Store]:
    """Files go through the store, which spares the next call the reading. `portable` ones stay in memory."""
    if is_path(data) and not portable:
        return open_stores(options, store_root())
    store = in_memory(options.path if is_path(data) else data, options)
    return [store, in_memory(options.test, for_test_file(options, store))] if options.test else [store]
