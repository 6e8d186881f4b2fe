"""The text formats of the Monash (.tsf) and UEA (.ts) archives."""

import numpy as np
import pandas as pd

from pipeline.config.source import Source
from pipeline.errors import UserError
from pipeline.readers.series import Schema, Series, concatenate
from pipeline.readers.tables import Loaded
from pipeline.storage import Location

_FREQUENCIES = {
    "4_seconds": "4s",
    "minutely": "min",
    "10_minutes": "10min",
    "half_hourly": "30min",
    "hourly": "h",
    "daily": "D",
    "weekly": "7D",
    "monthly": "MS",
    "quarterly": "QS",
    "yearly": "YS",
}


def read_tsf(file: Location, source: Source) -> Loaded:
    header, lines = _sections(file)
    frequency = _FREQUENCIES.get(header.get("frequency", ""))
    chunks = []
    for number, line in lines:
        name, *attributes, text = line.split(":")
        values = _numbers(text, file, number)[:, None]
        times = None
        if frequency and attributes:
            start = pd.to_datetime(attributes[-1], format="%Y-%m-%d %H-%M-%S")
            times = pd.date_range(start, periods=len(values), freq=frequency, unit="us").to_numpy()
        chunks.append(Series([name], np.array([len(values)]), values, times))
    horizon = int(header["horizon"]) if "horizon" in header else None
    return Loaded(Schema(variables=("value",), frequency=frequency, horizon=horizon), concatenate(chunks))


def read_ts(file: Location, source: Source) -> Loaded:
    header, lines = _sections(file)
    labelled = header.get("classlabel", "").lower().startswith("true")
    chunks = []
    for case, (number, line) in enumerate(lines):
        fields = line.split(":")
        labels = [fields.pop().strip()] if labelled else None
        values = np.stack([_numbers(field, file, number) for field in fields], axis=1)
        chunks.append(Series([str(case)], np.array([len(values)]), values, labels=labels))
    variables = tuple(f"dim_{index}" for index in range(chunks[0].values.shape[1]))
    return Loaded(Schema(variables=variables, cases=True), concatenate(chunks))


def _sections(file: Location) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The `@key value` lines, and the numbered lines of data."""
    text = file.filesystem.open_input_stream(file.path).read().decode(errors="replace")
    header, lines = {}, []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if "data" in header and line:
            lines.append((number, line))
        elif line.startswith("@"):
            key, _, value = line[1:].partition(" ")
            header[key.lower()] = value
    if not lines:
        raise UserError(f"{file} has no series after an @data line.")
    return header, lines


def _numbers(text: str, file: Location, line: int) -> np.ndarray:
    try:
        return np.array(text.replace("?", "nan").split(","), dtype=np.float64)
    except ValueError as error:
        raise UserError(f"{file}, line {line}: {error}. Write missing values as ?.") from error
