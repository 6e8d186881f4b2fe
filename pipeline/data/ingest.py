"""Converting a source into a store, once."""

import hashlib
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.config.source import Source
from pipeline.data.mapping import Mapper, in_process
from pipeline.data.store import (
    FORMAT_VERSION,
    INDEX,
    MANIFEST,
    Manifest,
    Shard,
    Store,
    encode_shard,
    encode_table,
    row_columns,
)
from pipeline.readers.formats import open_source, source_files
from pipeline.readers.series import join_series
from pipeline.storage import Location, cache_folder, digest

SHARD_BYTES = 8 << 20
# Below this, converting in this process is over sooner than Ray can start.
SMALL_SOURCE_BYTES = 32 << 20


def store_root(configured: str | None = None) -> Location:
    return Location.of(configured or cache_folder() / "store")


def fingerprint(source: Source) -> str:
    """A digest of the content of the source's files."""
    hashed = hashlib.sha256()
    for file in source_files(source):
        for block in file.blocks():
            hashed.update(block)
    return hashed.hexdigest()[:24]


def ingest(source: Source, root: Location, mapper: Mapper = in_process) -> Store:
    """The store of `source` under `root`. An unchanged source is not converted again."""
    content = fingerprint(source)
    folder = root / digest(content, source.but(path="").model_dump_json(), str(FORMAT_VERSION))
    if not (folder / MANIFEST).exists():
        small = sum(file.info().size for file in source_files(source)) < SMALL_SOURCE_BYTES
        list((in_process if small else mapper)(_convert, [(source, folder, content)]))
    return Store.open(folder)


def _convert(order: tuple[Source, Location, str]) -> None:
    source, folder, content = order
    reader = open_source(source)
    shards: list[Shard] = []
    ids: list[str] = []
    labels: list[str] = []
    lengths = []
    for chunk in reader.chunks():
        ids += chunk.ids
        labels += chunk.labels or []
        lengths.append(chunk.lengths)
        columns = row_columns(chunk)
        step = max(1, SHARD_BYTES // chunk.values[:1].nbytes)
        for start in range(0, len(chunk.values), step):
            part = {name: column[start : start + step] for name, column in columns.items()}
            shards.append(Shard(file=f"shard-{len(shards):06}.arrow", rows=len(part["values"])))
            (folder / shards[-1].file).write(encode_shard(part))
    starts, whole_lengths = join_series(ids, np.concatenate(lengths))
    index: dict[str, Any] = {"id": pa.array(ids).take(starts), "length": pa.array(whole_lengths)}
    if labels:
        index["label"] = pa.array(labels).take(starts)
    (folder / INDEX).write(encode_table(index))
    # Written last: a store without its manifest does not exist.
    manifest = Manifest(fingerprint=content, layout=reader.schema, shards=(*shards,), columns=(*columns,))
    (folder / MANIFEST).write(manifest.model_dump_json(indent=1))
