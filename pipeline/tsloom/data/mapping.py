"""The seam through which data stages get their parallelism, without knowing Ray."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

# Applies a picklable function to each item, and yields the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]


def in_process(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    return map(function, items)
