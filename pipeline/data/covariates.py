"""What is known of a window besides its values: the calendar, and its series' static attributes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.config.card import Attribute, Card
from pipeline.data.feed import Arrays
from pipeline.data.store import Store
from pipeline.data.windows import Cut, Windows
from pipeline.errors import UserError

CALENDAR_FEATURES = 7
MAX_CATEGORIES = 1000


def local_times(store: Store, rows: np.ndarray) -> np.ndarray | None:
    """The wall-clock times of these rows; None for data without time."""
    if "times" not in store.manifest.columns:
        return None
    times = store.take("times", rows)
    if zone := store.schema.timezone:
        local = pd.DatetimeIndex(times.ravel(), tz="UTC").tz_convert(zone).tz_localize(None)
        return local.to_numpy().reshape(rows.shape)
    return times


def calendar(windows: Windows, cut: Cut) -> Arrays:
    """A feature, `[batch, step, 7]` within 0.5 of 0: minute, hour, weekday, day, day of year, month, week."""
    times = local_times(windows.store, cut.rows)
    if times is None:
        return {"calendar": np.zeros((*cut.rows.shape, CALENDAR_FEATURES), np.float32)}
    minutes = times.astype("datetime64[m]").astype(np.int64)
    # Dates are slow to take apart, and a batch has few distinct ones.
    days, which = np.unique(minutes // 1440, return_inverse=True)
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    of_month, of_year = ((dates - start).astype(int) for start in (months, dates.astype("datetime64[Y]")))
    by_date = [
        (days + 3) % 7 / 6,
        of_month / 30,
        of_year / 365,
        months.astype(int) % 12 / 11,
        of_year // 7 / 52,
    ]
    by_time = np.stack([minutes % 60 / 59, minutes // 60 % 24 / 23], axis=-1, dtype=np.float32)
    return {
        "calendar": np.concatenate([by_time, np.stack(by_date, -1, dtype=np.float32)[which]], axis=-1) - 0.5
    }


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
    def of(cls, card: Card, store: Store) -> "StaticAttributes":
        columns = []
        for attribute in card.attributes:
            if attribute.name not in store.index.static:
                raise UserError(f"{card.name} lacks the static attribute {attribute.name!r}. Add its column.")
            texts = store.index.static[attribute.name].to_pandas()
            if attribute.categories:
                columns.append(texts.to_numpy(object)[:, None] == np.array(attribute.categories, object))
            else:
                numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
                columns.append(np.nan_to_num((numbers - attribute.mean) / attribute.std)[:, None])
        return cls(np.concatenate(columns, axis=1, dtype=np.float32))

    def __call__(self, windows: Windows, cut: Cut) -> Arrays:
        return {"static": self.table[cut.series]}
