"""One trial at a time, inside a Ray Tune actor that is reused so that its imports are paid for once."""

import contextlib
import math
import queue
import time
from concurrent.futures import wait
from dataclasses import asdict
from typing import Any

from ray import tune

from tsloom.common.errors import OutageError, TsloomError
from tsloom.common.retries import expect_answers
from tsloom.runtime.background import in_background
from tsloom.runtime.launch import work_here
from tsloom.runtime.ray.resources import Share
from tsloom.runtime.run_folder import RunFolder
from tsloom.runtime.signals import StopRequest
from tsloom.runtime.sweep.template import Template
from tsloom.runtime.sweep.trials import Trial, judged_loss
from tsloom.training.run import Event

# The loss of a trial that has none, such as one that failed.
WORST = 1e30
# Tune can stop a trial only between steps, so none lasts longer than this.
STEP_SECONDS = 2.0


class TrialRunner(tune.Trainable):
    """Training runs in a thread, and each `step` hands Tune what it has said, up to a validation."""

    def setup(self, config: dict[str, Any], template: Template, share: Share, single: bool) -> None:
        self._template, self._share, self._single = template, share, single
        self._begin(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self.cleanup()
        self._begin(new_config)
        return True

    def cleanup(self) -> None:
        self._stop.made = True
        wait([self._training])

    def step(self) -> dict[str, Any]:
        events: list[Event] = []
        over, until = False, time.monotonic() + STEP_SECONDS
        with contextlib.suppress(queue.Empty):
            while not over and not (events and events[-1].kind == "validated"):
                event = self._events.get(timeout=max(0, until - time.monotonic()))
                over = event is None
                events += [event] if event else []
        if events and events[-1].kind == "validated":
            self._note(events[-1])
        error = self._training.exception() if over else None
        if isinstance(error, OutageError):
            raise error  # Tune starts the trial again, and it resumes.
        return {
            "loss": WORST if error else self._best,
            "share": self._share_done,
            "done": over,
            "failure": "" if error is None else str(error) if isinstance(error, TsloomError) else repr(error),
            "seconds": time.perf_counter() - self._began,
            "events": [asdict(event) for event in events],
        }

    def _begin(self, config: dict[str, Any]) -> None:
        self._events: queue.Queue[Event | None] = queue.Queue()
        self._stop, self._began = StopRequest(), time.perf_counter()
        self._best, self._share_done, self._steps = WORST, 0.0, 1
        self._training = in_background(lambda: self._train(Trial(config["number"], dict(config["params"]))))
        self._training.add_done_callback(lambda _: self._events.put(None))

    def _train(self, trial: Trial) -> None:
        expect_answers()
        run = self._template.run(trial)
        self._steps = max(1, run.job.train.steps)
        RunFolder.of(run).claim(run.job)
        if self._single:
            work_here(run, self._share, self._events.put, self._stop)
        else:
            from tsloom.runtime.ray.launcher import launch

            launch(run, self._share, self._events.put, self._stop)

    def _note(self, validation: Event) -> None:
        loss = judged_loss(validation.values, validation.datasets, self._template.judge)
        self._best = min(self._best, loss) if math.isfinite(loss) else self._best
        self._share_done = validation.step / self._steps
