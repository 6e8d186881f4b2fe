"""Paths over `pyarrow.fs`, so that a folder and an object store are the same code."""

import contextlib
import hashlib
import math
import os
import re
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from pyarrow import fs

from tsloom.common.errors import TsloomError, UnreachableError, UserError
from tsloom.common.retries import expect_answers, expects_answers, patience, retrying

T = TypeVar("T")

BLOCK_BYTES = 8 << 20


def cache_folder() -> Path:
    """Where everything that can be made again is kept."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("TSLOOM_CACHE") or home / "tsloom").absolute()


def digest(*parts: str | bytes) -> str:
    """A short stable name for some content."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return hashed.hexdigest()[:24]


def safe_name(name: str) -> str:
    """A name fit for a path, a tensor or an MLflow key. Different names stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    return plain if plain == name and name else f"{plain}-{digest(name)[:6]}"


@cache
def _filesystem(root: str, seconds: float) -> fs.FileSystem:
    """On S3 each request is tried for about `seconds`."""
    is_s3 = root.startswith("s3://")
    # The SDK's pauses begin at 25 ms, and double.
    strategy = fs.AwsDefaultS3RetryStrategy(max(1, round(math.log2(1 + seconds / 0.025))))
    if is_s3 and (endpoint := os.environ.get("AWS_ENDPOINT_URL")):
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
        return fs.S3FileSystem(endpoint_override=endpoint, region=region, retry_strategy=strategy)
    try:
        found = retrying(lambda: fs.FileSystem.from_uri(root)[0], root)
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"Cannot open {root}: {error}. Use a local path, s3:// or gs://.") from error
    return fs.S3FileSystem(region=found.region, retry_strategy=strategy) if is_s3 else found


@dataclass(frozen=True)
class Location:
    """A file or folder, local or remote."""

    uri: str

    @classmethod
    def of(cls, path: "str | os.PathLike[str] | Location") -> "Location":
        text = str(path).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(Path(text).expanduser()))  # noqa: PTH100

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.uri.rstrip('/')}/{name}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.uri

    @property
    def name(self) -> str:
        return self.uri.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.uri.rpartition("/")[0] or "/")

    @property
    def path(self) -> str:
        """The path as `filesystem` wants it."""
        return self.uri.rpartition("://")[2]

    @property
    def filesystem(self) -> fs.FileSystem:
        """For calls that cannot be made again, such as a stream's reads. It waits out an outage itself."""
        return self._filesystem(patience() if expects_answers() else 0)

    def _filesystem(self, seconds: float) -> fs.FileSystem:
        if self.is_local:
            return fs.LocalFileSystem()
        return _filesystem("/".join(self.uri.split("/")[:3]), seconds)

    def _call(self, action: Callable[[fs.FileSystem], T]) -> T:
        files = self._filesystem(0)
        if self.is_local:
            return action(files)
        result = retrying(lambda: action(files), self)
        expect_answers()
        return result

    def info(self) -> fs.FileInfo:
        try:
            return self._call(lambda files: files.get_file_info(self.path))
        except OSError as error:
            suspects = "the path" if self.is_local else "the path, the endpoint and the credentials"
            raise UnreachableError(f"Cannot reach {self}: {error}. Check {suspects}.") from error

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def children(self) -> list["Location"]:
        selector = fs.FileSelector(self.path, allow_not_found=True)
        found = self._call(lambda files: files.get_file_info(selector))
        return [self / name for name in sorted(info.base_name for info in found)]

    def open(self) -> Any:
        """The file's bytes as stored, seekable."""
        return self._call(lambda _: self.filesystem.open_input_file(self.path))

    def blocks(self) -> Iterator[bytes]:
        with self.open() as file:
            while block := file.read(BLOCK_BYTES):
                yield block

    def read_bytes(self, count: int | None = None) -> bytes:
        """The whole file, or its first `count` bytes."""

        def read(files: fs.FileSystem) -> bytes:
            with files.open_input_file(self.path) as file:
                return bytes(file.read(count))

        return self._call(read)

    def write(self, content: "str | bytes | pa.Buffer", *, durable: bool = False) -> None:
        """Replace the file whole or not at all. `durable` also survives a power cut."""
        data = content.encode() if isinstance(content, str) else content

        def upload(files: fs.FileSystem) -> None:
            with files.open_output_stream(self.path, compression=None) as file:
                file.write(data)

        try:
            if self.is_local:
                _replace(Path(self.uri), data, durable)
            else:
                self._call(upload)
        except OSError as error:
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> TsloomError:
        return TsloomError(f"Cannot write {self}: {os.strerror(error.errno) if error.errno else error}.")

    @contextlib.contextmanager
    def writing(self) -> Iterator[Any]:
        """A stream of bytes that replaces the file once it is complete, and else leaves nothing behind."""
        draft = self.parent / f".{uuid.uuid4().hex}.partial"
        try:
            if self.is_local:
                self.filesystem.create_dir(self.parent.path)
            with self.filesystem.open_output_stream(draft.path, compression=None) as stream:
                yield stream
            self.filesystem.move(draft.path, self.path)
        except OSError as error:
            raise self._unwritable(error) from error
        finally:
            with contextlib.suppress(OSError):
                self.filesystem.delete_file(draft.path)

    def delete(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            if self.is_folder():
                self._call(lambda files: files.delete_dir(self.path))
            else:
                self._call(lambda files: files.delete_file(self.path))


def _replace(path: Path, data: "bytes | pa.Buffer", durable: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
