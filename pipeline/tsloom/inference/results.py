"""A model's predictions, as tables that are made one part of the input at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.common.errors import listing
from tsloom.data.loading.loader import Collect, Loader
from tsloom.inference.caveats import caveats_of
from tsloom.inference.future import observed_targets
from tsloom.inference.inputs import Inputs
from tsloom.io.export import in_input_columns

# Gives a loader as a model needs it, and what runs that model on it.
Prepare = Callable[[Loader], tuple[Loader, Collect]]
_NAMED = 3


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
        inputs, counts, examples = self.inputs, Counter[str](), dict[str, list[str]]()
        for members in inputs.parts():
            groups = [self._table(group) for group in inputs.groups(members)]
            table, series = groups[0][0], inputs.store.index.take(members)
            if len(groups) > 1:
                table = pd.concat([table for table, _ in groups])
                places = pd.Index(series.ids).get_indexer(table["id"])
                table = table.take(np.argsort(places, kind="stable")).reset_index(drop=True)
            for _, remarks in groups:
                for remark, names in remarks.items():
                    counts[remark] += len(names)
                    examples[remark] = (examples.get(remark, []) + names)[:_NAMED]
            if self.own_columns:
                table = in_input_columns(table, inputs.schema, series, several=len(inputs.ends) > 1)
            yield table
        for remark, count in counts.items():
            notice(
                f"{remark}: {listing(examples[remark])}{f' and {count - _NAMED:,} more' * (count > _NAMED)}."
            )

    def table(self) -> pd.DataFrame:
        return pd.concat(self.tables(), ignore_index=True)

    def picture(self, panels: int = 6) -> bytes:
        """A PNG of some series of the first part."""
        loader, collect = self.prepare(self.inputs.loader(self.inputs.groups(next(self.inputs.parts()))[0]))
        return self.inputs.task.picture(loader, collect, panels)

    def _table(self, members: np.ndarray) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """The predictions for these series, and what is to be said of some, with their names."""
        loader, collect = self.prepare(self.inputs.loader(members))
        table = self.inputs.task.table(loader, collect, self.quantiles)
        if not self.inputs.task.has_horizon or "variable" not in table:
            return table, {}
        if table["timestamp"].dtype.kind == "i":
            table["timestamp"] += np.repeat(self.inputs.skipped(members), len(table) // len(members))
        blank = ~observed_targets(loader)
        if blank.any():
            table.loc[np.repeat(blank.ravel(), len(table) // blank.size), "forecast":] = np.nan
        steps = self.inputs.info.context
        remarks = {f"The forecast is left blank where the last {steps:,} steps hold no observed value": blank}
        remarks |= caveats_of(loader) if self.tells_caveats else {}
        return table, {remark: self._names(loader, where) for remark, where in remarks.items() if where.any()}

    def _names(self, loader: Loader, where: np.ndarray) -> list[str]:
        """`where` is `[series, variable]`."""
        series, variables = np.nonzero(where)
        names = [repr(loader.info.variables[variable]) for variable in variables]
        if len(self.inputs.ends) == 1:
            return names
        return [f"{name} of {key!r}" for name, key in zip(names, loader.ids(series), strict=True)]
