"""The page of a backtest: its scores, and pictures of the series that the first model forecast worst."""

from collections import defaultdict

import numpy as np

from tsloom.common.canvas import INK, MODEL, drawing
from tsloom.evaluation.backtest import Backtest, Trial
from tsloom.evaluation.report.page import template
from tsloom.inference.inputs import Inputs
from tsloom.inference.picture import on_clock, recent_past
from tsloom.tasks.quantiles import BAND

WORST = 8


class Page:
    """Keeps each forecast and its interval, since the worst series are known only at the end."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._scored = inputs, np.zeros((len(inputs.ends), inputs.info.targets), bool)
        # For each model: some series' numbers, their times, and `[column, series, target, step]`.
        self._kept: dict[str, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = defaultdict(list)

    def add(self, trial: Trial) -> None:
        """Keep what a picture would need of these forecasts."""
        if not trial.totals:
            self._scored[trial.part.members] |= trial.scored.any(axis=2)
            columns = trial.part.steps or trial.part.columns
            central = columns.get("mean", columns["forecast"])
            drawn = np.array([central, *(columns.get(str(level), central) for level in BAND)])
            self._kept[trial.name].append((trial.part.members, trial.part.times, drawn))

    def render(self, result: Backtest) -> str:
        """One file that needs nothing else to be read."""
        inputs, first, own = self._inputs, result.scores["model"][0], result.series
        own = own[own.iloc[:, own.columns.get_loc("mase") - 1] == first]
        worst = own.sort_values(["mase", "mae"], ascending=False)[:WORST]
        # The rows of `result.series` are in the order of the series and targets that were scored.
        places = np.argwhere(self._scored)[worst.index]
        return template("backtest.html").render(
            title=f"Backtest of {inputs.options.title}",
            result=result,
            first=first,
            count=len(own),
            scores=result.scores.to_dict("records"),
            levels=result.levels.to_dict("records"),
            worst=worst.to_dict("records"),
            picture=self._picture(places, (result.windows + 3) * result.horizon),
        )

    def _picture(self, places: np.ndarray, steps: int) -> bytes:
        inputs = self._inputs
        with drawing(len(places), columns=2) as canvas:
            for axes, (series, target) in zip(canvas.axes, places, strict=True):
                title, times, values = recent_past(inputs, series, target, max(60, steps))
                axes.plot(times, values, color=INK, label="actual")
                for number, (name, kept) in enumerate(self._kept.items()):
                    colour, label = f"C{number}" if number else MODEL, name
                    for members, ahead, drawn in kept:
                        for place in np.flatnonzero(members == series):
                            times, (central, *band) = on_clock(ahead[place], inputs), drawn[:, place, target]
                            axes.plot(times, central, ".-", color=colour, ms=2.5, label=label)
                            axes.fill_between(times, *band, color=colour, alpha=0.18 * (not number), lw=0)
                            label = "_"
                axes.set_title(title)
                axes.tick_params(labelsize=8)
            canvas.legend(canvas.axes[0])
        return canvas.png
