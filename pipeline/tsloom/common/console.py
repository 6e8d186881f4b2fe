"""Standard error, where progress and notices go. Results go to standard output."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

from tsloom.common.errors import listing

if TYPE_CHECKING:
    from rich.console import Console

_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_held: ContextVar[list[tuple[str, str]] | None] = ContextVar("held", default=None)
# From this many datasets on, a notice that each of them earns is given once for all.
_MANY = 4
# What differs between notices of one kind: lists of quoted names, figures and dates.
_PARTICULARS = re.compile(r"""(?:(?<!\w)(?:'[^']*'|"[^"]*")(?:, | and \d+ more)?)+|\d[\d,.:%T+ -]*""")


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


@contextmanager
def summed_up(datasets: Collection[str]) -> Iterator[None]:
    """For work on these datasets: of the like notices that begin with their names, one stands for many."""
    if len(names := set(datasets)) < _MANY:
        yield
        return
    try:
        with held_back() as messages:
            yield
    finally:
        kinds: dict[str, dict[tuple[str, str], str]] = {}
        for message, style in messages:
            name, _, rest = message.removeprefix("Warning: ").partition(": ")
            kind = style + _PARTICULARS.sub("#", rest) if name in names else message
            kinds.setdefault(kind, {})[message, style] = name
        for alike in kinds.values():
            (first, style), others = next(iter(alike)), list(dict.fromkeys(alike.values()))[1:]
            if len(others) + 1 < _MANY:
                repeat(list(alike))
            else:
                _say(f"{first} Likewise {listing(others, 3)}.", style)
