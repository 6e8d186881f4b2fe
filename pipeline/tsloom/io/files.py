"""The files that a path stands for, and their bytes without compression."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from itertools import pairwise
from pathlib import PurePosixPath
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
from pyarrow import fs

from tsloom.common.errors import UserError, listing
from tsloom.common.storage import Location
from tsloom.io.limits import check_expansion

_PACKED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_UNPACKERS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9](1AY|\x17rE)": bz2.open, rb"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)
# Found beside data, in folders and archives.
_CLUTTER = re.compile(r"(^|/)([._]|~\$|(readme|licen[cs]e|metadata|dataset_info|state)\.\w+$)", re.IGNORECASE)
# Beside files of another format, these hold notes and settings.
_SIDE_FILES = ("txt", "json")
# How Spark, Dask and Arrow name the pieces of one table.
_PIECE = re.compile(r"(^|/)part[-._]\d[^/]*$")


@dataclass(frozen=True)
class DataFile:
    location: Location
    # The bytes stored, which for a member of an archive are its compressed ones.
    size: int
    member: str | None = None
    # Among several files, the name of this one's series.
    title: str = ""

    def __str__(self) -> str:
        return f"{self.location}/{self.member}" if self.member else str(self.location)

    @property
    def plain_path(self) -> str:
        return _PACKED.sub("", str(self))

    @property
    def extension(self) -> str:
        return PurePosixPath(self.plain_path).suffix[1:].lower()

    @cached_property
    def _unpacker(self) -> Any:
        with self.reading(), self.location.open() as file:
            start = file.read(8)
        return next((opener for magic, opener in _UNPACKERS.items() if re.match(magic, start)), None)

    @property
    def is_packed(self) -> bool:
        return bool(self.member or self._unpacker)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns the failures of a damaged file into a message."""
        try:
            yield
        except _DAMAGE as error:
            problem = str(error)[:200].rstrip(".")
            raise UserError(f"Cannot read {self}: {problem}. Check that it is whole and readable.") from error

    @contextmanager
    def open(self) -> Iterator[Any]:
        """The unpacked bytes."""
        with self.reading(), ExitStack() as stack:
            stream = stored = stack.enter_context(self.location.open())
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                try:
                    stream = stack.enter_context(archive.open(self.member))
                except RuntimeError as error:
                    raise UserError(f"Cannot unpack {self}: {error}. Unpack it first.") from error
            elif self._unpacker:
                stream = stack.enter_context(self._unpacker(stream))
            yield SimpleNamespace(read=partial(_bounded, stream, stored, self)) if self.is_packed else stream

    @contextmanager
    def open_seekable(self) -> Iterator[Any]:
        """For formats that keep their index at the end. A packed file is unpacked into memory."""
        with self.open() as stream:
            pieces = iter(lambda: stream.read(1 << 24), b"")
            yield pa.BufferReader(b"".join(pieces)) if self.is_packed else stream


def _bounded(stream: Any, stored: Any, file: DataFile, size: int) -> bytes:
    """Holds what has been unpacked against what has been read of the stored bytes."""
    data: bytes = stream.read(size)
    check_expansion(stream.tell(), min(stored.tell(), file.size), file)
    return data


def find_files(path: str, extensions: Collection[str], besides: Location | None = None) -> list[DataFile]:
    """The data files of a file, a zip archive, a folder or a glob, in the natural order of their names."""
    place = Location.of(path)
    info = place.info()
    if info.type == fs.FileType.File:
        files = _members(DataFile(place, info.size), extensions)
    else:
        found = [file for file in _listed(place) if file.location != besides]
        files = [member for file in found for member in _members(file, extensions)]
        files = [file for file in files if file.extension in extensions or not place.is_folder()]
    if not files and not place.exists():
        raise UserError(f"There is no data file {path}. Check the path.")
    if not files:
        raise UserError(f"{path} holds no data files. Their names end in: {listing(extensions, 30)}.")
    files = [file for file in files if file.extension not in _SIDE_FILES] or files
    files.sort(key=lambda file: [part.zfill(24 * part.isdigit()) for part in re.split(r"(\d+)", str(file))])
    return _titled(files)


def _listed(place: Location) -> Iterator[DataFile]:
    pattern = ["**"]
    if not place.is_folder():
        parts = place.uri.split("/")
        fixed = next((at for at, part in enumerate(parts) if re.search(r"[*?\[]", part)), None)
        if fixed is None:
            return
        place, pattern = Location("/".join(parts[:fixed]) or "/"), parts[fixed:]
    recursive = pattern == ["**"] or len(pattern) > 1
    selector = fs.FileSelector(place.path, allow_not_found=True, recursive=recursive)
    with DataFile(place, 0).reading():
        infos = place.filesystem.get_file_info(selector)
    for info in infos:
        name = info.path.removeprefix(place.path).lstrip("/")
        if info.is_file and not _CLUTTER.search(name) and _matches(name.split("/"), pattern):
            yield DataFile(place / name, info.size)


def _matches(parts: list[str], pattern: list[str]) -> bool:
    if parts and pattern[:1] == ["**"]:
        return any(_matches(parts[skipped:], pattern[1:]) for skipped in range(len(parts) + 1))
    if parts and pattern:
        return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
    return parts == pattern


def _members(file: DataFile, extensions: Collection[str]) -> list[DataFile]:
    """Members are read in place, so their names never become paths."""
    if file.extension != "zip":
        return [file]
    with file.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
        entries = [one for one in archive.infolist() if one.filename.lower().rpartition(".")[2] in extensions]
    check_expansion(sum(entry.file_size for entry in entries), file.size, file)
    kept = (entry for entry in entries if not _CLUTTER.search(re.sub(r"^(\.+/)+", "", entry.filename)))
    return [DataFile(file.location, entry.compress_size, entry.filename) for entry in kept]


def _titled(files: list[DataFile]) -> list[DataFile]:
    if len(files) == 1:
        return files
    paths = [file.plain_path.removesuffix(f".{file.extension}").split("/") for file in files]
    if twin := next((a for a, b in pairwise(sorted(paths)) if a == b), None):
        raise UserError(f"{'/'.join(twin)} is there twice, with different endings. Choose one with a glob.")
    shared = next((at for at, parts in enumerate(zip(*paths, strict=False)) if len(set(parts)) > 1), -1)
    titles = [_PIECE.sub("", "/".join(path[shared:])) for path in paths]
    return [replace(file, title=title) for file, title in zip(files, titles, strict=True)]
