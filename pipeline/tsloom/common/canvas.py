"""Figures in one style, drawn without pyplot, so that a user's own plots are left alone."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tsloom.common.fonts import make_legible
from tsloom.common.storage import cache_folder

INK, MODEL, FAINT, ALERT = "#26303b", "#1f6fd0", "#9aa4af", "#d1452c"
_LEGEND_HEIGHT = 0.25
_STYLE = {
    # Names come from users' files, and a $ in one is no formula.
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "date.converter": "concise",
}


class Canvas:
    """`axes` to draw on; `png` holds the picture once the `drawing` context has ended."""

    def __init__(self, axes: list[Any]) -> None:
        self.axes, self.png = axes, b""

    def legend(self, axes: Any) -> None:
        """One row above the panels, where it covers no data.

        Args:
            axes: The panel whose labels it shows.
        """
        handles, labels = axes.get_legend_handles_labels()
        if labels:
            axes.figure.legend(handles, labels, loc="outside upper right", ncols=len(labels), fontsize=8)


@contextmanager
def drawing(panels: int, columns: int = 1, height: float = 2.3, width: float = 10.0) -> Iterator[Canvas]:
    """A canvas, which becomes a PNG when the block ends.

    Args:
        panels: How many axes it has.
        columns: How many of them stand side by side.
        height: Of each row, in inches.
        width: Of the whole, in inches.
    """
    os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))
    import matplotlib
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = -(-panels // columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((width, rows * height + _LEGEND_HEIGHT), dpi=110, layout="constrained")
        canvas = Canvas([figure.add_subplot(rows, columns, number + 1) for number in range(panels)])
        yield canvas
        make_legible(figure)
        figure.savefig(file := io.BytesIO(), format="png")
    canvas.png = file.getvalue()
