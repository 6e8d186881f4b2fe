"""Tasks that answer for every step of their input, which they are given a part at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tsloom.config.info import FittedInfo
from tsloom.data.loading.loader import Collect, Loader
from tsloom.data.store.store import Store
from tsloom.tasks.base import Task


@dataclass(frozen=True)
class Part:
    """Some whole series, or a section of a long one with a margin on either side."""

    loader: Loader
    collect: Collect
    # The whole input, and the numbers that the loader's series have in it.
    store: Store
    members: np.ndarray
    # Of a section: the step of its series at which the loader begins, and the loader's rows without margins.
    first: int = 0
    own: slice = field(default_factory=lambda: slice(None))

    @classmethod
    def whole(cls, loader: Loader, collect: Collect) -> "Part":
        store = loader.windows.store
        return cls(loader, collect, store, np.arange(len(store.index.lengths)))


class StepwiseTask(Task):
    def margin(self, info: FittedInfo) -> int:
        """How far a step's answer looks to either side. It is a multiple of the windows' stride."""
        raise NotImplementedError

    def tables(self, parts: Iterable[Part], quantiles: Sequence[float] = ()) -> Iterator[pd.DataFrame]:
        """A table for each part. All have the same columns."""
        raise NotImplementedError

    def table(self, loader: Loader, collect: Collect, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        return pd.concat(self.tables([Part.whole(loader, collect)], quantiles))
