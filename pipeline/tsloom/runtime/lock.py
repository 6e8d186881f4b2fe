"""One launch at a time in an output folder."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tsloom.common.errors import OutageError, TsloomError, UserError
from tsloom.common.storage import Location
from tsloom.training.run import OWNER_FILE, owner_of

BEAT_SECONDS = 2.0
# A holder that misses this many beats is taken to be dead.
MISSED_BEATS = 6


@contextmanager
def locked(folder: Location) -> Iterator[str]:
    """Hold `folder`, and give the token that its owner file holds.

    Workers check that token before they write, which stops those of a launch that lost the folder.
    """
    token = uuid.uuid4().hex
    with (_file_lock if folder.is_local else _heartbeat)(folder, token):
        try:
            yield token
        finally:
            with suppress(OSError, OutageError):
                if owner_of(folder) == token:
                    (folder / OWNER_FILE).delete()


def _busy(folder: Location) -> UserError:
    return UserError(f"Another launch is using {folder}. Wait for it to end, or choose another `output`.")


@contextmanager
def _file_lock(folder: Location, token: str) -> Iterator[None]:
    """The system frees a file lock the moment that its holder dies."""
    lock = FileLock(Path(folder.uri) / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise _busy(folder) from None
    except OSError as error:
        raise UserError(f"Cannot write to {folder}: {error.strerror}. Choose another `output`.") from error
    try:
        (folder / OWNER_FILE).write(token)
        yield
    finally:
        lock.release()


@contextmanager
def _heartbeat(folder: Location, token: str) -> Iterator[None]:
    """An object store has no locks. The holder keeps changing the file; no clocks are compared."""
    file, done = folder / OWNER_FILE, threading.Event()

    def content() -> bytes | None:
        return file.read_bytes() if file.exists() else None

    if (seen := content()) is not None:
        for _ in range(MISSED_BEATS):
            time.sleep(BEAT_SECONDS)
            if content() not in (seen, None):
                raise _busy(folder)
    # Of two launches that get this far together, the later write wins.
    file.write(token)
    time.sleep(BEAT_SECONDS / 2)
    if owner_of(folder) != token:
        raise _busy(folder)

    def beat() -> None:
        while not done.wait(BEAT_SECONDS):
            with suppress(OSError, TsloomError):
                if owner_of(folder) != token:
                    return
                file.write(f"{token} {time.time()}")

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        heart.join()
