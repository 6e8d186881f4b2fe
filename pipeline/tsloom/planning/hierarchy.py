"""The totals that key columns define."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from tsloom.common.errors import UserError
from tsloom.inference.inputs import Inputs
from tsloom.io.sniffing.names import require
from tsloom.planning.origins import attributes_of

TOTAL = "total"
# Crossed keys have a level for each of their subsets.
MOST_KEYS = 8


@dataclass(frozen=True)
class Hierarchy:
    """The grand total, and a total for each value of each combination of the keys.

    Attributes:
        keys: A row for each series, with its key columns and the static features that are keys, as text.
        levels: For each level's name, the keys that it keeps. The last level is that of the series.
        level_of: `[total]`, the name of its level.
        examples: `[total]`, one of its series.
        summing: `[total, series]`, 1 where a series is part of a total.
    """

    keys: pd.DataFrame
    levels: dict[str, list[str]]
    level_of: np.ndarray
    examples: np.ndarray
    summing: sparse.csc_array

    @classmethod
    def of(cls, inputs: Inputs, names: Sequence[str]) -> Self:
        """Whether keys are nested or crossed is read from the data.

        Where each store lies in one region, a store's total keeps its region, and appears once.
        """
        table, ids = attributes_of(inputs), inputs.schema.id_columns or ("id",)
        names = list(dict.fromkeys(require(names, list(table), "hierarchy", inputs.options.title)))
        if len(names) > MOST_KEYS:
            raise UserError(f"`hierarchy` takes at most {MOST_KEYS} columns, not {len(names)}.")
        keys = table[list(dict.fromkeys([*names, *ids]))]
        members = np.flatnonzero(inputs.ends)
        codes = keys.iloc[members].apply(lambda column: pd.factorize(column)[0])
        levels: dict[str, list[str]] = {TOTAL: []}
        groups = {TOTAL: np.zeros(len(members), np.int64)}
        for chosen in (list(one) for size in range(len(names)) for one in combinations(names, size + 1)):
            grouped = codes.groupby(chosen, sort=False)
            kept = [name for name in names if name in chosen or grouped[name].nunique().max() == 1]
            if grouped.ngroups < len(members) and kept not in levels.values():
                name = "/".join(kept) + "_" * (kept == [TOTAL])
                levels[name], groups[name] = kept, grouped.ngroup().to_numpy()
        sizes = [own.max() + 1 for own in groups.values()]
        rows = np.concatenate(
            [own + first for own, first in zip(groups.values(), np.cumsum([0, *sizes]), strict=False)]
        )
        columns = np.tile(members, len(groups))
        summing = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(sum(sizes), len(keys)))
        examples = columns[np.unique(rows, return_index=True)[1]]
        level_of = np.repeat(np.array(list(levels), object), sizes)
        bottom = "/".join(keys)
        return cls(
            keys, levels | {bottom + "_" * (bottom in levels): list(keys)}, level_of, examples, summing
        )

    @property
    def bottom(self) -> str:
        """The name of the series' own level."""
        return list(self.levels)[-1]

    @property
    def names(self) -> np.ndarray:
        """`[total]`, what a model and a message call it."""
        keys = self.keys.iloc[self.examples].to_dict("records")
        texts = (
            "/".join(own[key] for key in self.levels[level])
            for own, level in zip(keys, self.level_of, strict=True)
        )
        return np.array([f"{TOTAL} {text}".strip() for text in texts], object)

    def sums(self, members: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The totals that these series are part of, and their share, `[total, ...]` of `[member, ...]`."""
        summing = self.summing[:, members].tocsr()
        touched = np.flatnonzero(np.diff(summing.indptr))
        return touched, (summing[touched] @ values.reshape(len(members), -1)).reshape(-1, *values.shape[1:])
