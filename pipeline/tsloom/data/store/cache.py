"""Memory-mapping a store's files, through a bounded node-local cache when they are remote."""

import contextlib
import os
from pathlib import Path

import pyarrow as pa

from tsloom.common.errors import TsloomError
from tsloom.common.storage import Location, cache_folder, digest

DEFAULT_GIGABYTES = 20.0


def map_file(file: Location) -> pa.Buffer:
    """The file's bytes. A store's files never change, so a cached copy is never stale."""
    if file.is_local:
        return _mapped(file.path)
    copy = cache_folder() / "shards" / digest(file.uri)
    with contextlib.suppress(FileNotFoundError):
        os.utime(copy)
        return _mapped(str(copy))
    content = file.read_bytes()
    _make_room(copy.parent, len(content))
    # The bytes are in hand, so a full disk costs only the next read.
    with contextlib.suppress(TsloomError, FileNotFoundError):
        Location.of(copy).write(content)
        # Mapped, the open shards of a thousand stores are memory that the system can take back.
        return _mapped(str(copy))
    return pa.py_buffer(content)


def _mapped(path: str) -> pa.Buffer:
    with pa.memory_map(path) as file:
        return file.read_buffer()


def _make_room(folder: Path, needed: int) -> None:
    """Delete the least recently used files. Processes that have one mapped keep reading it."""
    room = float(os.environ.get("TSLOOM_SHARD_CACHE_GB", DEFAULT_GIGABYTES)) * 1e9 - needed
    files = []
    for path in folder.glob("[!.]*"):
        with contextlib.suppress(FileNotFoundError):
            files.append((path.stat(), path))
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        room -= status.st_size
        if room < 0:
            path.unlink(missing_ok=True)
