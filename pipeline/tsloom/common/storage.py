"""Paths over `pyarrow.fs`, so that a folder and an object store are the same code."""

import contextlib
import hashlib
import math
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import pyarrow as pa
from pyarrow import fs

from tsloom.common.drafts import Draft, Spool, local_draft, sweep
from tsloom.common.errors import TsloomError, UnreachableError, UserError
from tsloom.common.retries import expect_answers, expects_answers, patience, retrying

T = TypeVar("T")

BLOCK_BYTES = 8 << 20
# An upload has at most this many blocks in memory, on their way.
UPLOAD_BLOCKS = 8
# As in AWS's own tools, the first of these that is set names an S3 server other than Amazon's.
ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")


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
    if is_s3 and (endpoint := next(filter(None, map(os.environ.get, ENDPOINT_VARIABLES)), None)):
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
        """Replace the file whole or not at all.

        Args:
            content: Bytes, or text to write as UTF-8.
            durable: Whether a local file must also survive a power cut.
        """
        data = content.encode() if isinstance(content, str) else content

        def upload(files: fs.FileSystem) -> None:
            with files.open_output_stream(self.path, compression=None) as file:
                file.write(data)

        with self._told_as_unwritable():
            if not self.is_local:
                self._call(upload)
                return
            draft = local_draft(self.uri, durable=durable)
            try:
                draft.stream.write(data)
                draft.complete()
                draft.publish()
            finally:
                draft.discard()

    @contextlib.contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """A stream of bytes that replaces the file once it is complete, and else leaves nothing behind."""
        with self._drafting() as draft, self._told_as_unwritable():
            yield draft.stream
            draft.complete()

    @contextlib.contextmanager
    def staged(self, fill: Callable[[BinaryIO], T]) -> Iterator[T]:
        """Write the new content now, but replace the file only if the block ends well.

        Files that belong together are staged one inside the other, so that a failure replaces none of them.

        Args:
            fill: Writes the content to a stream. The block is given its result.
        """
        with self._drafting() as draft:
            with self._told_as_unwritable():
                result = fill(draft.stream)
                draft.complete()
            yield result

    @contextlib.contextmanager
    def _drafting(self) -> Iterator[Draft]:
        with self._told_as_unwritable():
            if self.is_local:
                draft = local_draft(self.uri)
                sweep(Path(self.uri).resolve().parent)
            else:
                draft = Spool(lambda content: self._call(lambda files: _upload(content, files, self.path)))
        try:
            yield draft
            with self._told_as_unwritable():
                draft.publish()
        finally:
            draft.discard()

    @contextlib.contextmanager
    def _told_as_unwritable(self) -> Iterator[None]:
        try:
            yield
        except TsloomError:
            raise
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else error
            raise TsloomError(f"Cannot write {self}: {reason}.") from error

    def delete(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            if self.is_folder():
                self._call(lambda files: files.delete_dir(self.path))
            else:
                self._call(lambda files: files.delete_file(self.path))


def _upload(content: BinaryIO, files: fs.FileSystem, path: str) -> None:
    """In parts, straight to its place: the object appears only when whole, and S3 would copy only 5 GB."""

    def send(descriptor: int) -> None:
        with os.fdopen(descriptor, "rb") as source, files.open_output_stream(path, compression=None) as sink:
            source.seek(0)
            for count, block in enumerate(iter(lambda: source.read(BLOCK_BYTES), b""), 1):
                sink.write(block)
                if not count % UPLOAD_BLOCKS:
                    sink.flush()

    # Arrow cannot abandon an upload, and would publish half a file on Ctrl-C. That reaches no other thread.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(send, os.dup(content.fileno())).result()
