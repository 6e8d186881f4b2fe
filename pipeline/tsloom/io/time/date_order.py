"""Day first or month first, decided from the whole column."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.config.source import DateOrder
from tsloom.io.sniffing.numbers import as_text
from tsloom.io.time.dates import Dates
from tsloom.io.time.spacing import Spacing

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def decide_order(head: pa.Array, whole: Iterable[pa.Array], where: str, notes: list[str]) -> DateOrder | None:
    """The order, or None if the dates show it. Reads no more of the `whole` column than it must."""
    if not (dates := Dates.of(pc.unique(head))).needs_order:
        return None
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"] if dates.short_years else ["dmy", "mdy"]
    differ = False
    for cells in whole:
        distinct = Dates.of(pc.unique(as_text(cells)))
        days = {order: distinct.days(order).view(np.int64) for order in orders}
        failures = {order: int(np.isnat(day.view("datetime64[us]")).sum()) for order, day in days.items()}
        orders = [order for order in orders if failures[order] == min(failures.values())]
        if "-" not in dates.marks and len(orders) > 1 and "ymd" in orders and not _is_even(dates, "ymd"):
            orders.remove("ymd")
        differ |= any((days[order] != days[orders[0]]).any() for order in orders)
        if len(orders) == 1:
            break
    reason = "no other order fits them all"
    if len(orders) > 1 and differ:
        even = [order for order in orders if _is_even(dates, order)]
        if dates.marks == {"."} and "dmy" in orders and (not even or "dmy" in even):
            orders, reason = ["dmy"], "is usual with dots"
        elif len(even) == 1:
            orders, reason = even, "only that order gives even steps"
        else:
            raise UserError(
                f"{where} holds dates such as {head[len(head) // 2].as_py()!r}, which could be "
                f"{' or '.join(map(_WORDS.__getitem__, orders))}. Set `date_order` to {' or '.join(orders)}."
            )
    notes.append(f"Dates are read {_WORDS[orders[0]]}, as {reason} (see `date_order`).")
    return orders[0]


def _is_even(dates: Dates, order: DateOrder) -> bool:
    wall = dates.wall(order)
    times = np.unique(wall[~np.isnat(wall)])
    spacing = Spacing.of(times[:-1], times[1:], None)
    step = spacing.calendar(1)
    return step is not None and spacing.fill(step) == 1
