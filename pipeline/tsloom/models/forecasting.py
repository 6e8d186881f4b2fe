"""Running any forecaster: on no more than it reads, and with its answer checked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tsloom.common.errors import UserError
from tsloom.models.interface import Forecaster, ForecastInputs, Prediction


def run(forecaster: Forecaster, inputs: ForecastInputs) -> Prediction:
    """The forecaster's prediction, always with a `point`, and with quantiles that never cross.

    A target without an observed value gets NaN, and a group without any is not shown to the forecaster.

    Args:
        forecaster: Any model.
        inputs: The batch, with a past of any length.
    """
    inputs, levels = inputs.last(forecaster.max_context), forecaster.levels
    observed = ~np.isnan(inputs.targets).all(axis=1)
    point = np.full((len(observed), inputs.horizon), np.nan)
    quantiles = np.full((*point.shape, len(levels)), np.nan)
    if observed.any():
        shown = np.isin(inputs.groups, inputs.groups[inputs.is_target][observed])
        asked = shown[inputs.is_target]
        answer = forecaster.forecast(inputs.take(shown))
        found = answer if isinstance(answer, Prediction) else Prediction(answer)
        if len(levels):
            quantiles[asked] = np.sort(_checked(forecaster, found, "quantiles", quantiles[asked].shape))
        if len(levels) and found.point is None:
            point = at_levels(quantiles, levels, [0.5])[..., 0]
        else:
            point[asked] = _checked(forecaster, found, "point", point[asked].shape)
        failed = observed & ~(np.isfinite(point).all(axis=1) & np.isfinite(quantiles).all(axis=(1, 2)))
        if failed.any():
            row = np.flatnonzero(inputs.is_target)[failed.argmax()]
            raise UserError(
                f"{type(forecaster).__name__} gave NaN or infinity for {str(inputs.variables[row])!r} of "
                f"series {str(inputs.ids[row])!r}. Check that it handles NaN in the past, which stands "
                "for gaps and padding."
            )
        point[~observed] = quantiles[~observed] = np.nan
    return Prediction(quantiles if len(levels) else None, point)


def at_levels(quantiles: np.ndarray, levels: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """Quantiles at other levels, by linear interpolation. Beyond its own, the outermost are repeated.

    Args:
        quantiles: `[..., level]`.
        levels: Their levels, ascending.
        wanted: The levels to give, as the last axis.
    """
    places = np.interp(wanted, levels, np.arange(len(levels)))
    below, above = quantiles[..., np.floor(places).astype(int)], quantiles[..., np.ceil(places).astype(int)]
    return below + places % 1 * (above - below)


def alike_groups(inputs: ForecastInputs) -> Iterator[np.ndarray]:
    """`[group, variable]`: the rows of groups with the same variables, targets first and known last."""
    roles = 1 - inputs.is_target + inputs.is_known
    order = np.lexsort((roles, inputs.groups))
    kinds = np.unique(inputs.variables.astype(str), return_inverse=True)[1] * 3 + roles
    alike = defaultdict(list)
    for rows in np.split(order, np.flatnonzero(np.diff(inputs.groups[order])) + 1):
        if inputs.is_target[rows[0]]:
            alike[kinds[rows].tobytes()].append(rows)
    return map(np.array, alike.values())


def _checked(forecaster: Forecaster, found: Prediction, name: str, shape: tuple[int, ...]) -> np.ndarray:
    given = getattr(found, name)
    if given is None or np.shape(given) != shape:
        axes = ", ".join(("target", "horizon", "level")[: len(shape)])
        raise UserError(
            f"{type(forecaster).__name__}.forecast must give a Prediction whose `{name}` is [{axes}], here "
            f"{shape}, but gave {None if given is None else np.shape(given)}."
        )
    return np.asarray(given, np.float64)
