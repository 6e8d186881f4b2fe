"""A picture of a finding: the variables at fault, and the score."""

import numpy as np

from tsloom.common.canvas import ALERT, FAINT, INK, MODEL, drawing
from tsloom.data.datasets.covariates import local_times
from tsloom.data.datasets.split import Split
from tsloom.data.gaps import runs
from tsloom.tasks.detection.finding import Finding

MAX_STEPS = 20_000
MAX_VARIABLES = 4


def finding_picture(split: Split, findings: list[Finding], offset: int = 0) -> bytes:
    """Of the series with the worst event, and around that event if the series is long.

    `offset` is the step of its series at which the split begins.
    """
    finding = max(findings, key=lambda one: max((event.severity for event in one.events), default=0))
    events, records = sorted(finding.events, key=lambda event: -event.severity), finding.records
    at_fault = dict.fromkeys(int(variable) for event in events for variable in event.variables)
    variables = [*(at_fault or range(split.info.targets))][:MAX_VARIABLES]
    middle = events[0].steps.start if events else 0
    first = max(0, min(middle - MAX_STEPS // 2, len(records["step"]) - MAX_STEPS))
    shown, series, store = slice(first, first + MAX_STEPS), records["series"][:1], split.windows.store
    times = local_times(store, store.index.starts[series] + records["step"][shown])
    steps = offset + records["step"][shown] if times is None else times
    values = split.unscaled(records["values"][None, shown], series)[0]
    totals = split.windows.scale.select(series).totals[0]
    prefix = f"{split.ids(series)[0]}: " * (len(store.index.ids) > 1)

    with drawing(len(variables) + 1, height=1.7) as canvas:
        *panels, scores = canvas.axes
        for axes, variable in zip(panels, variables, strict=True):
            blamed = np.zeros(len(records["step"]), bool)
            for event in events:
                blamed[event.steps] = variable in event.variables
            axes.plot(steps, values[:, variable], color=INK, lw=0.7)
            axes.set_title(
                f"{prefix}{split.info.variables[variable]}"[:70]
                + ", increase per step" * bool(totals[variable])
            )
            axes.sharex(scores)
            for start, stop in runs(blamed[shown]):
                axes.axvspan(steps[start], steps[stop - 1], color=ALERT, alpha=0.25, lw=1.5)
        scores.plot(steps, finding.verdict.scores[shown], color=MODEL, lw=0.7)
        scores.set_title("anomaly score")
        if np.isfinite(finding.threshold):
            scores.axhline(finding.threshold, color=ALERT, ls="--", lw=0.9, label="threshold")
        if "flags" in records:
            shade = {"color": FAINT, "alpha": 0.3, "lw": 0, "transform": scores.get_xaxis_transform()}
            scores.fill_between(steps, 0, 1, where=records["flags"][shown], label="labelled", **shade)
        canvas.legend(scores)
    return canvas.png
