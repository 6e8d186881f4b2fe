"""The processes that share a piece of work."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Peers:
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


ALONE = Peers()
