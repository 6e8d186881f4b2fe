"""Standard error, where progress and notices go. Results go to standard output."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


@cache
def console() -> "Console":
    from rich.console import Console

    # Names come from users' files, so nothing in them may be read as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def notice(message: str) -> None:
    """Tell the user about a decision or an event that they did not ask for."""
    console().print(message, style="dim")
