"""What a metric was measured on. Two figures may be ranked only when their protocols are equal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tsloom.common.errors import listing
from tsloom.common.storage import digest
from tsloom.data.datasets.times import period_of
from tsloom.data.loading.loader import Loader
from tsloom.tasks.base import Task

Protocol = dict[str, Any]
# The reading options that change values without changing the variables or the step.
_READING = {"missing", "duplicates", "absent", "keep_rows", "label", "sheet", "decimal"}


def protocol_of(loader: Loader) -> Protocol:
    info, options, store = loader.info, loader.options, loader.windows.store
    reading = options.model_dump(mode="json", include=_READING, exclude_defaults=True)
    if options.label_file:  # Its content is in the fingerprint.
        del reading["label"]
    return {
        "data": store.manifest.fingerprint or digest(*(values.tobytes() for _, values in store.scan())),
        "reading": reading,
        "task": loader.task.name,
        "targets": sorted(info.variables[: info.targets]),
        "step": info.frequency,
        "split": list(options.split),
        "series": len(np.unique(loader.windows.series)),
        **period_of(store, loader.rows),
        **Task.of(loader).conditions(loader),
    }


def differences(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    return [key for key in {**one, **other} if one.get(key) != other.get(key)]


def describe(protocol: Mapping[str, Any]) -> str:
    """In one line, for the foot of a table."""
    parts = [f"{protocol['task']} of {listing(protocol['targets'], 4)}"]
    parts += [f"{protocol['series']:,} series"] * (protocol["series"] > 1)
    parts += [f"{key} {protocol[key]}" for key in ("step", "horizon", "hide", "gap") if protocol.get(key)]
    parts += [f"{protocol['start']} to {protocol['end']}"] if "start" in protocol else []
    return "; ".join([*parts, f"in {protocol['units']}"])
