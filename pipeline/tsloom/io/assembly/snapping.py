"""Moving rows onto the step that they nearly keep: a poll that is late, or a date that a holiday moved."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsloom.io.assembly.runs import RunWriter, discard
from tsloom.io.assembly.survey import Survey
from tsloom.io.series import Series
from tsloom.io.time.calendar import Step
from tsloom.io.time.dates import SECOND

# Fewer rows than this may keep a rough rhythm by chance.
ENOUGH_ROWS = 12
# A distance that is off by more than this share of a step is believed only where no step is skipped.
_FAR = 0.2
# The calendar's own times, such as whole minutes, win unless they move the rows this many times as far.
_CALENDAR_BONUS = 2.5


@dataclass(frozen=True)
class Snap:
    step: Step
    # Whether a row goes to the calendar period that holds it, or else to its series' nearest step.
    by_period: bool

    def moved(self, series: Series, anchors: np.ndarray) -> np.ndarray:
        """[row], the times on the step. That of each series passes through its anchor."""
        if self.by_period:
            return self.step.floor(series.dates)
        anchors = anchors[series.owners]
        steps = (series.dates - anchors).view(np.int64) / self.step.microseconds
        return self.step.advance(anchors, np.round(steps).astype(np.int64))

    def anchors(self, series: Series) -> np.ndarray:
        """[series], the time of a typical row, than which as many rows are earlier in their step as later."""
        starts = np.cumsum(series.lengths) - series.lengths
        lateness = series.dates - self.moved(series, series.dates[starts])
        typical = series.dates[np.lexsort((lateness, series.owners))[starts + series.lengths // 2]]
        unit = "s" if self.step.microseconds >= 5 * SECOND else "us"
        return pd.DatetimeIndex(typical).round(unit).to_numpy()

    def cost(self, series: Series) -> tuple[float, float] | None:
        """The steps that the rows would span, and how far they would move. None if they do not fit."""
        times, moved = series.dates, self.moved(series, self.anchors(series))
        pairs = (np.diff(series.owners) == 0) & (times[1:] > times[:-1])
        real, steps = np.diff([times, moved]).view(np.int64)[:, pairs] / self.step.microseconds
        steps = np.round(steps)
        far = steps[np.abs(real - steps) > _FAR]
        # A poller that sleeps for a step after each reading falls behind, and so skips a step now and then.
        drifts = np.abs(real - np.round(real)).max(initial=0) < 0.05
        is_rough = len(far) and (len(steps) < ENOUGH_ROWS or not (drifts or np.mean(far == 1) >= 2 / 3))
        if is_rough or not steps.all():
            return None
        shift = np.abs(moved - times).view(np.int64).mean()
        return steps.sum(), shift / _CALENDAR_BONUS if self.by_period else shift


def snap_runs(survey: Survey, steps: list[Step], writer: RunWriter, notes: list[str]) -> Survey:
    """The runs on whichever of `steps` fits best. They stay if none gives every row a step of its own."""
    sample = max(survey.runs, key=lambda run: run.rows - run.series).stored
    options = (Snap(step, by_period) for step in steps for by_period in (True, False))
    costs = {option: cost for option in options if (cost := option.cost(sample.load()))}
    if not costs:
        return survey
    snap = min(costs, key=costs.__getitem__)
    anchors = np.concatenate(survey.each(snap.anchors))
    anchors = anchors[np.unique(np.concatenate(survey.members), return_index=True)[1]]
    parts, counts, shifts = zip(*survey.each(partial(_snapped, snap, writer), anchors), strict=True)
    snapped = replace(survey, runs=[run for part in parts for run in part])
    if snapped.spacing.repeated > survey.spacing.repeated:
        discard(snapped.runs)
        return survey
    discard(survey.runs)
    most = str(pd.Timedelta(max(shifts))).removeprefix("0 days ").replace("days 00:00:00", "day(s)")
    notes.append(f"Rows that are off their step are moved onto it, by at most {most}: {sum(counts):,}.")
    return snapped


def _snapped(snap: Snap, writer: RunWriter, series: Series, anchors: np.ndarray) -> tuple[Any, ...]:
    """The runs, how many rows have moved, and the most that one has."""
    moved = snap.moved(series, anchors)
    shifts = np.abs(moved - series.dates)
    return writer([replace(series, times=moved)]), np.count_nonzero(shifts), shifts.max()
