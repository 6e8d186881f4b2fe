"""What a series' step says of the cycles to expect in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.io.time.calendar import WEEK, Step
from tsloom.io.time.dates import DAY

YEAR = 365.25 * DAY


class Seasonality(NamedTuple):
    """Steps in the shortest natural cycle, in the next longer one, and in a year. 0 is unknown."""

    season: int = 1
    long_season: int = 1
    year: float = 0.0

    @classmethod
    def of(cls, frequency: str | None, season: int | None = None) -> "Seasonality":
        if not frequency:
            return cls(season or 1)
        step = Step.of(frequency)
        season = season or step.season
        longer = round((WEEK if step.microseconds < DAY else YEAR) / step.microseconds)
        return cls(season, longer if longer >= 2 * season else 1, YEAR / step.microseconds)

    @property
    def horizon(self) -> int:
        """How far ahead people tend to look at this step."""
        if self.year > 400:
            return 48 if self.season <= 24 else self.season if self.season <= 288 else 60
        if self.year > 100:
            return 4 * self.season if self.season > 1 else 28
        return 13 if self.year > 40 else {1: 4, 2: 4, 4: 8}.get(round(self.year), 12)

    @property
    def surroundings(self) -> int:
        """How many steps to read around a gap or a fault: some seasons, and no more than pretraining saw."""
        return min(max(8 * self.season, 384), 1280)


@dataclass(frozen=True)
class Seasonalities:
    """A feature, `[batch, 3]`: each window's `Seasonality`."""

    # One row for each series, or one for all.
    table: np.ndarray

    @classmethod
    def of(cls, loader: Loader) -> "Seasonalities":
        own = loader.windows.store.index.frequencies
        frequencies: Sequence[str | None] = own or (loader.info.frequency,)
        known = {
            frequency: Seasonality.of(frequency, loader.options.season) for frequency in set(frequencies)
        }
        return cls(np.array([known[frequency] for frequency in frequencies], np.float32))

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        return {"seasonality": self.table[cut.series * (len(self.table) > 1)]}


def zeros(windows: Windows, cut: WindowBatch) -> Arrays:
    """A feature, `[batch, variable]`: where the user's zero lies once the values are scaled."""
    scale = windows.scale.select(cut.series)
    return {"zero": (-scale.mean / scale.std)[:, cut.variables].astype(np.float32)}
