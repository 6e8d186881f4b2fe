"""Converting a source into a store, once."""

import uuid
from functools import partial
from typing import cast

from tsloom.common.storage import Location, cache_folder, digest
from tsloom.config.source import Source
from tsloom.data.mapping import Mapper, in_process
from tsloom.data.store.fingerprint import fingerprint
from tsloom.data.store.store import FORMAT_VERSION, MANIFEST, Manifest, Shard, ShardFile, Store
from tsloom.io.assembly.assemble import Assembled
from tsloom.io.assembly.runs import Storage
from tsloom.io.reader import open_source

SHARD_BYTES = 8 << 20
# Below this, converting in this process is over sooner than Ray can start.
SMALL_SOURCE_BYTES = 32 << 20
# Raised when the same files come to be read differently, so that their stores are made again.
READING_VERSION = 5


def store_root(configured: str | None = None) -> Location:
    return Location.of(configured or cache_folder() / "store")


def ingest(source: Source, root: Location, mapper: Mapper = in_process, *, texts: bool = False) -> Store:
    """The store of `source` under `root`. An unchanged source is not converted again."""
    reader = open_source(source, texts=texts)
    content = fingerprint(source)
    options = source.but(path="", label=source.label and source.label.rpartition("/")[2]).model_dump_json()
    folder = root / digest(content, options, reader.identity, f"{FORMAT_VERSION} {READING_VERSION}")
    if (folder / MANIFEST).exists():
        return Store.open(folder)

    # Each attempt has a folder of its own, so two processes may convert the same source at once.
    attempt = folder / uuid.uuid4().hex[:12]
    small = sum(file.size for file in reader.files) < SMALL_SOURCE_BYTES
    storage = Storage(partial(ShardFile.write, attempt), SHARD_BYTES)
    try:
        assembled = reader.assemble(storage, in_process if small else mapper)
    except BaseException:
        attempt.delete()
        raise
    if (folder / MANIFEST).exists():
        attempt.delete()
    else:
        _publish(assembled, attempt, content)
    return Store.open(folder)


def _publish(assembled: Assembled, attempt: Location, content: str) -> None:
    folder, rows = attempt.parent, {cast(ShardFile, run.stored).file: run.rows for run in assembled.runs}
    for file in set(attempt.children()) - rows.keys():
        file.delete()
    shards = [Shard(file=f"{attempt.name}/{file.name}", rows=count) for file, count in rows.items()]
    flagged = assembled.runs[0].first.flag is not None
    columns = ("values", *["times"] * assembled.dated, *["flags"] * flagged)
    manifest = Manifest(fingerprint=content, layout=assembled.schema, shards=tuple(shards), columns=columns)
    Store.write(folder, manifest, assembled.outline)
