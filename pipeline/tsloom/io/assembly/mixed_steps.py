"""Series of different steps in one table, told from series that only have many gaps."""

import numpy as np
import pandas as pd

from tsloom.io.assembly.survey import Extents, Survey
from tsloom.io.time.calendar import WEEK, Step
from tsloom.io.time.dates import DAY
from tsloom.io.time.spacing import Spacing
from tsloom.io.time.zones import to_wall

_MOST_GROUPS = 24
# A group has a step of its own if this share of those steps has a row.
_FULL = 0.9
_SIGNIFICANCE = 0.001


def own_steps(survey: Survey, common: Step | None) -> tuple[list[Step], list[Spacing], np.ndarray] | None:
    """Groups of series: the step and the spacing of each, and `[series]`, the group of each series.

    None if one step serves all. `common` is a step on which all rows lie, if there is one.
    """
    groups = _alike(survey.extents, survey.zone)
    if not groups.any():
        return None
    spacings, sizes = survey.spacings(groups), np.bincount(groups)
    own = list(map(_clear_step, spacings, sizes))
    if common:
        plain = [spacing for spacing, step in zip(spacings, own, strict=True) if step in (None, common)]
        steps_spanned = sum(spacing.steps(common) or 0 for spacing in plain)
        absence = 1 - sum(spacing.forward for spacing in plain) / steps_spanned if steps_spanned else 0
        for group, spacing in enumerate(spacings):
            # Among many series with gaps, some have theirs at even distances by chance.
            skipped = ((spacing.steps(common) or 0) - spacing.forward) / sizes[group]
            if own[group] != common and (absence > 0.25 or len(groups) * absence**skipped > _SIGNIFICANCE):
                own[group] = None
    by_rows = sorted(range(len(own)), key=lambda group: -spacings[group].forward)
    fallbacks = [step for step in (*(own[group] for group in by_rows), common) if step]
    fallbacks = [fallbacks[0], common] if common else fallbacks
    fitting = ((other for other in fallbacks if spacing.steps(other) is not None) for spacing in spacings)
    steps = [one for step, rest in zip(own, fitting, strict=True) if (one := step or next(rest, None))]
    return (steps, spacings, groups) if len(steps) == len(own) and len(set(steps)) > 1 else None


def _clear_step(spacing: Spacing, series: int) -> Step | None:
    step = spacing.calendar(series)
    if step is None or spacing.fill(step) < _FULL:
        return None
    return step if spacing.forward >= series * (2 if step.microseconds > 30 * DAY else 3) else None


def _alike(extents: Extents, zone: str | None) -> np.ndarray:
    """[series], groups whose series look alike. The rarest looks share the last group."""
    days = np.round(extents.shortest / DAY)
    monthly, span = days >= 26, (extents.last - extents.first).view(np.int64)
    first, last = (pd.DatetimeIndex(to_wall(times, zone)) for times in (extents.first, extents.last))
    latest = np.where(first.is_month_end & last.is_month_end, 31, np.maximum(first.day, last.day))
    looks = pd.DataFrame(
        {
            "step": np.select([monthly, days >= 1], [-np.round(days / 30.44), days * DAY], extents.shortest),
            "day": latest * (monthly & (latest > 28)),
            "weekdays": extents.weekdays * ((days < 7) & (span >= 3 * WEEK)),
            "hours": extents.hours * ((days < 1) & (span >= 3 * DAY)),
        }
    )
    groups = looks.groupby(list(looks), sort=False).ngroup().to_numpy()
    ranks = np.argsort(np.argsort(-np.bincount(groups, extents.rows), kind="stable"))
    return np.minimum(ranks[groups], _MOST_GROUPS)
