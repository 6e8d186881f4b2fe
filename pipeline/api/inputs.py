"""The DATA argument and DATA OPTIONS that several commands share."""

import os
from collections.abc import Mapping
from typing import Any

from pipeline.config.dataset import DatasetOptions
from pipeline.data.dataset import open_stores
from pipeline.data.ingest import store_root
from pipeline.data.store import MemoryStore, Store
from pipeline.readers.formats import read_all

# A path, or a table held in memory.
Data = Any


def is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def data_options(data: Data, options: Mapping[str, Any]) -> DatasetOptions:
    given = {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value
        for key, value in options.items()
        if value is not None
    }
    return DatasetOptions.parse({**given, "path": os.fspath(data) if is_path(data) else "data"})


def in_memory(data: Data, options: DatasetOptions) -> MemoryStore:
    return MemoryStore(*read_all(options.source, None if is_path(data) else data))


def stores_of(data: Data, options: DatasetOptions) -> list[Store]:
    """Files go through the store, which spares the next call the reading."""
    if is_path(data):
        return open_stores(options, store_root())
    tests = open_stores(options.but(path=options.test, test=None), store_root()) if options.test else []
    return [in_memory(data, options), *tests]
