"""The failures that end a command with a message instead of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class TsloomError(Exception):
    """A failure whose message says all that the user needs."""

    exit_code = 1


class UserError(TsloomError):
    """A mistake in a job, an option or a file. The message names the place and the remedy."""

    exit_code = 2


class ClassChanges(UserError):
    """A series has several classes, which only a long recording may."""


class UnreachableError(UserError, OSError):
    """Storage refused, or has never answered: the path, the endpoint or the credentials are wrong."""


class OutageError(TsloomError):
    """A server's fault that may pass, and has outlasted the retries. It is worth a restart of the workers."""


class Interrupted(TsloomError):
    """The run stopped on request, after writing a checkpoint."""

    exit_code = 130


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or the list of them."""
    choices = list(known)
    if close := get_close_matches(name, choices, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {listing(choices, most=30)}."


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names joined for a message, cut short when there are many."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
