"""A picture of some forecasts with their means and their covariates' effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsloom.common.canvas import FAINT, INK, MODEL, drawing
from tsloom.config.planning import EFFECT
from tsloom.inference.forecasts import Part
from tsloom.inference.inputs import Inputs
from tsloom.inference.picture import on_clock, recent_past

MOST_EFFECTS = 8


def planning_picture(inputs: Inputs, part: Part, quantiles: Sequence[float], panels: int) -> bytes:
    """A PNG of the first `panels` targets of `part`, each with its effects beside it if it has any."""
    effects = [name for name in part.columns if name.startswith(EFFECT)]
    effects = sorted(effects, key=lambda name: -np.nansum(np.abs(part.columns[name])))[:MOST_EFFECTS]
    shown = list(np.ndindex(part.columns["forecast"].shape[:2]))[: panels // 2 if effects else panels]
    with drawing(len(shown) * (2 if effects else 1), columns=2) as canvas:
        panel = iter(canvas.axes)
        for place, target in shown:
            title, steps, past = recent_past(inputs, part.members[place], target)
            ahead, axes = on_clock(part.times[place], inputs), next(panel)
            columns = {name: column[place, target] for name, column in part.columns.items()}
            if part.steps is None:
                axes.plot(steps, past, color=INK, label="given")
            _draw_forecast(axes, ahead, columns, quantiles)
            axes.set_title(title + ", cumulative" * (part.steps is not None))
            if effects:
                _draw_effects(next(panel), ahead, {name: columns[name] for name in effects})
        for axes in canvas.axes:
            axes.tick_params(labelsize=8)
        canvas.legend(canvas.axes[0])
    return canvas.png


def _draw_forecast(
    axes: Any, ahead: np.ndarray, columns: dict[str, np.ndarray], levels: Sequence[float]
) -> None:
    axes.plot(ahead, columns["forecast"], color=MODEL, label="forecast")
    if "mean" in columns:
        axes.plot(ahead, columns["mean"], color=MODEL, ls="--", label="mean")
    if len(levels) > 1:
        low, high = str(min(levels)), str(max(levels))
        axes.fill_between(
            ahead, columns[low], columns[high], color=MODEL, alpha=0.18, lw=0, label=f"{low} to {high}"
        )
    elif levels:
        axes.plot(ahead, columns[str(levels[0])], color=MODEL, ls=":", label=str(levels[0]))


def _draw_effects(axes: Any, ahead: np.ndarray, effects: dict[str, np.ndarray]) -> None:
    axes.axhline(0, color=FAINT, lw=0.8)
    for number, (name, effect) in enumerate(effects.items(), 1):
        axes.plot(
            ahead, effect, ".-", color=f"C{number}", drawstyle="steps-mid", label=name.removeprefix(EFFECT)
        )
    axes.set_title("What each covariate adds")
    axes.legend(fontsize=8)
