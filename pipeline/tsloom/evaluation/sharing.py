"""Sharing the evaluation of many datasets among ranks."""

import heapq
from collections.abc import Callable, Sequence
from typing import TypeVar

from tsloom.data.loading.loader import Loader
from tsloom.evaluation.process_group import SINGLE_PROCESS, ProcessGroup

T = TypeVar("T")


def share_out(
    work: Callable[[int, ProcessGroup], T],
    loaders: Sequence[Loader],
    limit: int | None,
    group: ProcessGroup,
    *,
    together: bool = False,
) -> list[T]:
    """`work(place, ranks)` for each loader, of which `limit` windows are run. Every rank gets all results.

    A dataset that is small beside the whole goes to one rank alone, so that a thousand of them need one
    meeting of the ranks. The others are each run by all ranks together. So is every dataset if the ranks
    must stay `together`, as they must when they fetch weights from each other.
    """
    if together:
        return [work(place, group) for place in range(len(loaders))]
    costs = [
        min(len(loader), limit or len(loader)) * loader.windows.span * len(loader.info.variables)
        for loader in loaders
    ]
    most, mine = sum(costs) / (2 * group.world), []
    loads = [(0, rank) for rank in range(group.world)]
    for place in sorted(range(len(costs)), key=lambda place: -costs[place]):
        if costs[place] <= most:
            load, rank = loads[0]
            heapq.heapreplace(loads, (load + costs[place], rank))
            mine += [place] * (rank == group.rank)
    alone = group.together(lambda: {place: work(place, SINGLE_PROCESS) for place in mine})
    results = {place: result for theirs in alone for place, result in theirs.items()}
    return [results[place] if place in results else work(place, group) for place in range(len(loaders))]
