"""How far apart rows are in time, measured piece by piece, and the step that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.io.time.calendar import CALENDAR_UNITS, ELAPSED, Step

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
    def of(cls, distances: np.ndarray) -> "Distances":
        shortest = int(distances.min())
        others = distances[distances != shortest]
        divisor = int(np.gcd.reduce(others, initial=shortest))
        return cls(shortest, len(distances) - len(others), divisor, int(distances.sum(dtype=np.float64)))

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
    units: dict[str, Distances]
    median: float = 0
    # Examples for messages.
    closest: Pair | None = None
    widest: Pair | None = None
    a_repeat: np.datetime64 | None = None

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
        units = {ELAPSED: Distances.of(elapsed)}
        for step in (Step(unit, zone=zone) for unit in CALENDAR_UNITS):
            # Most units fail on the first few rows.
            if _in_unit(step, before[:8], after[:8]) and (distances := _in_unit(step, before, after)):
                units[step.unit] = distances
        closest, widest = (Pair(before[row], after[row]) for row in (elapsed.argmin(), elapsed.argmax()))
        median = float(np.median(elapsed[:: len(elapsed) // 1000 + 1]))
        return cls(*counts, units, median, closest, widest, a_repeat)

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
        )

    def regular_step(self, zone: str | None) -> Step | None:
        """The step of which all distances are multiples, if a quarter of them are that step itself."""
        for unit in (*CALENDAR_UNITS, ELAPSED):
            found = self.units.get(unit)
            if not found or found.divisor != found.shortest or 4 * found.at_shortest < self.forward:
                continue
            # Working days only show in a weekend that is passed over.
            if unit != "B" or (found.shortest == 1 and found.total < self.units["D"].total):
                return Step(unit, found.shortest, zone)
        return None

    def round_step(self) -> str:
        """The everyday step that is nearest to the usual distance."""
        return min(_ROUND_STEPS, key=lambda name: abs(math.log(Step.of(name).microseconds / self.median)))


def _in_unit(step: Step, before: np.ndarray, after: np.ndarray) -> Distances | None:
    distances = step.ticks(after) - step.ticks(before)
    exact = (step.advance(before, distances) == after) & (step.advance(after, -distances) == before)
    return Distances.of(distances) if exact.all() else None
