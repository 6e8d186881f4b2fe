"""A model's records of every step, turned into a finding for each series."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsloom.config.info import Normal
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays
from tsloom.tasks.detection.events import Event, alarms, events
from tsloom.tasks.detection.evidence import centred_mean
from tsloom.tasks.detection.normal import Verdict, judge
from tsloom.tasks.detection.readings import Readings

# A baseline's distances are averaged over this many steps.
SMOOTHING = 48


@dataclass(frozen=True)
class Finding:
    """On one unbroken stretch of one series."""

    records: Arrays
    verdict: Verdict
    threshold: float

    @cached_property
    def flagged(self) -> np.ndarray:
        if is_weighed(self.records):
            return alarms(self.verdict, self.threshold) & ~np.isnan(self.verdict.scores)
        return self.verdict.scores > self.threshold

    @cached_property
    def events(self) -> list[Event]:
        return list(events(self.verdict, self.flagged, self.threshold))

    def within(self, steps: slice) -> "Finding":
        whole, records = self.verdict, {name: column[steps] for name, column in self.records.items()}
        parts = whole.scores[steps], whole.by_variable[steps], whole.sharp[steps], whole.strengths[:, steps]
        return Finding(records, Verdict(*parts), self.threshold)


def is_weighed(records: Arrays) -> bool:
    """A model that says how sure it is has its evidence weighed. Another is scored by its squared error."""
    return "spreads" in records


def stretches(records: Arrays) -> Iterator[Arrays]:
    breaks = (np.diff(records["series"]) != 0) | (np.diff(records["step"]) != 1)
    edges = np.r_[0, np.flatnonzero(breaks) + 1, len(records["step"])]
    for start, stop in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        yield {name: column[start:stop] for name, column in records.items()}


def readings_of(records: Arrays) -> Readings:
    return Readings(records["values"], records["errors"], records["spreads"])


def findings(split: Split, records: Arrays, threshold: float) -> list[Finding]:
    return [Finding(stretch, _verdict(split, stretch), threshold) for stretch in stretches(records)]


def known_normal(split: Split, records: Arrays) -> Normal | None:
    """A model of one series has one scale, and one idea of normal, for whatever it is given."""
    known = split.info.normal
    return known.get(next(iter(known), "") if split.info.scaler else split.ids(records["series"][:1])[0])


def _verdict(split: Split, records: Arrays) -> Verdict:
    if is_weighed(records):
        return judge(readings_of(records), known_normal(split, records))
    scores, errors = records["score"], np.abs(records["errors"])
    if "delay" in records:
        later = np.minimum(np.arange(len(scores)) + records["delay"][0], len(scores) - 1)
        smooth = centred_mean(scores[later], min(SMOOTHING, len(scores)))[:, 0]
        scores = np.where(np.isnan(smooth) | np.isnan(scores), scores, smooth)
    return Verdict(scores, np.square(errors), scores, np.nan_to_num(errors)[None])
