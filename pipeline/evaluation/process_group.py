"""The processes that share a piece of work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pipeline.errors import TsloomError


@dataclass(frozen=True)
class ProcessGroup:
    """One process alone, unless a `torch.distributed` group of `world` processes stands behind it."""

    rank: int = 0
    world: int = 1

    def gather(self, item: Any) -> list[Any]:
        """Every rank's item, on every rank. It doubles as a barrier."""
        if self.world == 1:
            return [item]
        from torch import distributed

        items = [None] * self.world
        distributed.all_gather_object(items, item)
        return items

    def together(self, action: Callable[[], object]) -> None:
        """Act, and fail on every rank if any fails: one rank leaving alone would hang the others."""
        error = None
        try:
            action()
        except TsloomError as raised:
            error = raised
        if errors := list(filter(None, self.gather(error))):
            raise error or errors[0]


SINGLE_PROCESS = ProcessGroup()
