"""`tsloom inspect`."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.api.inputs import Data, data_options, in_memory


def inspect(data: Data, **options: Any) -> dict[str, Any]:
    """What tsloom understands of some data."""
    store = in_memory(data, data_options(data, options))
    columns = store.shard(0)
    times = columns.get("times")
    return {
        "series": len(store.index.lengths),
        "rows": len(columns["values"]),
        "variables": list(store.schema.variables),
        "frequency": store.schema.frequency,
        "start": None if times is None else pd.Timestamp(times.min()).isoformat(),
        "end": None if times is None else pd.Timestamp(times.max()).isoformat(),
        "missing": int(np.isnan(columns["values"]).sum()),
        "notes": list(store.schema.notes),
    }
