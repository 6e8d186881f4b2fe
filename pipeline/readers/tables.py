"""Wide tables: one row per time step, one column per variable."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from pipeline.config.source import Source
from pipeline.errors import UserError, suggest
from pipeline.readers.series import Schema, Series
from pipeline.storage import Location

_TIME_NAMES = {"date", "time", "timestamp", "datetime", "ds", "month"}


@dataclass(frozen=True)
class Loaded:
    """A reader whose series are already in memory."""

    schema: Schema
    series: Series

    def chunks(self) -> Iterator[Series]:
        yield self.series


def read_csv(file: Location, source: Source) -> Loaded:
    try:
        table = pyarrow.csv.read_csv(file.filesystem.open_input_stream(file.path))
        return read_frame(table.to_pandas(date_as_object=False), source)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise UserError(f"Cannot read {source.path} as comma-separated UTF-8: {error}") from error


def read_parquet(file: Location, source: Source) -> Loaded:
    try:
        return read_frame(pyarrow.parquet.read_table(file.open()).to_pandas(date_as_object=False), source)
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"Cannot read {source.path} as Parquet: {error}") from error


def read_frame(frame: pd.DataFrame, source: Source) -> Loaded:
    if source.id or source.label:
        raise UserError(f"{source.path}: tables are read one series at a time, without `id` or `label`.")
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis(frame.index.name or "timestamp").reset_index()
    frame = frame.rename(columns=lambda name: str(name).strip())
    time = next(iter(source.time or [name for name in frame if name.lower() in _TIME_NAMES]), None)
    if time and time not in frame:
        raise UserError(f"{source.path} has no time column {time!r}. {suggest(time, frame.columns)}")
    numbers = frame.drop(columns=time or []).select_dtypes(["number", "bool"])
    if numbers.empty:
        raise UserError(f"{source.path} holds no numbers. It needs a header and a numeric column.")
    values = numbers.to_numpy(np.float64, na_value=np.nan, copy=True)
    values[np.isinf(values) | np.isin(values, pd.to_numeric(list(source.missing), errors="coerce"))] = np.nan
    times, frequency = _read_times(frame[time], source) if time else (None, None)
    texts = [name for name in frame if name != time and name not in numbers]
    schema = Schema(
        variables=tuple(numbers.columns),
        frequency=frequency,
        time_column=time,
        notes=tuple(f"Column {name!r} holds text and is set aside." for name in texts),
    )
    return Loaded(schema, Series(["0"], np.array([len(values)]), values, times))


def _read_times(column: pd.Series, source: Source) -> tuple[np.ndarray, str]:
    try:
        times = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601")).tz_localize(None)
    except ValueError as error:
        raise UserError(f"{source.path}: write column {column.name!r} as ISO dates.") from error
    frequency = pd.infer_freq(times) if len(times) > 2 and times.is_monotonic_increasing else None
    if frequency is None and not source.keep_rows:
        raise UserError(f"{source.path}: time steps are uneven. Set `keep_rows` to take rows as they stand.")
    usual_step = times.to_series().diff().median()
    return times.as_unit("us").to_numpy(), frequency or pd.tseries.frequencies.to_offset(usual_step).freqstr
