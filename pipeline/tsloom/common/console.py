"""Standard error, where progress and notices go. Results go to standard output."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_held: ContextVar[list[tuple[str, str]] | None] = ContextVar("held", default=None)


@cache
def console() -> "Console":
    from rich.console import Console

    # Names come from users' files, so nothing in them may be read as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def notice(message: str) -> None:
    """Tell the user about a decision or an event that they did not ask for."""
    _say(message, "dim")


def warn(message: str) -> None:
    """Tell the user that a setting does nothing, or that a figure is not what it seems."""
    _say(f"Warning: {message}", "yellow")


def _say(message: str, style: str) -> None:
    if (held := _held.get()) is not None:
        held.append((message, style))
        return
    if (given := _given.get()) is not None:
        if message in given:
            return
        given.add(message)
    console().print(message, style=style)


@contextmanager
def each_notice_once() -> Iterator[None]:
    """For work that reads the same data several times."""
    before = _given.set(set() if (outer := _given.get()) is None else outer)
    try:
        yield
    finally:
        _given.reset(before)


@contextmanager
def held_back() -> Iterator[list[tuple[str, str]]]:
    """For a process that nobody watches: gives what would be said, for another to `repeat`."""
    messages: list[tuple[str, str]] = []
    before = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(before)


def repeat(messages: list[tuple[str, str]]) -> None:
    for message, style in messages:
        _say(message, style)
