"""The rules that turn a table's spacing into a grid, a refusal or a note."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.errors import UserError, listing
from pipeline.io import limits
from pipeline.io.assembly.grid import Grid
from pipeline.io.formats.parser import Parser
from pipeline.io.time.calendar import ELAPSED, Step
from pipeline.io.time.dates import SECOND
from pipeline.io.time.spacing import Pair, Spacing
from pipeline.io.time.zones import shown


@dataclass(frozen=True)
class FrequencyRules:
    parser: Parser
    spacing: Spacing
    rows: int

    @cached_property
    def step(self) -> Step | None:
        """None when the rows are uneven, or when no series has two different times."""
        source, zone = self.parser.source, self.parser.schema.timezone
        if source.resample:
            return Step.of(source.resample, zone)
        if source.frequency:
            return self._declared(Step.of(source.frequency, zone))
        if not self.spacing.forward:
            return None
        regular = self.spacing.regular_step(zone)
        return regular or (Step.of(self.spacing.round_step(), zone) if source.keep_rows else None)

    def grid(self) -> Grid | None:
        """None when the rows can stay as they are."""
        source, spacing, step = self.parser.source, self.spacing, self.step
        if source.keep_rows:
            return None
        self._check_repeats()
        if spacing.forward and not step:
            raise UserError(self._uneven())
        step, merge = step or Step(ELAPSED), source.duplicates or "mean"
        gaps = self._missing_steps(step)
        if source.resample:
            # A logger that writes about once a step is sometimes a little early.
            jitters = step.unit == ELAPSED and spacing.median > 0.9 * step.size
            return Grid(step, merge, resample=True, slack=step.size // 10 * jitters)
        return Grid(step, merge) if gaps or spacing.repeated else None

    def notes(self, added: int) -> list[str]:
        source, spacing, notes = self.parser.source, self.spacing, []
        rule = f"as their {source.duplicates or 'mean'} (see `duplicates`)"
        if source.keep_rows:
            return ["The rows are kept as they stand, whatever their times."]
        if source.resample:
            notes.append(f"The {self.rows:,} rows are resampled to {source.resample}, each step's {rule}.")
        elif spacing.a_repeat is not None:
            first = self._shown(spacing.a_repeat)
            notes.append(
                f"Rows that repeat a time, such as {first}, are merged {rule}: {spacing.repeated:,}."
            )
        if added and spacing.widest:
            notes.append(f"Steps missing in gaps, the longest {self._between(spacing.widest)}: {added:,}.")
        if not self.step:
            notes.append("The times do not show a step. Set `frequency`.")
        return notes

    def _declared(self, step: Step) -> Step:
        source, found = self.parser.source, self.spacing.units.get(step.unit)
        if self.spacing.forward and not source.keep_rows and (not found or found.divisor % step.size):
            raise UserError(
                f"{source.path}: the times are not whole steps of {source.frequency} apart. "
                "Correct `frequency`, or use `resample` in its place."
            )
        return step

    def _check_repeats(self) -> None:
        """Many repeated times are several series, which must not be averaged unasked."""
        source, spacing = self.parser.source, self.spacing
        if spacing.a_repeat is None or source.duplicates or 4 * spacing.repeated <= self.rows:
            return
        others = self.parser.text_columns
        raise UserError(
            f"{source.path}: {spacing.repeated:,} of {self.rows:,} rows repeat a time, such as "
            f"{self._shown(spacing.a_repeat)}. Name the columns that tell series apart with `id`"
            f"{f' (perhaps {listing(others)})' if others else ''}, name all columns of the time with `time`, "
            "or merge such rows with `duplicates`."
        )

    def _missing_steps(self, step: Step) -> int:
        source, spacing = self.parser.source, self.spacing
        if not spacing.widest:
            return 0
        if source.resample:
            steps = int(spacing.units[ELAPSED].total / step.microseconds)
        else:
            steps = spacing.units[step.unit].total // step.size
        most = max(limits.FREE_STEPS, limits.STEPS_PER_ROW * self.rows)
        most *= limits.CHOSEN_STEP_ALLOWANCE if source.resample or source.frequency else 1
        if (missing := steps - spacing.forward) > most:
            raise UserError(
                f"{source.path}: gaps would add {missing:,} empty steps to {self.rows:,} rows; the limit is "
                f"{most:,}. The longest is {self._between(spacing.widest)}. Correct a wrong time, "
                "choose a step with `resample`, or set `keep_rows`."
            )
        return missing

    def _uneven(self) -> str:
        assert self.spacing.closest and self.spacing.widest
        remedy = f"Choose a step with `resample`, such as {self.spacing.round_step()}, or set"
        return (
            f"{self.parser.source.path}: the time steps are uneven. The shortest is "
            f"{self._between(self.spacing.closest)}, the longest {self._between(self.spacing.widest)}. "
            f"{'Set' if self.parser.counted else remedy} `keep_rows` to take the rows as they stand."
        )

    def _between(self, pair: Pair) -> str:
        return f"from {self._shown(pair.before)} to {self._shown(pair.after)}"

    def _shown(self, time: np.datetime64) -> str:
        if self.parser.counted:
            return f"{time.astype(np.int64) / SECOND:.15g}"
        return shown(time, self.parser.schema.timezone)
