"""A picture of a model's outputs on some windows. Examples are evenly spaced, not picked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsloom.common.canvas import FAINT, INK, MODEL, drawing
from tsloom.data.datasets.covariates import local_times
from tsloom.data.loading.loader import Arrays, Collect, Loader
from tsloom.data.loading.windows import WindowBatch


@dataclass(frozen=True)
class Example:
    """One target of one window."""

    loader: Loader
    cut: WindowBatch
    target: int
    # The model's outputs, and the `inputs` that it was given.
    output: Arrays

    @property
    def steps(self) -> np.ndarray:
        times = local_times(self.loader.windows.store, self.cut.rows[0])
        return self.cut.ends[0] + np.arange(-self.loader.windows.span, 0) if times is None else times

    def line(self, values: np.ndarray) -> np.ndarray:
        """`[..., 1, step, variable]` to `[..., step]`, in the user's units."""
        scale = self.loader.windows.scale.select(self.cut.series)
        return values[..., 0, :, self.target] * scale.std[0, self.target] + scale.mean[0, self.target]


def windows_picture(
    loader: Loader, collect: Collect, panels: int, draw: Callable[[Any, Example], None]
) -> bytes:
    """Each panel has a window, and what `draw` adds of the model's outputs."""
    targets, ids = loader.info.targets, loader.windows.store.index.ids
    count = min(panels, len(loader) * targets)
    # A long history would squeeze a forecast into a corner.
    shown = slice(
        max(0, loader.info.context - max(100, 5 * horizon)) if (horizon := loader.info.horizon) else 0, None
    )
    with drawing(count, columns=2) as canvas:
        for panel, axes in enumerate(canvas.axes):
            place = (2 * panel + 1) / (2 * count)
            number = np.array([int(place * len(loader))])
            output = collect(loader, lambda _, arrays, output: output | {"inputs": arrays["inputs"]}, number)
            example = Example(loader, loader.windows.cut(number), int(place * targets), output)
            if loader.scored:
                axes.plot(
                    example.steps[shown], example.line(example.cut.values)[shown], color=FAINT, label="actual"
                )
            given = example.line(output["inputs"])
            axes.plot(example.steps[: len(given)][shown], given[shown], color=INK, label="given")
            draw(axes, example)
            series = f"{ids[example.cut.series[0]].as_py()}: " if len(ids) > 1 else ""
            axes.set_title(f"{series}{loader.info.variables[example.target]}"[:70])
            axes.tick_params(labelsize=8)
        canvas.legend(canvas.axes[0])
    return canvas.png


def draw_filled(axes: Any, example: Example) -> None:
    given, guess = example.line(example.output["inputs"]), example.line(example.output["values"])
    hidden = np.isnan(given) & (np.arange(len(given), 0, -1) <= example.cut.length[0])
    axes.plot(example.steps, np.where(hidden, guess, np.nan), ".-", color=MODEL, markersize=3, label="filled")
