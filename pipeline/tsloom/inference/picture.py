"""A picture of some forecasts. The examples are evenly spaced, not picked."""

import numpy as np

from tsloom.common.canvas import INK, MODEL, drawing
from tsloom.inference.future import extended
from tsloom.inference.inputs import Inputs
from tsloom.io.time.zones import to_wall
from tsloom.models.forecasting import at_levels, run
from tsloom.models.interface import Forecaster, ForecastInputs
from tsloom.tasks.quantiles import BAND, covers


def forecast_picture(forecaster: Forecaster, batch: ForecastInputs, inputs: Inputs, panels: int) -> bytes:
    """A PNG of some targets of `batch`, which is one of `inputs`."""
    targets, horizon = np.flatnonzero(batch.is_target), inputs.horizon
    count = min(panels, len(targets))
    rows = targets[(2 * np.arange(count) + 1) * len(targets) // (2 * count)]
    needed = np.isin(batch.groups, batch.groups[rows])
    found = run(forecaster, batch.take(needed))
    assert found.point is not None
    with drawing(count, columns=2) as canvas:
        for axes, row in zip(canvas.axes, rows, strict=True):
            # A long history would squeeze the forecast into a corner.
            one = batch.take(slice(row, row + 1)).last(min(inputs.info.context, max(100, 5 * horizon)))
            shown, place = one.past.shape[1], (needed & batch.is_target)[:row].sum()
            steps = inputs.ends[one.groups[0]] + np.arange(-shown, horizon)
            steps = steps if one.times is None else to_wall(one.times[0, : shown + horizon], one.timezone)
            axes.plot(steps[:shown], one.past[0], color=INK, label="given")
            axes.plot(steps[shown:], found.point[place, :horizon], color=MODEL, label="forecast")
            if found.quantiles is not None and covers(forecaster.levels, BAND):
                band = at_levels(found.quantiles[place, :horizon], forecaster.levels, BAND).T
                axes.fill_between(steps[shown:], *band, color=MODEL, alpha=0.18, lw=0, label="80% interval")
            axes.set_title((f"{one.ids[0]}: " * (len(inputs.ends) > 1) + one.variables[0])[:70])
            axes.tick_params(labelsize=8)
        canvas.legend(canvas.axes[0])
    return canvas.png


def recent_past(
    inputs: Inputs, series: int, target: int, steps: int | None = None
) -> tuple[str, np.ndarray, np.ndarray]:
    """A target's title, and the times and values of its last `steps`, or of a few horizons."""
    members, end = np.array([series]), inputs.ends[series]
    stop = min(end, inputs.store.index.lengths[series])
    start = int(np.clip(end - (steps or max(100, 5 * inputs.horizon)), 0, stop - 1))
    past = inputs.store.read(members, start, np.array([stop]), inputs.columns[[target]])
    past = extended(inputs.schema, past, np.array([end - start]))
    title = f"{past.ids[0]}: " * (len(inputs.ends) > 1) + inputs.info.variables[target]
    times = np.arange(start, end) if past.times is None else past.times
    return title[:70], on_clock(times, inputs), past.values[:, 0]


def on_clock(times: np.ndarray, inputs: Inputs) -> np.ndarray:
    """Times as the wall clock shows them. Counted steps stay as they are."""
    return to_wall(times, inputs.schema.timezone) if times.dtype.kind == "M" else times
