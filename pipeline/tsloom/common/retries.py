"""Waiting out a server's passing faults. Lasting ones, such as a refusal, are not retried."""

import os
import random
import re
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from tsloom.common.console import notice
from tsloom.common.errors import OutageError, UserError

T = TypeVar("T")

PATIENCE = "TSLOOM_RETRY_SECONDS"
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 8.0

# pyarrow raises a plain OSError, with the SDK's verdict in its text.
_BUSY = re.compile(
    r"AWS Error (SLOW_DOWN|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|THROTTLING|REQUEST_TIMEOUT)"
    r"|\(HTTP status (408|429|5\d\d)\)|Status\((UNAVAILABLE|RESOURCE_EXHAUSTED|DEADLINE_EXCEEDED|INTERNAL)"
)
_SILENT = "AWS Error NETWORK_CONNECTION"

_expecting = threading.Event()


def patience() -> float:
    """For how many seconds a call is tried."""
    try:
        return max(0.0, float(os.environ.get(PATIENCE) or 120))
    except ValueError:
        raise UserError(f"{PATIENCE} is {os.environ[PATIENCE]!r}. Give a number of seconds.") from None


def expect_answers() -> None:
    """From now on a failed connection is an outage. Until a server has answered, it is a wrong address."""
    _expecting.set()


def expects_answers() -> bool:
    return _expecting.is_set()


def retrying(call: Callable[[], T], what: object) -> T:
    """`call`, tried again with backoff for as long as its fault may pass. `what` names the thing reached."""
    deadline, pause = time.monotonic() + patience(), FIRST_PAUSE
    while True:
        try:
            return call()
        except Exception as error:
            if not _may_pass(error):
                raise
            reason = str(error).partition("\n")[0].rpartition("AWS Error ")[2][:200].rstrip(". ")
            if time.monotonic() >= deadline:
                raise OutageError(
                    f"{what} has been out of reach for {patience():g} s ({reason}). "
                    f"Run the command again when it is back, or raise {PATIENCE}."
                ) from error
            if pause == 4 * FIRST_PAUSE:
                notice(f"{what} is out of reach ({reason}). Trying for up to {patience():g} s.")
        # Unequal pauses keep many workers from coming back together.
        time.sleep(pause * random.SystemRandom().uniform(0.5, 1))
        pause = min(2 * pause, LONGEST_PAUSE)


def _may_pass(error: BaseException) -> bool:
    for cause in _causes(error):
        if status := getattr(getattr(cause, "response", None), "status_code", None):
            return status in (408, 429) or status >= 500
        if _BUSY.search(str(cause)):
            return True
        # The hub's HTTP client has its own class for a connection that failed.
        if _SILENT in str(cause) or any(kind.__name__ == "TransportError" for kind in type(cause).__mro__):
            return expects_answers()
    return False


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
