"""A digest of what a source's files hold, wherever they lie."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tsloom.common.errors import UserError
from tsloom.common.storage import BLOCK_BYTES, Location, cache_folder, digest
from tsloom.config.source import Source
from tsloom.io.reader import source_files

# Files are hashed in chunks of this size, several at a time.
_CHUNK_BYTES = 64 << 20
_THREADS = 4


def fingerprint(source: Source) -> str:
    return digest(*map(_of_file, source_files(source)))


def _of_file(file: Location) -> str:
    """A large file is hashed again only when its size or its time of change differs."""
    info = file.info()
    if info.size <= _CHUNK_BYTES:
        return _of_chunk(file, 0)
    version = digest(file.uri, f"{info.size} {info.mtime_ns}")
    remembered = Location.of(cache_folder() / "fingerprints" / version)
    if not remembered.exists():
        with ThreadPoolExecutor(_THREADS) as pool:
            chunks = pool.map(partial(_of_chunk, file), range(0, info.size, _CHUNK_BYTES))
            remembered.write(digest(*chunks))
    return remembered.read_bytes().decode()


def _of_chunk(file: Location, start: int) -> str:
    hashed = hashlib.sha256()
    try:
        with file.open() as stream:
            stream.seek(start)
            for _ in range(_CHUNK_BYTES // BLOCK_BYTES):
                hashed.update(stream.read_buffer(BLOCK_BYTES))
    except OSError as error:
        raise UserError(f"Cannot read {file}: {error}. Check its permissions.") from error
    return hashed.hexdigest()
