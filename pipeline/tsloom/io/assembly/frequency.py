"""The rules that turn a table's spacing into a grid, a refusal or a note."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from tsloom.common.errors import UserError, listing
from tsloom.io import limits
from tsloom.io.assembly.grid import Grid
from tsloom.io.assembly.mixed_steps import own_steps
from tsloom.io.assembly.snapping import ENOUGH_ROWS
from tsloom.io.assembly.survey import Survey
from tsloom.io.formats.parser import Parser
from tsloom.io.sniffing.names import find
from tsloom.io.time.aliases import ELAPSED, HOURS
from tsloom.io.time.calendar import Step
from tsloom.io.time.dates import SECOND
from tsloom.io.time.spacing import Spacing
from tsloom.io.time.zones import shown


class FrequencyRules:
    def __init__(self, parser: Parser, survey: Survey) -> None:
        self.parser, self.source, self.survey, self.spacing = parser, parser.source, survey, survey.spacing
        self._rows, spacing = sum(run.rows for run in survey.runs), survey.spacing
        self._calendar = spacing.regular_step() if parser.counted else spacing.calendar(survey.series)
        # Whether a row is due at each step, as from a meter. Other rows are events.
        is_full = self._calendar is not None and self.spacing.fill(self._calendar) >= 0.75
        self._are_readings = is_full and 20 * self.spacing.repeated < self._rows

    @cached_property
    def step(self) -> Step | None:
        """That of most rows. None when they are uneven, or when no series has two different times."""
        if self._mixed:
            return self._mixed[0][0]
        source, zone = self.source, self.survey.zone
        if source.resample:
            return Step.of(source.resample, zone)
        if source.frequency:
            return self._declared(Step.of(source.frequency, zone))
        if source.keep_rows and self.spacing.forward:
            return self._calendar or Step.of(self.spacing.round_step(), zone)
        if not self._zero:
            return self._calendar
        # A closed day shows, in sums, as a day without events; but a time that is a little off is no step.
        step = self.spacing.regular_step(sparse=True)
        is_odd = step and step.unit == ELAPSED and step.size % (900 * SECOND)
        return None if is_odd and not self._calendar else step

    @cached_property
    def near_steps(self) -> list[Step]:
        """The steps to which the rows might move, if they lie on none or on one that leaves most empty."""
        source, spacing = self.source, self.spacing
        if source.keep_rows or source.resample or not spacing.forward or self._mixed:
            return []
        if source.frequency:
            return [] if self.step else [Step.of(source.frequency, spacing.zone)]
        if self.step and (spacing.median < 1.5 * self.step.microseconds or self._rows < ENOUGH_ROWS):
            return []
        return spacing.near_steps()

    @cached_property
    def frequencies(self) -> list[str] | None:
        """Each series' own, if they differ."""
        if not self._mixed:
            return None
        steps, _, groups = self._mixed
        examples = self.survey.extents.first[np.unique(groups, return_index=True)[1]]
        return np.array(list(map(Step.alias, steps, examples)), object)[groups].tolist()

    @cached_property
    def grid(self) -> Grid | None:
        """None when the rows can stay as they are."""
        source, spacing, schema = self.source, self.spacing, self.parser.schema
        if source.keep_rows:
            return None
        self._check_repeats()
        if spacing.forward and not self.step:
            raise UserError(self._uneven())
        step = self.step or Step(ELAPSED)
        categorical = np.isin(schema.variables, list(schema.indicators))
        # A day without sales still had a price.
        covariates = [find(name, schema.variables) or "" for name in source.covariates]
        absent = np.where(self._zero & (categorical | ~np.isin(schema.variables, covariates)), 0, np.nan)
        grid = Grid((step,), source.duplicates or "mean", absent, categorical)
        if self._mixed:
            grid = replace(grid, steps=tuple(self._mixed[0]), groups=self._mixed[2])
        if source.resample:
            # A logger that writes about once a step is sometimes a little early. An event never is.
            jitters = step.unit == ELAPSED and spacing.median > 0.9 * step.size and not self._zero
            grid = replace(grid, resample=True, slack=step.size // 10 * jitters)
            grid = replace(grid, incomplete=self._incomplete(grid))
        if self._zero and self.step:
            lasts = grid.slots(self.survey.extents.last)
            ticks = step.ticks(lasts)
            ends = step.advance(lasts, (ticks.max() - ticks) // step.size)
            grid = replace(grid, ends=np.stack([lasts, ends], 1))
        # A step that rests on a sample is checked against every row, unless all are equally far apart.
        is_checked = source.resample or spacing.complete or np.ptp(spacing.distances) == 0
        is_needed = self._missing_steps(grid) or spacing.repeated or source.resample or not is_checked
        return replace(grid, check=not is_checked) if is_needed else None

    def notes(self, added: int) -> list[str]:
        source, spacing, step, notes = self.source, self.spacing, self.step, []
        rule = f"as their {source.duplicates or 'mean'} (see `duplicates`)"
        if source.keep_rows:
            return ["The rows are kept as they stand, whatever their times."]
        if source.resample:
            notes.append(f"The {self._rows:,} rows are resampled to {source.resample}, each step's {rule}.")
        elif spacing.a_repeat is not None:
            repeats = f"Rows that repeat a time, such as {self._shown(spacing.a_repeat)},"
            notes.append(f"{repeats} are merged {rule}: {spacing.repeated:,}.")
        if self.frequencies:
            names = listing(dict.fromkeys(self.frequencies))
            notes.append(f"Each series keeps its own step: {names}. For one step with gaps, set `frequency`.")
        elif step and step.slots and step.unit in ("B", HOURS) and not (source.frequency or source.resample):
            notes.append(f"Times outside {step.name!r} are closed, not missing. Otherwise, set `frequency`.")
        if added and self._zero:
            notes.append(f"Steps without a row are 0, up to the table's last (see `absent`): {added:,}.")
        elif added and spacing.forward:
            longest = "" if self._mixed else f", the longest {self._between(np.argmax)}"
            notes.append(f"Steps missing in gaps{longest} (if they mean 0, see `absent`): {added:,}.")
        if self.grid and self.grid.incomplete is not None:
            periods = map(self._shown, np.unique(self.grid.incomplete[~np.isnat(self.grid.incomplete)]))
            notes.append(f"The sums of incomplete periods are left blank: {listing(periods, 4)}.")
        if not step:
            notes.append("The times do not show a step. Set `frequency`.")
        return notes

    @cached_property
    def _mixed(self) -> tuple[list[Step], list[Spacing], np.ndarray] | None:
        source, common = self.source, self._calendar
        chosen = source.resample or source.frequency or source.keep_rows or self._zero or self.parser.counted
        if chosen or self.survey.series == 1 or not self.spacing.forward:
            return None
        return None if common and self.spacing.fill(common) == 1 else own_steps(self.survey, common)

    @cached_property
    def _zero(self) -> bool:
        source, own = self.source, self.spacing.regular_step()
        if source.absent or source.duplicates != "sum":
            return source.absent == "zero"
        # When a meter is silent for a whole period, its sum is unknown.
        finer = source.resample and own and own.microseconds < Step.of(source.resample).microseconds
        return not (finer and self._are_readings)

    def _incomplete(self, grid: Grid) -> np.ndarray | None:
        if grid.merge != "sum":
            return None
        if self._are_readings and self._calendar:
            periods = self.survey.incomplete_readings(self._calendar, grid.slots)
        else:
            periods = self.survey.incomplete_events(grid.steps[0])
        return None if np.isnat(periods).all() else periods

    def _declared(self, step: Step) -> Step | None:
        source, own = self.source, self._calendar
        if source.keep_rows or self.spacing.steps(step) is not None:
            return step
        # M and Q-DEC do not say by which day a period goes, nor bh and C which times are open.
        if own and (own.unit == step.unit == HOURS or (own.slots and source.frequency == "C")):
            return own
        other = step.through(self.survey.runs[0].first.time)
        return None if self.spacing.steps(other) is None else other

    def _check_repeats(self) -> None:
        """Many repeated times are several series or events, which must not be averaged unasked."""
        source, spacing = self.source, self.spacing
        if spacing.a_repeat is None or source.duplicates or 4 * spacing.repeated <= self._rows:
            return
        others = (*self.parser.schema.id_columns, *(text.name for text in self.parser.schema.input_texts))
        raise UserError(
            f"{source.path}: {spacing.repeated:,} of {self._rows:,} rows repeat a time, such as "
            f"{self._shown(spacing.a_repeat)}. Name the columns that tell series apart with `id`"
            f"{f' (perhaps {listing(others)})' if others else ''}, name all columns of the time with `time`, "
            "or merge such rows with `duplicates` (sum, for transactions)."
        )

    def _missing_steps(self, grid: Grid) -> int:
        source, spacing, step = self.source, self.spacing, grid.steps[0]
        if source.resample:
            steps = int(spacing.distances @ spacing.counts / step.microseconds)
        else:
            parts = zip(grid.steps, self._mixed[1] if self._mixed else [spacing], strict=True)
            steps = sum(part.steps(own) or 0 for own, part in parts)
        if grid.ends is not None:
            lasts, ends = map(step.ticks, grid.ends.T)
            steps += int((ends - lasts).sum(dtype=float) / step.size)
        most = max(limits.FREE_STEPS, limits.STEPS_PER_ROW * self._rows)
        most *= limits.CHOSEN_STEP_ALLOWANCE if source.resample or source.frequency or self._zero else 1
        if (missing := steps - spacing.forward) > most:
            longest = f" The longest is {self._between(np.argmax)}." if spacing.forward else ""
            raise UserError(
                f"{source.path}: gaps would add {missing:,} empty steps to {self._rows:,} rows; the limit is "
                f"{most:,}.{longest} Correct a wrong time, choose a step with `resample`, or set `keep_rows`."
            )
        return missing

    def _uneven(self) -> str:
        if frequency := self.source.frequency:
            problem = f"the times are not whole steps of {frequency} apart."
            return f"{self.source.path}: {problem} Correct `frequency`, or use `resample` in its place."
        choice = f"Choose a step with `resample`, such as {self.spacing.round_step()}"
        remedy = f"{choice} (to total events, with `duplicates` sum), or set"
        return (
            f"{self.source.path}: the time steps are uneven. The shortest is "
            f"{self._between(np.argmin)}, the longest {self._between(np.argmax)}. "
            f"{'Set' if self.parser.counted else remedy} `keep_rows` to take the rows as they stand."
        )

    def _between(self, pick: Callable[[np.ndarray], np.intp]) -> str:
        return "from " + " to ".join(map(self._shown, self.spacing.pairs[:, pick(self.spacing.distances)]))

    def _shown(self, time: np.datetime64) -> str:
        number = f"{time.astype(np.int64) / SECOND:.15g}"
        return number if self.parser.counted else shown(time, self.survey.zone)
