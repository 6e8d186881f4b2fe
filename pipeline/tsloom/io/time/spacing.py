"""How far apart rows are in time, measured piece by piece, and the step that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsloom.io.time.aliases import ELAPSED, HOURS, MONTH_DAYS, WEEK_OF_MONTH
from tsloom.io.time.calendar import MONTH_UNITS, Step
from tsloom.io.time.cycles import Cycle, Opening, days_of_month
from tsloom.io.time.dates import SECOND
from tsloom.io.time.zones import to_wall

_ROUND_STEPS = (
    *("ms", "10ms", "100ms", "s", "5s", "10s", "30s", "min", "5min", "10min", "15min", "30min"),
    *("h", "3h", "6h", "12h", "D", "W", "2W", "MS", "QS", "YS"),
)


@dataclass(frozen=True)
class Distances:
    """Between neighbouring rows, in one unit."""

    shortest: int
    at_shortest: int
    divisor: int
    total: int

    @classmethod
    def of(cls, distances: np.ndarray, counts: np.ndarray) -> "Distances":
        shortest = int(distances.min())
        others = distances != shortest
        divisor = int(np.gcd.reduce(distances[others], initial=shortest))
        total = int(distances // divisor @ counts.astype(np.float64)) * divisor
        return cls(shortest, int(counts[~others].sum()), divisor, total)

    @classmethod
    def merged(cls, parts: Sequence["Distances"]) -> "Distances":
        shortest = min(part.shortest for part in parts)
        return cls(
            shortest,
            sum(part.at_shortest for part in parts if part.shortest == shortest),
            math.gcd(*(part.divisor for part in parts)),
            sum(part.total for part in parts),
        )


@dataclass(frozen=True)
class Pair:
    """Two neighbouring times of a series."""

    before: np.datetime64
    after: np.datetime64

    @property
    def distance(self) -> int:
        return int((self.after - self.before).astype(np.int64))


@dataclass(frozen=True)
class Spacing:
    forward: int
    backward: int
    repeated: int
    # For each unit that leads from every row exactly to the next.
    units: dict[Step, Distances]
    median: float = 0
    # Examples for messages.
    closest: Pair | None = None
    widest: Pair | None = None
    a_repeat: np.datetime64 | None = None
    week: Cycle | None = None
    month: Cycle | None = None

    @classmethod
    def of(cls, before: np.ndarray, after: np.ndarray, zone: str | None) -> "Spacing":
        elapsed = (after - before).view(np.int64)
        onward, repeats = elapsed > 0, before[elapsed == 0]
        counts = (int(onward.sum()), int((elapsed < 0).sum()), len(repeats))
        a_repeat = repeats[0] if len(repeats) else None
        if not onward.any():
            return cls(*counts, {}, a_repeat=a_repeat)
        if not onward.all():
            before, after, elapsed = before[onward], after[onward], elapsed[onward]
        closest, widest = (Pair(before[row], after[row]) for row in (elapsed.argmin(), elapsed.argmax()))
        median = float(np.median(elapsed[:: len(elapsed) // 1000 + 1]))
        pairs, times = _distinct(before, after)
        units = {Step(ELAPSED, zone=zone): Distances.of((pairs[1] - pairs[0]).view(np.int64), times)}
        for step in _units(before[0], zone):
            # Most units fail on the first few rows.
            if _in_unit(step, pairs[:, :8], times[:8]) and (distances := _in_unit(step, pairs, times)):
                units[step] = distances
        wall = to_wall(pairs.ravel(), zone).reshape(pairs.shape)
        week = Cycle.of_week(wall, times) if closest.distance >= 5 * SECOND else None
        month = Cycle.of_month(wall, times) if Step("D", zone=zone) in units else None
        return cls(*counts, units, median, closest, widest, a_repeat, week, month)

    @classmethod
    def merged(cls, parts: Sequence["Spacing"]) -> "Spacing":
        backward, repeated = sum(part.backward for part in parts), sum(part.repeated for part in parts)
        a_repeat = next((part.a_repeat for part in parts if part.repeated), None)
        moving = [part for part in parts if part.forward]
        if not moving:
            return cls(0, backward, repeated, {}, a_repeat=a_repeat)
        shared = [unit for unit in moving[0].units if all(unit in part.units for part in moving)]
        weights = [part.forward for part in moving]
        return cls(
            sum(weights),
            backward,
            repeated,
            {unit: Distances.merged([part.units[unit] for part in moving]) for unit in shared},
            float(np.quantile([part.median for part in moving], 0.5, weights=weights, method="inverted_cdf")),
            min((part.closest for part in moving if part.closest), key=lambda pair: pair.distance),
            max((part.widest for part in moving if part.widest), key=lambda pair: pair.distance),
            a_repeat,
            Cycle.merged([part.week for part in moving]),
            Cycle.merged([part.month for part in moving]),
        )

    def steps(self, step: Step) -> int | None:
        """How many steps the rows span; None if they are not whole steps apart."""
        if not self.forward:
            return 0
        if found := self.units.get(replace(step, size=1, anchor=0)):
            return None if found.divisor % step.size else found.total // step.size
        by_day = Step("D", zone=step.zone) in self.units
        cycle = {MONTH_DAYS: self.month, HOURS: self.week, "B": self.week if by_day else None}.get(step.unit)
        total = cycle.steps(step) if cycle and step.slots else None
        if total is None or total % step.size or total < self.forward * step.size:
            return None
        return total // step.size

    def fill(self, step: Step) -> float:
        """The share of the steps that have a row; 0 if the rows do not lie on them."""
        return self.forward / steps if (steps := self.steps(step)) else 0

    def regular_step(self, *, sparse: bool = False) -> Step | None:
        """The step of which all distances are multiples, if a quarter of them are that step itself.

        Of `sparse` rows, it is the longest step that they all lie on.
        """
        days = next((found for unit, found in self.units.items() if unit.unit == "D"), None)
        for unit, found in sorted(self.units.items(), key=lambda item: item[0].unit == ELAPSED):
            if sparse and unit.unit in (*MONTH_UNITS, "D", ELAPSED):
                return replace(unit, size=found.divisor)
            if sparse or found.divisor != found.shortest or 4 * found.at_shortest < self.forward:
                continue
            # Working days only show in a weekend that is passed over.
            if unit.unit != "B" or (found.shortest == 1 and days and found.total < days.total):
                return replace(unit, size=found.shortest)
        return None

    def calendar(self, series: int, zone: str | None) -> Step | None:
        """The regular step, less the times that are closed."""
        plain, closed = self.regular_step(), None
        if not self.closest or (plain and (self.fill(plain) == 1 or plain.unit not in ("B", "D", ELAPSED))):
            return plain
        opening = Opening(self.week, self.forward, series, zone) if self.week else None
        if self.month:
            closed = days_of_month(self.month, self.forward, zone) or (opening and opening.days())
        elif opening:
            closed = opening.hours(self.closest.distance // SECOND)
        return closed if closed and self.fill(closed) > (self.fill(plain) if plain else 0) else plain

    def round_step(self) -> str:
        """The everyday step that is nearest to the usual distance."""
        return min(_ROUND_STEPS, key=lambda name: abs(math.log(Step.of(name).microseconds / self.median)))


def _distinct(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different pairs, `[2, pair]`, and how often each occurs. The series of a table share most."""
    pairs = np.stack([before, after])
    if (before[1:] > before[:-1]).all():
        return pairs, np.ones(len(before), np.int64)
    codes, times = pd.factorize(pairs.ravel())
    which, distinct = pd.factorize(codes[: len(before)] * len(times) + codes[len(before) :])
    return times[np.stack(np.divmod(distinct, len(times)))], np.bincount(which)


def _units(example: np.datetime64, zone: str | None) -> list[Step]:
    """The units that a calendar through `example` may have, the likeliest first."""
    day = pd.Timestamp(to_wall(np.array([example]), zone)[0])
    return [
        *(Step(unit, zone=zone) for unit in MONTH_UNITS),
        *(Step(MONTH_DAYS, 1, zone, (late,)) for late in (30, 29)),
        *(Step(unit, zone=zone) for unit in ("B", "D")),
        *(Step(WEEK_OF_MONTH, 1, zone, (week, day.day_of_week)) for week in (min(3, (day.day - 1) // 7), -1)),
    ]


def _in_unit(step: Step, pairs: np.ndarray, counts: np.ndarray) -> Distances | None:
    before, after = pairs
    distances = step.ticks(after) - step.ticks(before)
    exact = (step.advance(before, distances) == after) & (step.advance(after, -distances) == before)
    return Distances.of(distances, counts) if exact.all() else None
