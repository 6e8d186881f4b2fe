"""From scores to events: stretches of one series, with the variables at fault."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsloom.data.gaps import runs
from tsloom.tasks.detection.evidence import RELATION, SIGNS
from tsloom.tasks.detection.normal import Verdict

# Alarms with at most this many quiet steps between them are one event, and at most this share of all.
PAUSE, PAUSE_SHARE = 24, 1 / 40
# A variable is at fault if its evidence is at least this share of the strongest one's.
AT_FAULT = 0.5


class Event(NamedTuple):
    steps: slice
    # The most at fault first.
    variables: np.ndarray
    # Its highest score over the threshold.
    severity: float
    reason: str


def alarms(verdict: Verdict, threshold: float) -> np.ndarray:
    """`[step]`: the scores over the threshold, less those that only spill over from a fault nearby."""
    flagged = np.zeros(len(verdict.scores), bool)
    for start, stop in runs(verdict.scores > threshold):
        sharp = verdict.sharp[start:stop]
        core = start + np.flatnonzero(sharp >= min(threshold, sharp.max() / 2))
        for part in _between_pauses(core, len(flagged)):
            flagged[part[0] : part[-1] + 1] = True
    return flagged


def events(verdict: Verdict, flagged: np.ndarray, threshold: float) -> Iterator[Event]:
    for part in _between_pauses(np.flatnonzero(flagged), len(flagged)):
        span = slice(part[0], part[-1] + 1)
        # [sign, variable]
        strengths = np.quantile(verdict.strengths[:, part], 0.9, axis=1, method="higher")
        totals = np.linalg.norm(strengths, axis=0)
        order = np.argsort(-totals, kind="stable")
        variables = order[totals[order] >= AT_FAULT * totals.max()]
        reason = _reason(strengths[:, order[0]], alone=len(order) == 1)
        yield Event(span, variables, float(np.nanmax(verdict.scores[span]) / threshold), reason)


def _between_pauses(steps: np.ndarray, length: int) -> list[np.ndarray]:
    pause = np.clip(PAUSE_SHARE * length, 1, PAUSE)
    return np.split(steps, np.flatnonzero(np.diff(steps) > pause) + 1) if len(steps) else []


def _reason(strengths: np.ndarray, *, alone: bool) -> str:
    """Most faults break a relation too, so that is named only where it far outweighs the other signs."""
    strongest = np.where(np.arange(len(strengths)) == RELATION, strengths / 4, strengths).argmax()
    return "unusual level" if alone and strongest == RELATION else SIGNS[strongest].reason
