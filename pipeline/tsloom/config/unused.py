"""Saying that a setting does nothing. Such a setting is accepted, since job files are shared and swept."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tsloom.common.console import warn
from tsloom.common.errors import listing

# Keys that would do nothing here, whether or not they were given, each with why.
Unused = dict[str, str]
_used: ContextVar[Collection[str]] = ContextVar("used", default=())


def unless(applies: object, reason: str, *keys: str) -> Unused:
    return {} if applies else dict.fromkeys(keys, reason)


@contextmanager
def used_elsewhere(*keys: str) -> Iterator[None]:
    """For work that reads these keys itself, whether or not the model that it runs does."""
    before = _used.set(keys)
    try:
        yield
    finally:
        _used.reset(before)


def warn_unused(unused: Unused, given: Collection[str], where: str = "") -> None:
    by_reason = defaultdict(list)
    for key, reason in unused.items():
        if key in given and key not in _used.get():
            by_reason[reason].append(f"`{key}`")
    for reason, keys in by_reason.items():
        verb = "has" if len(keys) == 1 else "have"
        warn(f"{where + ': ' if where else ''}{listing(keys, 20)} {verb} no effect: {reason}.")
