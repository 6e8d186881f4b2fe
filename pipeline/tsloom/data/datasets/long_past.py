"""Features of data at steps under a day: the weeks before a window, and the changes of the clock."""

from dataclasses import dataclass

import numpy as np

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.io.time.calendar import ELAPSED, Step
from tsloom.io.time.zones import to_wall

# A forecast reads this many last steps of a series, or its context if that is longer.
HISTORY_STEPS = 65_536
WEEKS = 8


@dataclass(frozen=True)
class Earlier:
    """A feature, `[batch, step, variable]`: so many `steps` before each window."""

    steps: int

    @classmethod
    def of(cls, loader: Loader, usual: int) -> "Earlier":
        """A context under the `usual` steps was chosen, and is all that may be read."""
        info, longest = loader.info, int(loader.windows.store.index.lengths.max())
        if info.context < usual or not _step(loader):
            return cls(0)
        weeks = WEEKS * Seasonality.of(info.frequency).long_season
        return cls(max(0, min(weeks, HISTORY_STEPS, longest) - info.context))

    def before(self, cut: WindowBatch) -> np.ndarray:
        """`[batch, step]`: their numbers within each series, negative before its start."""
        return (cut.ends - cut.values.shape[1])[:, None] + np.arange(-self.steps, 0)

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        if not self.steps:
            return {}
        steps, firsts = self.before(cut), windows.store.index.starts[cut.series]
        scale, columns = windows.scale.select(cut.series, cut.variables), windows.columns[cut.variables]
        values = scale.read(windows.store, firsts, steps.clip(0), columns)
        return {"earlier": np.where(steps[..., None] < 0, np.nan, values).astype(np.float32)}


@dataclass(frozen=True)
class Clock:
    """A feature, `[batch, step]`, if the clock changes in any window or `earlier`.

    It says by how many steps the clock is then ahead of how it stands at the forecast's origin.
    """

    earlier: Earlier
    horizon: int
    # In microseconds, or 0 where the clock cannot change by whole steps.
    step: int

    @classmethod
    def of(cls, loader: Loader, earlier: Earlier) -> "Clock":
        return cls(earlier, loader.info.horizon, _step(loader) if loader.windows.store.schema.timezone else 0)

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        if not self.step:
            return {}
        store = windows.store
        rows = np.hstack([store.index.starts[cut.series, None] + self.earlier.before(cut).clip(0), cut.rows])
        times = store.take("times", rows)
        offsets = (to_wall(times.ravel(), store.schema.timezone).reshape(rows.shape) - times).astype(np.int64)
        leads, rest = np.divmod(offsets - offsets[:, -self.horizon - 1, None], self.step)
        leads *= ~rest.any(1, keepdims=True)
        return {"clock": leads} if leads.any() else {}


def _step(loader: Loader) -> int:
    """The microseconds of a step under a day that all series share, or else 0."""
    store, frequency = loader.windows.store, loader.info.frequency
    if not frequency or "times" not in store.manifest.columns or len(set(store.index.frequencies or ())) > 1:
        return 0
    return step.size if (step := Step.of(frequency)).unit == ELAPSED else 0
