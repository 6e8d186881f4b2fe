"""Weighing evidence against what normal data shows.

A score is a rarity: normal steps exceed 2 about once in a hundred times, and 3 once in a thousand.
Brief and lasting signs each have a rarity of their own, so that spiky data stays sensitive to a slow fault.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsloom.config.info import Limits, Normal
from tsloom.data.gaps import runs
from tsloom.data.packing import packed, unpacked
from tsloom.tasks.detection.evidence import (
    APART,
    BRIEF,
    CALM,
    RELATION,
    ROUGH,
    SIGNS,
    UNLIKELY,
    UNSEEN,
    evidence,
)
from tsloom.tasks.detection.growth import levelled
from tsloom.tasks.detection.limits import learn_limits
from tsloom.tasks.detection.rarity import MARGIN, fit_tail, rarity
from tsloom.tasks.detection.readings import Readings

# Signs and variables add up in this norm, in which the strongest counts most.
POWER = 4
# A step also answers for this many around it, so that a lasting fault outranks a passing one.
SURROUNDINGS = 144
# What normal data reaches is this quantile. A higher one would be set by the odd holiday or glitch in it.
REACH = 0.97
# The brief signs' share of the false alarms. One of theirs costs a step, and a lasting sign's a stretch.
BRIEF_SHARE = 0.15
# Evidence this many times the usual is not taken for normal, in at most about so many places.
SUSPECT, SUSPECT_STRETCHES = 2.5, 3
# What fills a greater share of data that was given as normal is one of its states, and no incident.
LONGEST_INCIDENT = 0.15
# A sign of up to this many steps is read however short the series.
NARROW = 16


@dataclass(frozen=True)
class Verdict:
    """On one series."""

    scores: np.ndarray  # [step]
    by_variable: np.ndarray  # [step, variable]
    # [step]: the score, without what spills over from a fault nearby.
    sharp: np.ndarray
    # [sign, step, variable], in units of what normal data reaches.
    strengths: np.ndarray


class _Survey(NamedTuple):
    """Normal data, compared with its own other parts."""

    readings: Readings
    spread: np.ndarray
    limits: Limits
    signs: np.ndarray

    @classmethod
    def of(cls, readings: Readings) -> "_Survey":
        spread = np.nan_to_num(pd.DataFrame(readings.spreads).median().to_numpy())
        limits = learn_limits(readings, spread)
        return cls(
            readings, spread, limits, evidence(readings, readings.values, spread, own=True, limits=limits)
        )


def learn_normal(readings: Readings, margin: float = MARGIN) -> Normal:
    """What a model keeps of normal data. An incident that nobody labelled does not raise the threshold.

    Args:
        readings: NaN wherever they are missing or known not to be normal.
        margin: How much farther than its own the tail of new normal data is taken to reach.
    """
    survey = _Survey.of(readings)
    incidents = _suspects(survey.signs, LONGEST_INCIDENT)
    return _normal(survey._replace(signs=np.where(incidents[:, None], np.nan, survey.signs)), margin)


def judge(readings: Readings, normal: Normal | None) -> Verdict:
    """Score each step of a series.

    Args:
        readings: The series.
        normal: Without it, the series is its own normal data: all but the stretches that stand far out.
    """
    if normal:
        values = unpacked(normal.values, columns=len(normal.spread))
        signs = evidence(readings, values, np.array(normal.spread), own=False, limits=normal.limits)
    else:
        normal, signs = _against_itself(readings := levelled(readings))
    strengths = _strengths(signs, np.array(normal.centre), np.array(normal.width), hinged=normal.hinged)
    eroded = [
        pd.DataFrame(strength).rolling(sign.width, 1, center=True).min().to_numpy()
        for sign, strength in zip(SIGNS, strengths, strict=True)
    ]
    blame, missing = _blame(strengths), np.isnan(readings.values)
    scores = _scores(_pooled(strengths), missing.all(axis=1, keepdims=True), normal)
    sharp = _scores(_pooled(np.stack(eroded)), np.array(False), normal, around=lambda total: total)
    return Verdict(scores[:, 0], _scores(blame, missing, normal), sharp[:, 0], blame)


def _against_itself(readings: Readings) -> tuple[Normal, np.ndarray]:
    survey = _Survey.of(readings)
    signs = survey.signs
    if (suspects := _suspects(signs)).any():
        survey = _Survey.of(readings.without(suspects))
        signs = evidence(readings, survey.readings.values, survey.spread, own=True, limits=survey.limits)
    return _normal(survey._replace(signs=_without_wide_signs(survey.signs))), _without_wide_signs(signs)


def _normal(survey: _Survey, margin: float = MARGIN) -> Normal:
    centre, width = _ranges(survey.signs, REACH)
    # A sign that normal data now and then outdoes by far would drown the others in such bursts.
    width = np.maximum(width, _ranges(survey.signs, 0.998)[1] / 2)
    strengths = _pooled(_strengths(survey.signs, centre, width, hinged=True))
    unread = np.isnan(survey.signs).all(axis=(0, 2))[:, None]
    brief, lasting = (_summed(strengths[kind], unread) for kind in (BRIEF, ~BRIEF))
    # The few highest spikes are as suspect as the worst stretches.
    brief = np.sort(brief[~unread])[: -_most_suspects(len(brief))]
    return Normal(
        values=packed(survey.readings.values),
        spread=survey.spread.tolist(),
        centre=centre.tolist(),
        width=width.tolist(),
        tail=fit_tail((lasting + _around(lasting))[~unread], margin).tolist(),
        hinged=True,
        # In logarithms even a power law has an exponential tail. Single steps are many, and need no margin.
        brief_tail=np.expm1(fit_tail(np.log1p(brief), margin=1)).tolist(),
        limits=survey.limits,
    )


def _around(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).rolling(SURROUNDINGS, 1, center=True).mean().to_numpy()


def _scores(
    strengths: np.ndarray,
    missing: np.ndarray,
    normal: Normal,
    around: Callable[[np.ndarray], np.ndarray] = _around,
) -> np.ndarray:
    """`[step, variable]`: the greater of the two rarities, each less what its share of the alarms costs."""
    # Models of format versions 3 to 5 sum all signs as one.
    lasting = _summed(strengths[~BRIEF] if normal.brief_tail else strengths, missing)
    scores = rarity(lasting + around(lasting), normal.tail)
    if not normal.brief_tail:
        return scores
    brief = rarity(_summed(strengths[BRIEF], missing), normal.brief_tail)
    return np.maximum(brief + np.log10(BRIEF_SHARE), scores + np.log10(1 - BRIEF_SHARE)).clip(0)


def _without_wide_signs(signs: np.ndarray) -> np.ndarray:
    """In a short series their windows have few others to be compared with, and smear any spike."""
    wide = np.array([sign.width > max(NARROW, APART * signs.shape[1]) for sign in SIGNS])
    return np.where(wide[:, None, None], np.nan, signs)


def _ranges(signs: np.ndarray, high: float) -> tuple[np.ndarray, np.ndarray]:
    """`[sign, variable]` each: the median, and how far above it normal data reaches; 0 if never read."""
    with warnings.catch_warnings(action="ignore"):
        centre, reach = np.nanquantile(signs, [0.5, high], axis=1)
    # A variable that was very regular would otherwise alarm at a change that is small for its scale.
    least = [{UNLIKELY: 0.3, CALM: 0.3, ROUGH: 0.003}.get(sign.reason, 0.1) for sign in SIGNS]
    return np.nan_to_num(centre), np.nan_to_num(np.hypot(reach - centre, np.array(least)[:, None]))


def _strengths(
    signs: np.ndarray, centre: np.ndarray, width: np.ndarray, *, hinged: bool = False
) -> np.ndarray:
    """If `hinged`, a sign of one trait counts half within normal reach, and double beyond it.

    Otherwise the everyday swings of the many such signs drown a pattern that has never been seen.
    """
    above = np.nan_to_num((signs - centre[:, None]) / np.where(width > 0, width, np.inf)[:, None]).clip(0)
    traits = [hinged and sign.reason != UNSEEN for sign in SIGNS]
    above[traits] = np.maximum(above[traits] / 2, 2 * above[traits] - 1.5)
    return above * np.array([sign.weight for sign in SIGNS])[:, None, None]


def _blame(strengths: np.ndarray) -> np.ndarray:
    """A relation breaks for all its variables. It is put down to those that show other signs too."""
    # Signs that stay within what normal data reaches tell the variables apart only a little.
    others, blame = np.linalg.norm(np.delete(strengths, RELATION, axis=0), axis=0) + 2, strengths.copy()
    blame[RELATION] *= (others / others.max(axis=1, keepdims=True)) ** 4
    return blame


def _pooled(strengths: np.ndarray) -> np.ndarray:
    """`[sign, step, 1]`, over all variables."""
    return np.linalg.norm(strengths, POWER, axis=2, keepdims=True)


def _summed(strengths: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """`[step, variable]`, over all signs."""
    return np.where(missing, np.nan, np.linalg.norm(strengths, POWER, axis=0))


def _suspects(signs: np.ndarray, longest: float = 1.0) -> np.ndarray:
    """`[step]`: the few worst stretches, judged by quantiles that they leave alone. What recurs is normal.

    None fills more than the share `longest` of the series.
    """
    signs = _without_wide_signs(signs)
    totals = np.linalg.norm(_pooled(_strengths(signs, *_ranges(signs, 0.7)))[~BRIEF, :, 0], POWER, axis=0)
    spans = runs(totals > SUSPECT * max(np.quantile(totals, 0.5), 1))
    suspects = np.zeros(len(totals), bool)
    for start, stop in sorted(spans, key=lambda span: -totals[slice(*span)].sum())[
        : _most_suspects(len(totals))
    ]:
        suspects[start:stop] = stop - start <= longest * len(totals)
    return suspects


def _most_suspects(steps: int) -> int:
    return SUSPECT_STRETCHES + steps // 2000
