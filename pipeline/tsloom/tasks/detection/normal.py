"""Weighing evidence against what normal data shows.

A score is a rarity: normal steps exceed 2 about once in a hundred times, and 3 once in a thousand.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tsloom.config.info import Normal
from tsloom.data.gaps import runs
from tsloom.data.packing import packed, unpacked
from tsloom.tasks.detection.evidence import (
    APART,
    CALM,
    RELATION,
    ROUGH,
    SIGNS,
    UNLIKELY,
    UNSEEN,
    Readings,
    evidence,
)
from tsloom.tasks.detection.growth import levelled

# Signs and variables add up in this norm, in which the strongest counts most.
POWER = 4
# A step also answers for this many around it, so that a lasting fault outranks a passing one.
SURROUNDINGS = 144
# What normal data reaches is this quantile. A higher one would be set by the odd holiday or glitch in it.
REACH = 0.97
# Normal data holds few independent stretches, and new data will outdo its extremes.
MARGIN = 1.5
# In a series that is its own reference, evidence this many times the usual is not taken for normal.
SUSPECT, SUSPECT_STRETCHES = 2.5, 3
# A sign of up to this many steps is read however short the series.
NARROW = 16
_SHARES = np.array([1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001])


@dataclass(frozen=True)
class Verdict:
    """On one series."""

    scores: np.ndarray  # [step]
    by_variable: np.ndarray  # [step, variable]
    # [step]: the score, without what spills over from a fault nearby.
    sharp: np.ndarray
    # [sign, step, variable], in units of what normal data reaches.
    strengths: np.ndarray


def learn_normal(readings: Readings, margin: float = MARGIN) -> Normal:
    """`readings` are NaN wherever they are missing or not normal."""
    spread, signs = _own_evidence(readings)
    centre, width = _ranges(signs, REACH)
    # A sign that normal data now and then outdoes by far would drown the others in such bursts.
    width = np.maximum(width, _ranges(signs, 0.998)[1] / 2)
    scores = _combined(_strengths(signs, centre, width, hinged=True), readings)
    return Normal(
        values=packed(readings.values),
        spread=spread.tolist(),
        centre=centre.tolist(),
        width=width.tolist(),
        tail=_tail(scores[~np.isnan(scores)], margin).tolist(),
        hinged=True,
    )


def judge(readings: Readings, normal: Normal | None) -> Verdict:
    """Without a `normal`, the series is its own: all of it but the steps that stand far out."""
    if own := normal is None:
        readings = levelled(readings)
    normal = normal or learn_normal(readings.without(_suspects(readings)), margin=1)
    values = unpacked(normal.values, columns=len(normal.spread))
    signs = evidence(readings, values, np.array(normal.spread), own=own)
    signs = _without_wide_signs(signs) if own else signs
    strengths = _strengths(signs, np.array(normal.centre), np.array(normal.width), hinged=normal.hinged)
    eroded = [
        pd.DataFrame(strength).rolling(sign.width, 1, center=True).min().to_numpy()
        for sign, strength in zip(SIGNS, strengths, strict=True)
    ]
    blame = _blame(strengths)
    by_variable = np.linalg.norm(blame, POWER, axis=0)
    by_variable = np.where(np.isnan(readings.values), np.nan, by_variable + _around(by_variable))
    sharp = 2 * _total(np.stack(eroded))
    rarity = partial(_rarity, tail=np.array(normal.tail))
    return Verdict(rarity(_combined(strengths, readings)), rarity(by_variable), rarity(sharp), blame)


def _own_evidence(readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    spread = np.nan_to_num(pd.DataFrame(readings.spreads).median().to_numpy())
    return spread, evidence(readings, readings.values, spread, own=True)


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
    others, blame = np.linalg.norm(np.delete(strengths, RELATION, axis=0), axis=0) + 0.3, strengths.copy()
    blame[RELATION] *= (others / others.max(axis=1, keepdims=True)) ** 4
    return blame


def _total(strengths: np.ndarray) -> np.ndarray:
    """`[step]`, over all signs and variables."""
    return np.linalg.norm(np.linalg.norm(strengths, POWER, axis=0), POWER, axis=1)


def _combined(strengths: np.ndarray, readings: Readings) -> np.ndarray:
    total = _total(strengths)[:, None]
    total[np.isnan(readings.values).all(axis=1)] = np.nan
    return (total + _around(total))[:, 0]


def _around(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).rolling(SURROUNDINGS, 1, center=True).mean().to_numpy()


def _suspects(readings: Readings) -> np.ndarray:
    """`[step]`: the few worst stretches, judged by quantiles that they leave alone. What recurs is normal."""
    signs = _without_wide_signs(_own_evidence(readings)[1])
    totals = _total(_strengths(signs, *_ranges(signs, 0.7)))
    spans = runs(totals > SUSPECT * max(np.quantile(totals, 0.5), 1))
    suspects, most = np.zeros(len(totals), bool), SUSPECT_STRETCHES + len(totals) // 2000
    for start, stop in sorted(spans, key=lambda span: -totals[slice(*span)].sum())[:most]:
        suspects[start:stop] = True
    return suspects


def _tail(scores: np.ndarray, margin: float) -> np.ndarray:
    """The scores that each of `_SHARES` of normal steps exceed: as seen, or as an exponential tail has it."""
    seen = np.quantile(scores, 1 - _SHARES) if len(scores) else 0 * _SHARES
    start = seen[_SHARES == 0.2]
    excess = max(scores[scores >= start].mean() - start.item(), 0.05) if len(scores) else 1
    margin += 100 / max(len(scores), 1)
    modelled = np.maximum(seen, start + margin * excess * np.log(0.2 / _SHARES))
    return np.where(_SHARES < 0.2, modelled, seen) + 1e-6 * np.arange(len(seen))


def _rarity(scores: np.ndarray, tail: np.ndarray) -> np.ndarray:
    rarities = -np.log10(_SHARES)
    slope = (rarities[-1] - rarities[2]) / (tail[-1] - tail[2])
    return np.interp(scores, tail, rarities) + (scores - tail[-1]).clip(0) * slope
