"""How far apart rows are in time, measured piece by piece, and the step that follows from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tsloom.io.time.aliases import ELAPSED, MONTH_DAYS, WEEK_OF_MONTH
from tsloom.io.time.calendar import MONDAY, MONTH_UNITS, WEEK, Step
from tsloom.io.time.cycles import Opening, days_of_month
from tsloom.io.time.dates import DAY, SECOND
from tsloom.io.time.zones import to_wall

_MOST_PAIRS = 1 << 15
_ROUND_STEPS = (
    *("ms", "10ms", "100ms", "s", "5s", "10s", "30s", "min", "5min", "10min", "15min", "30min"),
    *("h", "3h", "6h", "12h", "D", "W", "2W", "4W", "MS", "2MS", "QS", "HYS", "YS"),
)


@dataclass(frozen=True)
class Spacing:
    """The pairs of neighbouring times in some series. Those that no calendar tells apart are kept once."""

    pairs: np.ndarray  # [2, pair], the earlier and the later time
    counts: np.ndarray  # [pair], how many pairs each stands for
    zone: str | None
    backward: int
    repeated: int
    a_repeat: np.datetime64 | None
    # False if there were too many kinds of pair, so that these are a sample with some of each distance.
    complete: bool = True

    @classmethod
    def of(cls, before: np.ndarray, after: np.ndarray, zone: str | None) -> "Spacing":
        pairs, repeats = np.stack([before, after])[:, after > before], before[after == before]
        others = int((after < before).sum()), len(repeats), next(iter(repeats), None)
        return cls(pairs, np.ones(pairs.shape[1]), zone, *others)._condensed()

    def __add__(self, other: "Spacing") -> "Spacing":
        pairs, counts = np.hstack([self.pairs, other.pairs]), np.r_[self.counts, other.counts]
        others = self.backward + other.backward, self.repeated + other.repeated
        a_repeat, complete = (self if self.repeated else other).a_repeat, self.complete and other.complete
        return Spacing(pairs, counts, self.zone, *others, a_repeat, complete)._condensed()

    def _condensed(self) -> "Spacing":
        # Within a day, calendars look only at the time of the week, and none closes for a few seconds.
        (start, end), distances = (self.wall - MONDAY).view(np.int64), self.distances
        is_brief = (distances < 0.8 * DAY) & (end - start == distances)
        places = pd.factorize(np.where(is_brief, start % WEEK * (distances >= 5 * SECOND), start))[0]
        kinds = pd.factorize(pd.factorize(distances)[0] * len(places) + places)[0]
        kept = np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1))
        found = replace(self, pairs=self.pairs[:, kept], counts=np.bincount(kinds, self.counts))
        return found._sampled() if len(kept) > _MOST_PAIRS else found

    def _sampled(self) -> "Spacing":
        alike = pd.Series(np.arange(len(self.counts))).groupby(self.distances)
        ranks = alike.cumcount().to_numpy(copy=True)
        ranks[[self.distances.argmin(), self.distances.argmax()]] = -1
        kept, heirs = np.argsort(ranks, kind="stable")[:_MOST_PAIRS], np.array(alike.transform("first"))
        heirs[kept] = kept
        counts = np.bincount(heirs, self.counts)[kept]
        return replace(self, pairs=self.pairs[:, kept], counts=counts, complete=False)

    @property
    def wall(self) -> np.ndarray:
        return to_wall(self.pairs.ravel(), self.zone).reshape(self.pairs.shape)

    @property
    def distances(self) -> np.ndarray:
        return (self.pairs[1] - self.pairs[0]).view(np.int64)

    @property
    def forward(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def median(self) -> float:
        return -float(np.quantile(-self.distances, 0.5, weights=self.counts, method="inverted_cdf"))

    def steps(self, step: Step) -> int | None:
        """How many steps the rows span; None if they are not whole steps apart."""
        # Most steps fail on the first few pairs.
        found = None if step.between(*self.pairs[:, :8]) is None else step.between(*self.pairs)
        return None if found is None else int(found @ self.counts)

    def fill(self, step: Step) -> float:
        """The share of the steps that have a row; 0 if the rows do not lie on them."""
        return self.forward / steps if (steps := self.steps(step)) else 0

    def regular_step(self, *, sparse: bool = False) -> Step | None:
        """The step of which all distances are multiples, if a quarter of them are that step itself.

        Of `sparse` rows, it is the longest step that they all lie on.
        """
        for unit in filter(self.steps, _units(self.wall[0, 0], self.zone)) if self.forward else ():
            found = np.asarray(unit.between(*self.pairs))
            size = int(np.gcd.reduce(found))
            if sparse and unit.unit in (*MONTH_UNITS, "D", ELAPSED):
                return replace(unit, size=size)
            # Working days only show in a weekend that is passed over.
            is_shown = unit.unit != "B" or (size == 1 and (self.distances > (found + 1) * DAY).any())
            if not sparse and is_shown and 4 * self.counts[found == size].sum() >= self.forward:
                return replace(unit, size=size)
        return None

    def calendar(self, series: int) -> Step | None:
        """The regular step, less the times that are closed."""
        plain, closed = self.regular_step(), None
        if not self.forward or (plain and (self.fill(plain) == 1 or plain.unit not in ("B", "D", ELAPSED))):
            return plain
        opening, closest = Opening(self.wall, self.counts, series, self.zone), self.distances.min() // SECOND
        if self.steps(Step("D", zone=self.zone)):
            closed = days_of_month(self.wall, self.forward, self.zone)
            closed = closed if closed and self.fill(closed) >= 0.75 else opening.days()
        elif self.complete and closest >= 5 and self.steps(Step(ELAPSED, SECOND)):
            closed = opening.hours(closest)
        return closed if closed and self.fill(closed) > (self.fill(plain) if plain else 0) else plain

    def round_step(self) -> str:
        """The everyday step that is nearest to the usual distance."""
        return min(_ROUND_STEPS, key=lambda name: abs(math.log(Step.of(name).microseconds / self.median)))

    def near_steps(self) -> list[Step]:
        """The steps that rows which are a little off may be meant to keep. A month goes by either end."""
        names = [name for name in _ROUND_STEPS if 0.85 < Step.of(name).microseconds / self.median < 1.15]
        months = [name for name in names if name in ("MS", "QS", "YS")]
        names += [f"{days}{name[0]}{end}" for name in months for days in ("", "B") for end in "SE"]
        sizes = (round(self.median / unit) * unit for unit in (3600 * SECOND, 60 * SECOND, SECOND, 1000))
        odd = (Step(ELAPSED, size, self.zone) for size in sizes if abs(size / self.median - 1) < 0.05)
        return [Step.of(name, self.zone) for name in names] or list(odd if self.median < DAY else ())[:1]


def _units(example: np.datetime64, zone: str | None) -> list[Step]:
    """The units that a calendar through `example` may have, the likeliest first."""
    day = pd.Timestamp(example)
    return [
        *(Step(unit, zone=zone) for unit in MONTH_UNITS),
        *(Step(MONTH_DAYS, 1, zone, (late,)) for late in (30, 29)),
        *(Step(unit, zone=zone) for unit in ("B", "D")),
        *(Step(WEEK_OF_MONTH, 1, zone, (week, day.day_of_week)) for week in (min(3, (day.day - 1) // 7), -1)),
        Step(ELAPSED, zone=zone),
    ]
