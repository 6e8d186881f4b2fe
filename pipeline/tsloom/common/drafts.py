"""Replacing a local file whole or not at all, through a hidden draft beside it."""

import contextlib
import errno
import hashlib
import os
import re
import shutil
import socket
import stat
import tempfile
import time
import uuid
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import BinaryIO

# Whether another machine's writer still lives cannot be asked, so its draft is kept for this long.
STALE_SECONDS = 12 * 3600
_NAME = re.compile(r"\.[0-9a-f]{32}(?:-(?P<machine>[0-9a-f]{12})-(?P<pid>\d+))?\.partial")


class Draft:
    """The next content of a file. `publish` makes it the file's, and `discard` must follow either way."""

    stream: BinaryIO

    def complete(self) -> None:
        """After this, a full disk can no longer keep the draft from being published."""
        self.stream.flush()

    def publish(self) -> None:
        raise NotImplementedError

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.stream.close()


class Spool(Draft):
    """For what cannot be renamed into place. It has no name, so not even a killed writer leaves it behind."""

    def __init__(self, send: Callable[[BinaryIO], None]) -> None:
        self.stream, self._send = tempfile.TemporaryFile(), send  # noqa: SIM115

    def publish(self) -> None:
        self._send(self.stream)


class _Sibling(Draft):
    def __init__(self, target: Path, old: os.stat_result | None, durable: bool) -> None:
        self._target, self._durable = target, durable
        self._path = target.with_name(f".{uuid.uuid4().hex}-{_machine()}-{os.getpid()}.partial")
        # Private at first, so that nobody can open it who may not read the old file.
        mode = 0o600 if old else 0o666
        self.stream = open(self._path, "xb", opener=lambda path, flags: os.open(path, flags, mode))  # noqa: SIM115
        if old:
            _copy_access(target, old, self._path)

    def complete(self) -> None:
        super().complete()
        if self._durable:
            os.fsync(self.stream.fileno())
        # A network file system may report a full disk only now.
        self.stream.close()

    def publish(self) -> None:
        self._path.replace(self._target)

    def discard(self) -> None:
        super().discard()
        with contextlib.suppress(OSError):
            self._path.unlink()


def local_draft(path: str, *, durable: bool = False) -> Draft:
    """A draft for the file that `path` leads to, through any symbolic links, with that file's permissions.

    Args:
        path: The file to write. Missing folders are made.
        durable: Whether the content must survive a power cut.
    """
    try:
        old = Path(path).stat()
    except FileNotFoundError:
        old = None
    if old and stat.S_ISDIR(old.st_mode):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    if old and not stat.S_ISREG(old.st_mode):
        return Spool(lambda content: _pour(content, path))
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    _sweep_once(target.parent)
    return _Sibling(target, old, durable)


def sweep(folder: Path) -> None:
    """Delete the drafts that killed writers have left.

    Args:
        folder: Where to look. Its subfolders are left alone.
    """
    import psutil

    with contextlib.suppress(OSError):
        for file in folder.glob(".*.partial"):
            if name := _NAME.fullmatch(file.name):
                orphaned = name["machine"] == _machine() and not psutil.pid_exists(int(name["pid"]))
                with contextlib.suppress(OSError):
                    if orphaned or time.time() - file.stat().st_mtime > STALE_SECONDS:
                        file.unlink()


# A store's folder takes thousands of files, and is not listed for each.
_sweep_once = lru_cache(1024)(sweep)


def _pour(content: BinaryIO, path: str) -> None:
    """Into a named pipe or a device, which a rename would destroy."""
    content.seek(0)
    with Path(path).open("wb") as sink:
        shutil.copyfileobj(content, sink)


def _copy_access(file: Path, old: os.stat_result, draft: Path) -> None:
    """The owner, group, access list and mode, as far as this user and this file system allow."""
    for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(draft, owner, old.st_gid)
            break
    with contextlib.suppress(OSError):
        shutil.copystat(file, draft)
    with contextlib.suppress(OSError):
        os.utime(draft)
        if draft.stat().st_gid != old.st_gid:
            # What the old group might do must not pass to another.
            draft.chmod(stat.S_IMODE(old.st_mode) & ~stat.S_IRWXG)


@cache
def _machine() -> str:
    """A name for the processes whose ids mean what ours do. Containers may share a host name."""
    marks = socket.gethostname()
    with contextlib.suppress(OSError):
        marks += (
            f"{Path('/proc/self/ns/pid').readlink()}{Path('/proc/sys/kernel/random/boot_id').read_text()}"
        )
    return hashlib.sha256(marks.encode()).hexdigest()[:12]
