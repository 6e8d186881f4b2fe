"""`tsloom inspect`."""

import os
from collections import Counter
from typing import Any

import numpy as np

from tsloom.api.predicting.inputs import Data, data_options, is_path, open_data
from tsloom.common.errors import listing
from tsloom.config.dataset import DatasetOptions
from tsloom.config.source import Source
from tsloom.config.unused import unless, warn_unused
from tsloom.data.datasets.dataset import check_time_options
from tsloom.data.datasets.variables import arrange
from tsloom.data.store.store import Store
from tsloom.io.export import to_table
from tsloom.io.reader import source_files
from tsloom.io.time.zones import in_zone
from tsloom.io.writer import check_destination, write_table


def inspect(data: Data, *, export: "str | os.PathLike[str] | None" = None, **options: Any) -> dict[str, Any]:
    """Read some data, and report what tsloom found in it and each decision that it took.

    Args:
        data: A file, a folder or a glob, or a table such as a pandas DataFrame.
        export: A CSV or Parquet file to which to write the data as tsloom read it, on its regular grid.
        **options: The keys of a dataset entry that say how to read it, such as `time="date"`.

    Returns:
        A summary. Among its keys are `series`, `rows`, `variables`, `frequency`, `start`, `end`,
        `missing` (the number of blank values) and `notes` (the decisions, as sentences).
    """
    entry = data_options(data, options)
    if export:
        check_destination(os.fspath(export), *map(str, source_files(entry.source) if is_path(data) else []))
    store = open_data(data, entry, texts=bool(export))
    arrange(store.schema, entry)
    check_time_options(entry, store)
    learning = sorted(DatasetOptions.model_fields.keys() - Source.model_fields.keys())
    warn_unused(unless(False, "inspect only reads the data", *learning), entry.model_fields_set)
    if export:
        write_table(to_table(store.schema, store.series()), os.fspath(export))
    summary = _summary(store)
    summary["notes"] += [f"It is read for the task {entry.task}."] if entry.task else []
    summary["notes"] += [f"Known in advance: {listing(entry.covariates)}."] if entry.covariates else []
    return summary


def _summary(store: Store) -> dict[str, Any]:
    schema, index, columns = store.schema, store.index, store.manifest.columns
    start = end = classes = anomalous = None
    if "times" in columns:
        edges = np.array([(times.min(), times.max()) for _, times in store.scan("times")])
        period = in_zone(np.array([edges.min(), edges.max()]), schema.timezone)
        start, end = (time.isoformat() for time in period)
    if index.labels is not None:
        classes = dict(sorted(Counter(index.labels.to_pylist()).items()))
    if "flags" in columns:
        anomalous = sum(int(flags.sum()) for _, flags in store.scan("flags"))
    return {
        "series": len(index.lengths),
        "rows": int(index.lengths.sum()),
        "shortest": int(index.lengths.min()),
        "longest": int(index.lengths.max()),
        "variables": list(dict.fromkeys(schema.indicators.get(name, name) for name in schema.variables)),
        "categories": {name: list(own) for name, own in schema.categories.items()},
        "time": schema.time_column if start else None,
        "id": list(schema.id_columns),
        "static": list(index.static),
        "frequency": schema.frequency,
        "timezone": schema.timezone,
        "start": start,
        "end": end,
        "missing": sum(int(np.isnan(values).sum()) for _, values in store.scan()),
        "classes": classes,
        "anomalous": anomalous,
        "notes": list(schema.notes),
    }
