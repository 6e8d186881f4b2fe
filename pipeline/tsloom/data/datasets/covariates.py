"""What is known of a window besides its values: the calendar, and its series' static attributes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from tsloom.common.errors import UserError
from tsloom.config.info import Attribute, DatasetInfo
from tsloom.data.loading.loader import Arrays
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.data.store.store import Store
from tsloom.io.time.zones import to_wall

CalendarPart = Literal["minute", "hour", "weekday", "day", "day_of_year", "week", "month"]
_CALENDAR: dict[CalendarPart, Callable[[pd.DatetimeIndex], Any]] = {
    "minute": lambda times: times.minute / 59,
    "hour": lambda times: times.hour / 23,
    "weekday": lambda times: times.day_of_week / 6,
    "day": lambda times: (times.day - 1) / 30,
    "day_of_year": lambda times: (times.day_of_year - 1) / 365,
    "week": lambda times: (times.day_of_year - 1) // 7 / 52,
    "month": lambda times: (times.month - 1) / 11,
}
MAX_CATEGORIES = 1000


def local_times(store: Store, rows: np.ndarray) -> np.ndarray | None:
    """The wall-clock times of these rows; None for data without time."""
    if "times" not in store.manifest.columns:
        return None
    return to_wall(store.take("times", rows).ravel(), store.schema.timezone).reshape(rows.shape)


@dataclass(frozen=True)
class Calendar:
    """A feature, `[batch, step, part]`, each part within 0.5 of 0. Data without time has zeros."""

    parts: tuple[CalendarPart, ...]

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        times = local_times(windows.store, cut.rows)
        if times is None:
            return {"calendar": np.zeros((*cut.rows.shape, len(self.parts)), np.float32)}
        # Dates are slow to take apart, and the windows of a batch share many.
        distinct, which = np.unique(times, return_inverse=True)
        index = pd.DatetimeIndex(distinct)
        table = np.stack([_CALENDAR[part](index) for part in self.parts], axis=1, dtype=np.float32) - 0.5
        return {"calendar": table[which]}


def describe_attributes(store: Store) -> tuple[Attribute, ...]:
    """An attribute whose values are all numbers is standardised; any other is one-hot."""
    attributes = []
    for name, values in store.index.static.items():
        texts = values.to_pandas().replace("", None).dropna()
        numbers = pd.to_numeric(texts, errors="coerce")
        if len(texts) and np.isfinite(numbers).all():
            attributes.append(Attribute(name=name, mean=numbers.mean(), std=numbers.std(ddof=0) or 1.0))
        elif texts.nunique() <= MAX_CATEGORIES:
            attributes.append(Attribute(name=name, categories=tuple(sorted(texts.unique()))))
        else:
            raise UserError(f"The static attribute {name!r} has over {MAX_CATEGORIES} values. Leave it out.")
    return tuple(attributes)


@dataclass(frozen=True)
class StaticAttributes:
    """A feature, `[batch, feature]`. A blank value, or a category that training never saw, is all zeros."""

    table: np.ndarray

    @classmethod
    def of(cls, info: DatasetInfo, store: Store) -> "StaticAttributes":
        columns = []
        for attribute in info.attributes:
            if attribute.name not in store.index.static:
                raise UserError(f"{info.name} lacks the static attribute {attribute.name!r}. Add its column.")
            texts = store.index.static[attribute.name].to_pandas()
            if attribute.categories:
                columns.append(texts.to_numpy(object)[:, None] == np.array(attribute.categories, object))
            else:
                numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
                columns.append(np.nan_to_num((numbers - attribute.mean) / attribute.std)[:, None])
        return cls(np.concatenate(columns, axis=1, dtype=np.float32))

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        return {"static": self.table[cut.series]}
