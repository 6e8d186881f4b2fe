"""A test's metrics, with all that is needed to read them rightly."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from tsloom.common.errors import listing
from tsloom.config.info import FittedInfo
from tsloom.data.loading.loader import Loader
from tsloom.data.recognition.comparison import trained_share
from tsloom.tasks.base import Metrics

# The metric that gives the share of the tested rows that the model was trained on, where there are any.
OVERLAP = "seen_in_training"
# Among this many signals or more, none should make up half of the error.
MANY_SIGNALS = 10


class Scores(dict[str, float]):
    """The metrics by name."""

    def __init__(self, metrics: Metrics, protocol: dict[str, Any], series: pd.DataFrame | None) -> None:
        super().__init__(metrics)
        self.protocol = protocol
        # A row for each variable of each series, for the tasks that measure errors.
        self.series = series
        self.warnings = [] if series is None else _series_warnings(series)

    def note_overlap(self, loader: Loader, infos: Sequence[FittedInfo]) -> None:
        """Look for the tested rows among those of a model's training datasets."""
        if shares := trained_share(loader.windows.store, loader.rows, infos):
            self[OVERLAP] = max(shares.values())
            self.warnings.append(
                f"{self[OVERLAP]:.1%} of the test rows overlap rows that the model was trained on, as "
                f"{listing(shares)}, so its figures are flattered. Test on later rows (see `split`)."
            )


def _series_warnings(series: pd.DataFrame) -> list[str]:
    def names(rows: pd.DataFrame) -> str:
        lone = series.id.nunique() == 1
        return listing(rows.variable if lone else rows.variable + " of " + rows.id, 3)

    warnings, counted = [], series[series.counted]
    if len(left_out := series[~series.counted]):
        warnings.append(
            f"{len(left_out):,} of {len(series):,} series are left out of mse, mae and mase "
            f"({names(left_out)}): they are constant in the train split, or nearly, which gives no scale."
        )
    squared = counted.mse * counted["values"]
    if len(counted) >= MANY_SIGNALS and squared.max() > squared.sum() / 2:
        warnings.append(
            f"{names(counted.loc[[squared.idxmax()]])} alone makes up {squared.max() / squared.sum():.0%} of "
            f"the mse. The median series has {counted.mse.median():.4g}."
        )
    return warnings
