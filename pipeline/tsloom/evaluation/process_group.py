"""The processes that share a piece of work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from tsloom.common.errors import TsloomError

T = TypeVar("T")


@dataclass(frozen=True)
class ProcessGroup:
    """One process alone, unless a `torch.distributed` group of `world` processes stands behind it."""

    rank: int = 0
    world: int = 1
    # torch's group, unless it is the default one.
    handle: Any = None

    def aside(self) -> "ProcessGroup":
        """The same processes on a line of their own, for another thread. Every rank must ask for it."""
        if self.world == 1:
            return self
        from torch import distributed

        return replace(self, handle=distributed.new_group(backend="gloo"))

    def gather(self, item: Any) -> list[Any]:
        """Every rank's item, on every rank. It doubles as a barrier."""
        if self.world == 1:
            return [item]
        from torch import distributed

        items = [None] * self.world
        distributed.all_gather_object(items, item, self.handle)
        return items

    def together(self, action: Callable[[], T]) -> list[T]:
        """Every rank's result. If any fails all do: one rank leaving alone would hang the others."""
        outcome = _outcome(action)
        outcomes = self.gather(outcome)
        _result(outcome)  # This rank's own error still has its traceback.
        return list(map(_result, outcomes))

    def on_first(self, action: Callable[[], T]) -> T:
        """Only rank 0 acts. All get its result, or its failure."""
        if self.world == 1:
            return action()
        from torch import distributed

        outcomes = [_outcome(action) if self.rank == 0 else None]
        distributed.broadcast_object_list(outcomes, 0, self.handle)
        return _result(outcomes[0])

    def reduce(self, item: Any, combine: Callable[[list[Any]], T]) -> T:
        """`combine` of every rank's item. Only rank 0 ever holds them all."""
        if self.world == 1:
            return combine([item])
        from torch import distributed

        items: list[Any] = [None] * self.world
        distributed.gather_object(item, items if self.rank == 0 else None, 0, self.handle)
        return self.on_first(lambda: combine(items))


def _outcome(action: Callable[[], Any]) -> Any:
    try:
        return action()
    except TsloomError as error:
        return error


def _result(outcome: Any) -> Any:
    if isinstance(outcome, TsloomError):
        raise outcome
    return outcome


SINGLE_PROCESS = ProcessGroup()
