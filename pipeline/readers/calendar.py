"""What a frequency implies."""

import pandas as pd
from pandas.tseries.frequencies import to_offset

_CALENDAR_SEASONS = {"B": 5, "D": 7, "W": 52, "M": 12, "BM": 12, "Q": 4, "BQ": 4}


def season_of(frequency: str | None) -> int:
    """Steps in the shortest natural cycle: a day, a week or a year. 1 when there is none."""
    if frequency is None:
        return 1
    offset = to_offset(frequency)
    unit = offset.rule_code.partition("-")[0].rstrip("SE")
    if unit in _CALENDAR_SEASONS:
        cycle = 364 if unit == "D" and offset.n % 7 == 0 else _CALENDAR_SEASONS[unit]
        return cycle // offset.n if cycle % offset.n == 0 else 1
    if isinstance(offset, pd.offsets.Tick):
        step = pd.Timedelta(offset)
        steps, rest = divmod(pd.Timedelta(hours=24 if step >= pd.Timedelta(minutes=1) else 1), step)
        return int(steps) if steps and not rest else 1
    return 1
