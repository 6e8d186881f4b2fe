"""Templates, and the properties of a dataset or a window that fill them."""

import warnings
from string import Formatter
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from tsloom.common.errors import listing, suggest
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.covariates import local_times
from tsloom.data.datasets.split import Split

DATASET_FIELDS = ("dataset", "description", "frequency", "variable", "exogenous", "context", "horizon")
WINDOW_FIELDS = ("id", "attributes", "start", "end", "weekday", "time", "month", "mean", "std")

_TIME_FORMATS = {
    "start": "%Y-%m-%d %H:%M",
    "end": "%Y-%m-%d %H:%M",
    "weekday": "%A",
    "time": "%H:%M",
    "month": "%B",
}
_STEPS = {"s": "every second", "min": "every minute", "h": "hourly", "D": "daily", "B": "every business day"}
_CUT_VALUES = 2_000_000


def fields_of(template: str) -> list[str]:
    return list(dict.fromkeys(name for _, name, _, _ in Formatter().parse(template) if name is not None))


def _checked(template: str) -> str:
    for name in fields_of(template):
        if name not in DATASET_FIELDS + WINDOW_FIELDS:
            raise ValueError(f"there is no field {{{name}}}. {suggest(name, DATASET_FIELDS + WINDOW_FIELDS)}")
    if not template.strip() or any(spec for _, _, spec, _ in Formatter().parse(template)):
        raise ValueError("write some text, with plain {field} names in it.")
    return template


Template = Annotated[str, AfterValidator(_checked)]


def fill(template: str, split: Split, name: str) -> tuple[list[str], np.ndarray]:
    """The distinct texts, and which belongs to each `[window or 1, target]`. `name` is the dataset's."""
    info, used = split.info, fields_of(template)
    varying = [field for field in used if field in WINDOW_FIELDS]
    shape = (len(split) if varying else 1, info.targets)
    columns = {field: np.broadcast_to(_window_field(field, split), shape).ravel() for field in varying}
    table = pd.DataFrame({"target": np.tile(np.arange(info.targets), shape[0]), **columns})
    constants = [_dataset_fields(info, name, target) for target in range(info.targets)]
    rows = table.drop_duplicates().to_dict("records")
    texts = [" ".join(template.format(**constants[row.pop("target")], **row).split()) or "." for row in rows]
    numbers, distinct = pd.factorize(np.array(texts, object))
    return list(distinct), numbers[table.groupby(list(table), sort=False).ngroup()].reshape(shape)


def _dataset_fields(info: DatasetInfo, name: str, target: int) -> dict[str, object]:
    meanings = [info.variable_descriptions.get(variable, variable) for variable in info.variables]
    return {
        "dataset": name,
        "description": info.description,
        "frequency": _STEPS.get(info.frequency or "", f"every {info.frequency or 'step'}"),
        "variable": meanings[target],
        "exogenous": listing(meanings[:target] + meanings[target + 1 :], most=20) or "none",
        "context": info.context,
        "horizon": info.horizon,
    }


def _window_field(field: str, split: Split) -> np.ndarray:
    """`[window, target or 1]`, from the context alone."""
    info, store = split.info, split.windows.store
    series, ends, _ = split.windows.locate(np.arange(len(split)))
    if field in ("mean", "std"):
        return _statistic(field, split)
    if field == "id":
        return split.ids(series)[:, None]
    if field == "attributes":
        texts = pd.Series("", index=range(len(store.index.ids)))
        for name, values in store.index.static.items():
            texts += f"Its {name} is " + values.to_pandas().fillna("") + ". "
        return texts.to_numpy(object)[series, None]
    steps = np.maximum(ends - info.horizon - (info.context if field == "start" else 1), 0)
    times = local_times(store, store.index.starts[series] + steps)
    if times is None:
        return np.array("unknown", object)
    return pd.DatetimeIndex(times).strftime(_TIME_FORMATS[field]).to_numpy(object)[:, None]


def _statistic(field: str, split: Split) -> np.ndarray:
    """In the train split's deviations, and coarse, since each distinct value is a text to encode."""
    info, parts = split.info, []
    targets = np.arange(info.targets)
    size = max(1, _CUT_VALUES // (split.windows.span * len(info.variables)))
    for start in range(0, len(split), size):
        cut = split.windows.cut(np.arange(start, min(start + size, len(split))), variables=targets)
        past = cut.values[:, : info.context]
        with warnings.catch_warnings(action="ignore"):  # A context may be wholly missing.
            part = np.nanmean(past, 1).round() if field == "mean" else (2 * np.nanstd(past, 1)).round() / 2
        parts.append(part)
    values = np.concatenate(parts).astype(float) + 0.0  # Adding zero turns -0.0 into 0.0.
    distinct, which = np.unique(values.ravel(), return_inverse=True)
    words = np.array(["unknown" if np.isnan(value) else str(value) for value in distinct], object)
    return words[which].reshape(values.shape)
