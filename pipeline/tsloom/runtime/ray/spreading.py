"""Work on each of many datasets, spread over the cluster where that is quicker than doing it here."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from tsloom.common.console import held_back, repeat
from tsloom.common.errors import TsloomError
from tsloom.common.retries import expect_answers
from tsloom.data.mapping import Mapper
from tsloom.runtime.ray.cluster import Session, cores

Item = TypeVar("Item")
T = TypeVar("T")

# With fewer datasets, or fewer cores, starting Ray's tasks takes longer than the work.
MANY_DATASETS, MANY_CORES = 32, 4
# A task takes several datasets, so that a thousand small ones are not a thousand tasks.
TASKS = 128
# The calls that a task's own mapper has under way.
CALLS_AHEAD = 32


def for_each(
    session: Session, function: Callable[[Item, Mapper], T], items: Sequence[Item], *, heavy: bool = False
) -> list[T]:
    """`function(item, mapper)` for each. `heavy` says that even a few would be much for a cluster's head."""
    many = len(items) >= MANY_DATASETS
    if not ((many or heavy) if session.address else (many and cores() >= MANY_CORES)):
        return [function(item, session.map) for item in items]
    size, results = -(-len(items) // TASKS) or 1, []
    chunks = [items[start : start + size] for start in range(0, len(items), size)]
    for done, messages in session.map(partial(_in_task, function), chunks):
        repeat(messages)
        results += done
    return results


def _in_task(function: Callable[[Any, Mapper], T], items: Sequence[Any]) -> tuple[list[T], list[Any]]:
    with held_back() as messages:
        return [function(item, _map_from_task) for item in items], messages


def _map_from_task(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Plain tasks: a task that waits for them frees its CPU, and one that waits for Ray Data does not."""
    import ray

    call, stored = ray.remote(_call), ray.put(function)
    calls = [call.remote(stored, item) for item in items[:CALLS_AHEAD]]
    for place in range(len(items)):
        result = ray.get(calls.pop(0))
        calls += [call.remote(stored, item) for item in items[place + CALLS_AHEAD :][:1]]
        if isinstance(result, TsloomError):
            raise result
        yield result


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    expect_answers()
    try:
        return function(item)
    except TsloomError as error:
        return error
