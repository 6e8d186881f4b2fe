"""Bounds far above real use, which keep a damaged or hostile file from exhausting memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from tsloom.common.errors import UserError

COLUMNS = 50_000
LINE_BYTES = 64 << 20
# A compressed file may always reach FREE_BYTES, and beyond that EXPANSION times its own size.
FREE_BYTES = 100 << 20
EXPANSION = 200
# Columnar formats store a constant column in almost no space.
COLUMNAR_EXPANSION = 5_000
# Gaps may always add FREE_STEPS, and beyond that STEPS_PER_ROW for each row that was read.
FREE_STEPS = 2_000
STEPS_PER_ROW = 10
# Whoever names the step expects sparse data, which multiplies both.
CHOSEN_STEP_ALLOWANCE = 50


def check_columns(count: int, where: object) -> None:
    if count > COLUMNS:
        remedy = "Write many series as a long table with an id column."
        raise UserError(f"{where} has {count:,} columns; the limit is {COLUMNS:,}. {remedy}")


def check_expansion(unpacked: int, packed: int, where: object, most: int = EXPANSION) -> None:
    if unpacked > max(FREE_BYTES, most * packed):
        raise UserError(
            f"{where} unpacks to more than {FREE_BYTES >> 20} MB and more than {most:,} times its size, "
            "which is the limit. If it is sound, save it uncompressed."
        )


def batched(items: Iterable[Any], size_of: Callable[[Any], int], enough: int) -> Iterator[list[Any]]:
    """The items in order, in groups that end as soon as they reach a size."""
    group, size = [], 0
    for item in items:
        group.append(item)
        size += size_of(item)
        if size >= enough:
            yield group
            group, size = [], 0
    if group:
        yield group
