"""Turning Ctrl-C and SIGTERM into a request to checkpoint and stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from tsloom.common.console import notice


@contextmanager
def handling_stops(handler: Callable[[], None]) -> Iterator[None]:
    """Only the main thread gets signals; in any other this does nothing."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before: dict[int, Any] = {number: signal.signal(number, lambda *_: handler()) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def keeping_sigterm() -> Iterator[None]:
    """Around `ray.init`, whose own handler exits without a checkpoint, and aborts three seconds later."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if before is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, before)


@dataclass
class StopRequest:
    """While steps are running, a first signal asks for a checkpoint. Any other interrupts at once."""

    training: bool = False
    made: bool = False

    def __call__(self) -> None:
        if self.made or not self.training:
            raise KeyboardInterrupt
        self.made = True
        notice("Writing a checkpoint before stopping. Press Ctrl-C again to stop at once.")
