"""A model's predictions, as tables that are made one part of the input at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsloom.data.loading.loader import Collect, Loader
from tsloom.inference.inputs import Inputs
from tsloom.inference.sections import parts_of
from tsloom.io.export import in_input_columns
from tsloom.tasks.stepwise import StepwiseTask

# Gives a loader as a model needs it, and what runs that model on it.
Prepare = Callable[[Loader], tuple[Loader, Collect]]


@dataclass(frozen=True)
class Results:
    inputs: Inputs
    prepare: Prepare
    quantiles: Sequence[float] = ()
    # Whether the input's own key and time columns take the place of `id` and `timestamp`.
    own_columns: bool = False
    # Whether to say what is doubtful in the last steps and the plan. A backtest shows what came of them.
    tells_caveats: bool = True

    def tables(self) -> Iterator[pd.DataFrame]:
        """In the order of the input's series."""
        inputs = self.inputs
        if isinstance(inputs.task, StepwiseTask):
            yield from inputs.task.tables(parts_of(inputs, self.prepare), self.quantiles)
            return
        for members in inputs.parts():
            table, series = (
                pd.concat(map(self._table, inputs.groups(members)), ignore_index=True),
                inputs.store.index.take(members),
            )
            if self.own_columns:
                table = in_input_columns(table, inputs.schema, series, several=len(inputs.ends) > 1)
            yield table

    def table(self) -> pd.DataFrame:
        return pd.concat(self.tables(), ignore_index=True)

    def picture(self, panels: int = 6) -> bytes:
        """A PNG of some series of the first part."""
        if isinstance(self.inputs.task, StepwiseTask):
            part = next(parts_of(self.inputs, self.prepare))
            return self.inputs.task.picture(part.loader, part.collect, panels)
        loader, collect = self.prepare(self.inputs.loader(self.inputs.groups(next(self.inputs.parts()))[0]))
        return self.inputs.task.picture(loader, collect, panels)

    def _table(self, members: np.ndarray) -> pd.DataFrame:
        loader, collect = self.prepare(self.inputs.loader(members))
        table = self.inputs.task.table(loader, collect, self.quantiles)
        if self.inputs.task.has_horizon and "timestamp" in table and table["timestamp"].dtype.kind == "i":
            table["timestamp"] += np.repeat(self.inputs.skipped(members), len(table) // len(members))
        return table
