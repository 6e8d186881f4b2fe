"""Finding variables by name."""

from collections.abc import Sequence

import numpy as np

from tsloom.common.errors import UserError, suggest
from tsloom.config.dataset import DatasetOptions
from tsloom.io.series import Schema


def folded(name: str) -> str:
    """Names are the same whatever their letter case and spacing."""
    return " ".join(name.split()).casefold()


def find_columns(wanted: Sequence[str], present: Sequence[str], where: str) -> np.ndarray:
    """The position in `present` of each wanted name."""
    exact = {name: position for position, name in enumerate(present)}
    loose = {folded(name): position for name, position in exact.items()}
    for name in wanted:
        if folded(name) not in loose:
            raise UserError(f"{where} has no variable {name!r}. {suggest(name, present)}")
    return np.array([exact.get(name, loose[folded(name)]) for name in wanted], np.int64)


def covariate_columns(schema: Schema, options: DatasetOptions) -> list[int]:
    """Their positions among the variables. A covariate that holds categories has one for each."""
    columns = [schema.indicators.get(name, name) for name in schema.variables]
    named = dict.fromkeys(columns[at] for at in find_columns(options.covariates, columns, options.path))
    return [position for name in named for position, column in enumerate(columns) if column == name]


def arrange(schema: Schema, options: DatasetOptions) -> tuple[tuple[str, ...], int]:
    """The variables in an info's order (targets, the rest, covariates), and the number of targets."""
    present, known = schema.variables, dict.fromkeys(covariate_columns(schema, options))
    chosen = dict.fromkeys(find_columns(options.target, present, options.path).tolist())
    rest = [position for position in range(len(present)) if position not in chosen and position not in known]
    if chosen.keys() & known or not (chosen or rest):
        raise UserError(f"{options.title}: a variable cannot be both a `target` and one of the `covariates`.")
    return tuple(present[position] for position in [*chosen, *rest, *known]), len(chosen or rest)
