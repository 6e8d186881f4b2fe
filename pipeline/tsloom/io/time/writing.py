"""Times written back as an input's column has them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from tsloom.io.series import Column
from tsloom.io.time.columns import EXCEL_1970, MICROSECONDS
from tsloom.io.time.zones import in_zone


def write_times(times: np.ndarray, zone: str | None, column: Column) -> pd.Series:
    """`times` are as held: in UTC if there is a zone."""
    codes, distinct = pd.factorize(times)
    shown = in_zone(distinct, zone)
    if column.hour_ending:
        shown = shown.tz_localize(None) - pd.Timedelta(hours=1)
    wall, notation = shown.tz_localize(None), column.notation
    if period := re.fullmatch(r"period\[(.*)\]", column.type):
        cells = pd.Series(wall.to_period(pd.PeriodDtype(period[1]).freq))
    elif notation == "excel":
        cells = write_numbers(wall.as_unit("us").asi8 / MICROSECONDS["excel"] + EXCEL_1970, column)
    elif notation == "ns":
        cells = write_numbers(distinct.view(np.int64) * 1000, column)
    elif notation in MICROSECONDS:
        cells = write_numbers(distinct.view(np.int64) / MICROSECONDS[notation], column)
    elif column.hour_ending and notation in ("%H", "%-H"):
        hours = pa.array([f"{hour + 1:0{2 if notation == '%H' else 1}}" for hour in shown.hour], pa.string())
        cells = hours.cast(pa.type_for_alias(column.type)).to_pandas()
    elif notation:
        texts = pa.array([_formatted(time, notation) for time in shown], pa.string())
        cells = texts.cast(pa.type_for_alias(column.type)).to_pandas()
    elif column.type.startswith("timestamp"):
        cells = pd.Series(wall if column.naive else shown)
        coarse = cells.dt.as_unit(pa.type_for_alias(column.type).unit)
        cells = coarse if (coarse == cells).all() else cells
    else:
        cells = pd.Series(wall.date if column.type.startswith("date") else wall.time)
    return cells.take(codes).reset_index(drop=True)


def write_numbers(numbers: np.ndarray, column: Column) -> pd.Series:
    """In the column's type, unless that cannot hold them."""
    if column.type.startswith("duration"):
        return pd.Series(pd.to_timedelta(numbers, "s").round("us")).dt.as_unit("us")
    cells = pa.array(numbers)
    kinds = [pa.int64(), pa.type_for_alias(column.type)] if (numbers % 1 == 0).all() else []
    for kind in kinds or [pa.type_for_alias(column.type)]:
        try:
            cells = cells.cast(kind)
        except pa.ArrowInvalid:
            break
    return cells.to_pandas()


def _formatted(time: pd.Timestamp, pattern: str) -> str:
    """strftime, with quarters, unpadded numbers and colons in offsets, which not every system knows."""

    def field(found: re.Match[str]) -> str:
        if found[0] == "%:z":
            return re.sub(r"\d\d$", r":\g<0>", time.strftime("%z"))
        return str(time.quarter if found[0] == "%q" else int(time.strftime(f"%{found[0][-1]}")))

    return time.strftime(re.sub(r"%q|%-\w|%:z", field, pattern))
