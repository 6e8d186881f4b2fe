"""Making each trial's run from a sweep's job."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tsloom.common.errors import UserError, suggest
from tsloom.config.job import Job
from tsloom.config.loading import find_beside, with_overrides
from tsloom.data.mapping import Mapper, in_process
from tsloom.runtime.prepare import prepare_run
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.sweep.trials import Trial
from tsloom.training.run import Run


@dataclass(frozen=True)
class Template:
    values: Mapping[str, Any]
    where: str
    judge: str | None
    # Whether each trial is tested, as a sweep that averages needs. Otherwise only the winner is.
    tests: bool = False
    # The driver's working folder. A trial's own may be anywhere.
    home: str = field(default_factory=os.getcwd)
    # Whether trials validate by a plain mean, so that they compare with those of an earlier release.
    plain_mean: bool = False

    def run(self, trial: Trial, mapper: Mapper = in_process) -> Run:
        return self.prepare(self.job(trial), mapper)

    def job(self, trial: Trial) -> Job:
        fixed = {"output": f"{self.values['output']}/trials/{trial.name}"}
        untested = {} if self.tests else {"train.test_windows": 0}
        # A whole section first, or it would undo a key within it.
        params = dict(sorted(trial.params.items(), key=lambda item: item[0].count(".")))
        values = with_overrides(self.values, params | fixed | untested)
        find_beside(values, Path(self.home))
        return resolve_job(values, self.where).but(sweep=None)

    def prepare(self, job: Job, mapper: Mapper, session: Session | None = None) -> Run:
        run = prepare_run(job, mapper, session)
        run = replace(run, scored=()) if self.plain_mean else run
        judged = [loader.info.name for loader in run.validated if len(loader)]
        if not judged:
            raise UserError(f"{self.where}: a sweep ranks trials on validation data. Give `split` some.")
        if self.judge and self.judge not in judged:
            raise UserError(
                f"sweep.judge: no dataset {self.judge!r} validates. {suggest(self.judge, judged)}"
            )
        return run
