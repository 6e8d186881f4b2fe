"""Sums over a period that the data covers only in part, which would pass for a collapse."""

from collections.abc import Callable

import numpy as np

from pipeline.io.assembly.survey import Survey
from pipeline.io.time.calendar import Step
from pipeline.io.time.dates import NOT_A_TIME


def of_readings(survey: Survey, own: Step, period_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """[series, 2], the first and the last period of series on a step of their `own`; NaT for a whole one."""
    extents = survey.extents
    edges = np.stack([extents.first, extents.last], axis=1)
    beyond = own.advance(edges.ravel(), np.tile([-1, 1], len(edges)))
    periods, outer = (period_of(times).reshape(-1, 2) for times in (edges.ravel(), beyond))
    judged = (periods[:, 0] != periods[:, 1]) & (extents.shortest < 1.5 * own.microseconds)
    return np.where((periods == outer) & judged[:, None], periods, NOT_A_TIME)


def of_events(survey: Survey, step: Step) -> np.ndarray:
    """The same for events: the table's first or last period, if far more of it is silent than of others."""
    periods = survey.periods(step)
    names, found = periods.index.to_numpy(), np.full(2, NOT_A_TIME)
    if len(periods) > 2:
        starts, ends = step.start(names), step.start(step.advance(names, np.ones(len(names), np.int64)))
        silences = (periods["first"].to_numpy() - starts, ends - periods["last"].to_numpy())
        for at, silence in zip((0, -1), silences, strict=True):
            shares = silence / (ends - starts)
            if shares[at] > 1.25 * np.quantile(shares[1:-1], 0.95, method="higher") + 0.05:
                found[at] = names[at]
    return np.broadcast_to(found, (survey.series, 2))
