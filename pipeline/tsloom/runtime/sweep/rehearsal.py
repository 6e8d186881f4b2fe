"""Preparing a sweep's runs before any trial: data is converted once, and mistakes show early."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tsloom.common.console import warn
from tsloom.common.errors import UserError
from tsloom.config.job import Job
from tsloom.config.loading import values_at
from tsloom.config.sweep import Sweep
from tsloom.config.unused import unless, warn_unused
from tsloom.evaluation.protocol import protocol_of
from tsloom.runtime.adaptation import with_sizes
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.sweep.search import propose
from tsloom.runtime.sweep.template import Template
from tsloom.runtime.sweep.trials import Trial
from tsloom.training.run import Run

# The job keys that preparing a run does not read.
_AFTER_PREPARATION: dict[str, Any] = {
    **dict.fromkeys(["train", "cluster", "lora", "mixing"], True),
    "adapt": {"method", "lr_factor"},
}
# A job cannot do without these, so it has to give one of their values.
_REQUIRED = ("datasets", ".path", "adapt", "adapt.model")
_SHARED = ("name", "cluster.threads", "cluster.device", "cluster.address")


@dataclass
class Rehearsal:
    job: Job
    sweep: Sweep
    template: Template
    session: Session
    # The first trial's run, then that with each other listed value, or end of a range.
    runs: list[Run] = field(default_factory=list)
    # The keys whose values change what validation measures.
    incomparable: set[str] = field(default_factory=set)
    _prepared: dict[str, Run] = field(default_factory=dict)

    def rehearse(self) -> "Rehearsal":
        """A value that does not work fails only its own trials, unless nothing works."""
        first, errors, protocols = propose(self.sweep, self.job.seed, []), [], []
        for key, params in [("", first), *self._variants(first)]:
            try:
                self.runs.append(self._run(params, keep=True))
            except UserError as error:
                errors.append(error)
                continue
            protocols.append(self._protocol(self.runs[-1]))
            self.incomparable |= {key} if protocols[-1] != protocols[0] else set()
        if not self.runs:
            raise errors[0]
        self.incomparable -= {*self.sweep.average}
        return self

    def protocol(self, params: Mapping[str, Any]) -> str:
        """Equal for two trials whose validation losses can be compared."""
        return self._protocol(self._run(params, keep=False))

    def warn_of_overrides(self) -> None:
        """Of the job's keys that the space replaces, and of the space's that the sweep does."""
        replaced = [
            key
            for key, dimension in self.sweep.space.items()
            if (given := [value for value in values_at(self.template.values, key) if value is not None])
            and not (key.endswith(_REQUIRED) and all(value in (dimension.choice or ()) for value in given))
        ]
        warn_unused(unless(False, "`sweep.space` sets it in every trial", *replaced), replaced)
        fixed = _SHARED + ("train.test_windows",) * (not self.sweep.average)
        warn_unused(unless(False, "it is the same for all trials", *fixed), self.sweep.space, "sweep.space")
        if self.sweep.judge and all(len(run.validated) == 1 for run in self.runs):
            warn("`sweep.judge` has no effect: there is only one dataset.")

    def _variants(self, first: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
        for key, item in self.sweep.space.items():
            for value in item.choice or item.integer or item.uniform or item.log or ():
                if value != first[key]:
                    yield key, first | {key: value}

    def _run(self, params: Mapping[str, Any], *, keep: bool) -> Run:
        job = self.template.job(Trial(0, dict(params)))
        inputs = job.model_dump_json(exclude=_AFTER_PREPARATION)
        run = self._prepared.get(inputs) or self.template.prepare(job, self.session.map, self.session)
        if keep:
            self._prepared[inputs] = run
        job = with_sizes(job, run.datasets, run.spec.config) if job.adapt else job
        return replace(run, job=job.but(datasets=run.job.datasets))

    def _protocol(self, run: Run) -> str:
        judge, limit = self.sweep.judge, run.job.train.validation_windows
        judged = [loader for loader in run.validated if judge in (None, loader.info.name)]
        judged = judged if judge else run.held_out or judged
        metric = run.job.adapt and run.job.adapt.metric
        protocols = [
            protocol_of(loader) | {"limit": limit, "metric": metric} for loader in judged if len(loader)
        ]
        return str(sorted(json.dumps(protocol, sort_keys=True) for protocol in protocols))
